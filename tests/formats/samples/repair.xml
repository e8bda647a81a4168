<?xml version="1.0" encoding="UTF-8"?>
<!-- Three machines à réparer, and two repairers. -->
<pnml>
<net id="Net-One" type="P/T net">
<token id="Default" enabled="true" red="0" green="0" blue="0"/>
<definition id="lambda" name="lambda" expression="0.5" defType="real" type="text"/>
<place id="P0">
  <graphics><position x="100" y="100"/></graphics>
  <name><value>up</value></name>
  <initialMarking><value>Default,3</value></initialMarking>
  <capacity><value>0</value></capacity>
</place>
<place id="P1">
  <graphics><position x="200" y="100"/></graphics>
  <name><value>seen</value></name>
  <initialMarking><value>Default,0</value></initialMarking>
  <capacity><value>0</value></capacity>
</place>
<place id="P2">
  <graphics><position x="300" y="100"/></graphics>
  <name><value>down</value></name>
  <initialMarking><value>Default,0</value></initialMarking>
  <capacity><value>0</value></capacity>
</place>
<transition id="T0">
  <name><value>fail</value></name>
  <rate><value>0.5</value></rate>
  <timed><value>true</value></timed>
  <infiniteServer><value>true</value></infiniteServer>
  <toolspecific tool="PIPE" version="5" rateDefinition="lambda"/>
</transition>
<transition id="T1">
  <name><value>minor</value></name>
  <rate><value>1.0</value></rate>
  <timed><value>false</value></timed>
</transition>
<transition id="T2">
  <name><value>major</value></name>
  <rate><value>3.0</value></rate>
  <timed><value>false</value></timed>
</transition>
<transition id="T3">
  <name><value>mend</value></name>
  <rate><value>2 * ceil(#(P2) / (#(P2) + 1) + #(P2) / 3)</value></rate>
  <timed><value>true</value></timed>
</transition>
<arc id="P0 to T0" source="P0" target="T0"><inscription><value>Default,1</value></inscription><type value="normal"/></arc>
<arc id="T0 to P1" source="T0" target="P1"><inscription><value>Default,1</value></inscription><type value="normal"/></arc>
<arc id="P1 to T1" source="P1" target="T1"><inscription><value>Default,1</value></inscription><type value="normal"/></arc>
<arc id="T1 to P0" source="T1" target="P0"><inscription><value>Default,1</value></inscription><type value="normal"/></arc>
<arc id="P1 to T2" source="P1" target="T2"><inscription><value>Default,1</value></inscription><type value="normal"/></arc>
<arc id="T2 to P2" source="T2" target="P2"><inscription><value>Default,1</value></inscription><type value="normal"/></arc>
<arc id="P2 to T3" source="P2" target="T3"><inscription><value>Default,1</value></inscription><type value="normal"/></arc>
<arc id="T3 to P0" source="T3" target="P0"><inscription><value>Default,1</value></inscription><type value="normal"/></arc>
</net>
</pnml>
