"""Writing a place/transition net in standard PNML, with all the rest in blocks that petri reads back."""

from __future__ import annotations

from collections.abc import Mapping
from xml.etree.ElementTree import Element

from petri.analysis.context import Analysis
from petri.formats.concrete import describe
from petri.formats.description import Description, Transition
from petri.formats.layout import grid_positions
from petri.formats.markup import add, xml_text
from petri.formats.naming import identifiers, renaming_note
from petri.formats.notation import Notation
from petri.formats.pnml.extension import VERSION
from petri.formats.pnml.labels import OWN_TOOL
from petri.formats.srn import reserved_for
from petri.formats.terms import Symbol, Term

_GRAMMAR = "http://www.pnml.org/version-2009/grammar"
_STEP_X, _STEP_Y, _MARGIN = 110, 45, 60


def pnml_text(analysis: Analysis) -> tuple[str, list[str]]:
    """The file, and the notes that go with it."""
    description = describe(analysis, analysis.instance.net.transitions, "PNML")
    writer = _Writer(description)
    return xml_text(writer.root), [*description.notes, *renaming_note(writer.names)]


class _Writer:
    """The ids of nodes are their names. All other ids have a hyphen, which no name has."""

    def __init__(self, description: Description) -> None:
        self._net = description
        self.names = identifiers(description.symbols, reserved_for(description))
        self._notation, self._positions = Notation(self.names), grid_positions(description)
        self.root = Element("pnml", xmlns=f"{_GRAMMAR}/pnml")
        net = add(self.root, "net", id="the-net", type=f"{_GRAMMAR}/ptnet")
        add(add(net, "name"), "text", "".join(filter(str.isprintable, description.name)))
        self._page = add(net, "page", id="the-page")
        description.note("standard PNML has no timing: it is in `<toolspecific>` blocks, which only petri reads")
        for place in description.places:
            node = self._node("place", place)
            if place.tokens.value:
                add(add(node, "initialMarking"), "text", self._notation.text(place.tokens))
            if place.capacity:
                self._extend(node, {"capacity": place.capacity})
                self._note_untimed_difference("capacities")
        for transition in description.transitions:
            self._transition(transition)
        for transition in description.transitions:
            self._arcs(transition)
        if description.measures:
            block = add(net, "toolspecific", tool=OWN_TOOL, version=VERSION)
            for measure in description.measures:
                add(block, "measure", self._notation.text(measure.value), name=self.names[measure])

    def _note_untimed_difference(self, feature: str) -> None:
        self._net.note("other tools may reach other markings, since standard PNML has no {}", feature)

    def _node(self, tag: str, symbol: Symbol) -> Element:
        node, (column, row) = add(self._page, tag, id=self.names[symbol]), self._positions[symbol]
        add(add(node, "name"), "text", self.names[symbol])
        add(add(node, "graphics"), "position", x=str(_MARGIN + _STEP_X * column), y=str(_MARGIN + _STEP_Y * row))
        return node

    def _extend(self, node: Element, clauses: Mapping[str, Term]) -> None:
        block = add(node, "toolspecific", tool=OWN_TOOL, version=VERSION)
        for word, value in clauses.items():
            add(block, word, self._notation.text(value))

    def _transition(self, transition: Transition) -> None:
        optional = {"servers": transition.servers, "priority": transition.priority, "guard": transition.guard}
        clauses = {"weight" if transition.immediate else transition.timing: transition.speed}
        clauses |= {word: value for word, value in optional.items() if value.literal != 1}
        self._extend(self._node("transition", transition), clauses)
        if "guard" in clauses:
            self._note_untimed_difference("guards")
        if transition.immediate or "priority" in clauses:
            self._note_untimed_difference("priorities")

    def _arcs(self, transition: Transition) -> None:
        name = self.names[transition]
        for kind, arcs in (("in", transition.inputs), ("out", transition.outputs), ("inhibit", transition.inhibitors)):
            for place, count in arcs:
                source, target = (name, self.names[place])[:: 1 if kind == "out" else -1]
                arc = add(self._page, "arc", id=f"{source}-{kind}-{target}", source=source, target=target)
                if count.literal is None:
                    self._extend(arc, {"multiplicity": count})
                    self._note_untimed_difference("marking-dependent arcs")
                elif count.literal != 1:
                    add(add(arc, "inscription"), "text", self._notation.text(count))
                if kind == "inhibit":
                    add(arc, "type", value="inhibitor")
                    self._note_untimed_difference("inhibitor arcs")
