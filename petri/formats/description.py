"""A net as it passes between formats: what every reader makes, and what the writers of nets take."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from petri.errors import listing
from petri.formats.terms import ONE, TRUE, ZERO, Kind, Symbol, Term, joined, operation, positive


@dataclass(eq=False)
class Constant(Symbol):
    """A parameter or, if its value reads the marking, a `let`."""

    value: Term | None = None
    kind: Kind = Kind.REAL
    remark: str = ""


@dataclass(eq=False)
class Place(Symbol):
    tokens: Term = ZERO
    capacity: Term | None = None


class Arc(NamedTuple):
    place: Place
    multiplicity: Term = ONE


@dataclass(eq=False)
class Transition(Symbol):
    immediate: bool = False
    timing: str = "rate"  # the clause that `speed` goes in, if it is timed: rate, mean or delay
    speed: Term = ONE
    servers: Term = ONE
    priority: Term = ONE
    guard: Term = TRUE
    inputs: list[Arc] = field(default_factory=list)
    outputs: list[Arc] = field(default_factory=list)
    inhibitors: list[Arc] = field(default_factory=list)

    def inhibit(self, place: Place, multiplicity: Term) -> None:
        """Of two inhibitor arcs from one place the lower decides; in the .srn language they would add up."""
        for index, arc in enumerate(self.inhibitors):
            if arc.place is place:
                self.inhibitors[index] = Arc(place, operation("min", arc.multiplicity, multiplicity))
                return
        self.inhibitors.append(Arc(place, multiplicity))


@dataclass(eq=False)
class Measure(Symbol):
    value: Term = ZERO


@dataclass(eq=False)
class Description:
    name: str
    constants: list[Constant] = field(default_factory=list)
    places: list[Place] = field(default_factory=list)
    transitions: list[Transition] = field(default_factory=list)
    measures: list[Measure] = field(default_factory=list)
    assertions: list[Term] = field(default_factory=list)
    _notes: dict[str, dict[str, None]] = field(default_factory=dict)

    def note(self, text: str, *names: str) -> None:
        """Record an assumption or an omission. The names given with one text are listed in place of its `{}`."""
        self._notes.setdefault(text, {}).update(dict.fromkeys(names))

    @property
    def notes(self) -> list[str]:
        return [" ".join(text.replace("{}", listing(names), 1).split()) for text, names in self._notes.items()]

    @property
    def symbols(self) -> list[Symbol]:
        return [*self.constants, *self.places, *self.transitions, *self.measures]

    def terms(self) -> Iterator[Term]:
        yield from (constant.value for constant in self.constants if constant.value)
        yield from (term for place in self.places for term in (place.tokens, place.capacity) if term)
        for each in self.transitions:
            yield from (each.speed, each.servers, each.priority, each.guard)
            yield from (arc.multiplicity for arc in (*each.inputs, *each.outputs, *each.inhibitors))
        yield from (measure.value for measure in self.measures)
        yield from self.assertions

    def serve_sources_singly(self) -> None:
        """Other tools count a transition that takes no token as enabled once; here it would be without bound."""
        for transition in self.transitions:
            if transition.servers.literal == 1:
                continue
            counts = [arc.multiplicity for arc in transition.inputs if arc.multiplicity.literal != 0]
            if not counts:
                transition.servers = ONE
                self.note("with no input arc to count servers by, one server is assumed for {}", transition.name)
            elif all(count.marked for count in counts):
                transition.servers = operation("if", joined("or", map(positive, counts)), transition.servers, ONE)
