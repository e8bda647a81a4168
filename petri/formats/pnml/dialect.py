"""What a dialect of PNML has to say about the nodes of a net."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from petri.formats.description import Description, Place, Transition
from petri.formats.markup import Element
from petri.formats.terms import Term


class Nodes(NamedTuple):
    """The nodes on all pages of a net."""

    net: Element
    places: dict[Element, Place]
    transitions: dict[Element, Transition]
    arcs: list[Element]


class Dialect(ABC):
    """It is given the places, then the arcs, then the transitions."""

    # The children that it reads of each kind of element.
    net_labels: ClassVar[tuple[str, ...]]
    place_labels: ClassVar[tuple[str, ...]]
    transition_labels: ClassVar[tuple[str, ...]]

    def __init__(self, net: Description, nodes: Nodes) -> None:
        self.net, self.nodes = net, nodes

    @abstractmethod
    def place(self, place: Place, node: Element) -> None: ...

    @abstractmethod
    def multiplicity(self, arc: Element, subject: str) -> Term: ...

    def threshold(self, arc: Element, subject: str) -> Term:
        """The multiplicity of an inhibitor arc."""
        return self.multiplicity(arc, subject)

    @abstractmethod
    def transition(self, transition: Transition, node: Element) -> None: ...

    def finish(self) -> None:
        self.net.serve_sources_singly()
