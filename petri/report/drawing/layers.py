"""A ranked diagram as layers of slots: one for each node, each label, and each pass of an edge through a layer."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from petri.report.drawing.diagram import Diagram, Edge
from petri.report.drawing.ranking import WEIGHTS


class Slot(NamedTuple):
    layer: int
    node: int | None = None
    label: Edge | None = None
    family: str = ""


@dataclass(frozen=True)
class Layers:
    slots: Sequence[Slot]
    chains: Mapping[Edge, Sequence[int]]  # the slots of each edge, by rising layer

    def rows(self) -> list[list[int]]:
        rows: list[list[int]] = [[] for _ in range(1 + max(slot.layer for slot in self.slots))]
        for number, slot in enumerate(self.slots):
            rows[slot.layer].append(number)
        return rows

    def links(self) -> Iterator[tuple[int, int, float]]:
        """Each hop from one layer to the next, with how much it matters that it is straight."""
        busy = Counter(chain[end] for chain in self.chains.values() for end in (0, -1))
        for edge, chain in self.chains.items():
            # A long edge stays level with its quieter end, and so bends once rather than twice.
            quiet = min(chain[-1], chain[0], key=busy.__getitem__)
            for a, b in itertools.pairwise(chain):
                passing = (self.slots[a].node is None) + (self.slots[b].node is None)
                yield a, b, WEIGHTS[edge.stroke] * (1, 1.6 if quiet in (a, b) else 1.3, 6)[passing]


def layered(diagram: Diagram, ranks: Mapping[int, int], edges: Sequence[Edge]) -> Layers:
    """A label between two neighbouring ranks gets a layer of its own."""
    spans = {edge: sorted((edge.tail, edge.head), key=ranks.__getitem__) for edge in edges}
    split = {ranks[a] for edge, (a, b) in spans.items() if edge.labels and ranks[b] - ranks[a] == 1}
    slots = [
        Slot(rank + sum(gap < rank for gap in split), node, family=diagram.nodes[node].name.partition("[")[0])
        for node, rank in sorted(ranks.items())
    ]
    numbers = {slot.node: number for number, slot in enumerate(slots)}
    chains = {}
    for edge, ends in spans.items():
        first, last = (numbers[end] for end in ends)
        between = range(slots[first].layer + 1, slots[last].layer)
        labelled = between[len(between) // 2] if edge.labels else None
        chains[edge] = [first, *range(len(slots), len(slots) + len(between)), last]
        slots += [Slot(layer, label=edge if layer == labelled else None) for layer in between]
    return Layers(slots, chains)
