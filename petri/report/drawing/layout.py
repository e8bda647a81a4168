"""From a diagram to marks. Positions are worked out as if the flow ran to the right, and turned where it runs down."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import networkx

from petri.report.drawing.diagram import Diagram
from petri.report.drawing.graphviz import dot_rows
from petri.report.drawing.layers import Layers, layered
from petri.report.drawing.marks import Box, Group
from petri.report.drawing.ordering import Rows, ordered
from petri.report.drawing.ranking import cost, rankings
from petri.report.drawing.routing import Router
from petri.report.drawing.spacing import centred
from petri.report.drawing.symbols import Symbol, edge_marks, label_symbol, node_symbol

PAGE_WIDTH = 1100  # a wider drawing runs downwards, if that makes it narrower
_NODE_MARGIN, _LINE_MARGIN = 11.0, 6.0
_GAP, _LABEL_GAP, _LONGEST_GAP = 38.0, 20.0, 170.0
_SLOPE = 0.2  # of the gap between two layers, to the longest way that an edge goes across in it
_CROSSING = 3.0  # as bad as so much length, in ranks
_TRIAL_EFFORT, _EFFORT = 500, 3000
_NOTHING = Symbol(Group([]), Box(0, 0, 0, 0))


def lay_out(diagram: Diagram) -> list[Group]:
    """A picture of each connected part."""
    parts = list(_parts(diagram))
    right, down = ([_Part(diagram, *part, downwards=turned) for part in parts] for turned in (False, True))
    width = max((part.least_width() for part in right), default=0)
    turn = width > PAGE_WIDTH and max(part.least_width() for part in down) < width
    return [part.picture() for part in (down if turn else right)]


def _parts(diagram: Diagram) -> Iterator[tuple[Layers, Rows]]:
    graph = networkx.empty_graph(len(diagram.nodes))
    graph.add_edges_from((edge.tail, edge.head) for edge in diagram.edges)
    for nodes in sorted(networkx.connected_components(graph), key=lambda nodes: (-len(nodes), min(nodes))):
        edges = [edge for edge in diagram.edges if edge.tail in nodes]
        trials, handled = [], 0
        for ranks in rankings(diagram, sorted(nodes), edges):
            if handled < _EFFORT:
                layers = layered(diagram, ranks, edges)
                trials.append((cost(diagram, ranks, edges) + _CROSSING * ordered(layers, _TRIAL_EFFORT)[1], layers))
                handled += len(layers.slots)
        layers = min(trials, key=lambda trial: trial[0])[1]
        yield layers, ordered(layers, _EFFORT, dot_rows(layers))[0]


class _Part:
    def __init__(self, diagram: Diagram, layers: Layers, rows: Rows, *, downwards: bool) -> None:
        self._layers, self._rows, self._downwards = layers, rows, downwards
        starts, ends = ([chain[side] for chain in layers.chains.values()] for side in (0, -1))
        self._symbols = [
            node_symbol(diagram.nodes[slot.node], downwards=downwards, edges=max(starts.count(k), ends.count(k)))
            if slot.node is not None
            else label_symbol(slot.label, downwards=downwards)
            if slot.label
            else _NOTHING
            for k, slot in enumerate(layers.slots)
        ]
        if downwards:
            self._symbols = [
                replace(symbol, body=symbol.body.transposed(), texts=[box.transposed() for box in symbol.texts])
                for symbol in self._symbols
            ]
        self._extents = [Box.holding([symbol.body, *symbol.texts]) for symbol in self._symbols]
        margins = [_LINE_MARGIN if slot.node is None else _NODE_MARGIN for slot in layers.slots]
        self._room = [extent.grown(margin) for extent, margin in zip(self._extents, margins, strict=True)]
        self._depths = [max(self._extents[slot].width for slot in row) for row in rows]

    def least_width(self) -> float:
        if self._downwards:
            return max(sum(self._room[slot].height for slot in row) for row in self._rows)
        return self._along([0.0] * len(self._room))[-1] + self._depths[-1] / 2

    def picture(self) -> Group:
        across = self._across()
        along = self._along(across)
        centres = [complex(along[slot.layer], y) for slot, y in zip(self._layers.slots, across, strict=True)]
        routes, lines = Router(self._layers, self._symbols, centres, self._depths).routes(), []
        for edge, chain in self._layers.chains.items():
            points = [self._on_page(point) for point in routes[edge]]
            forwards = self._layers.slots[chain[0]].node == edge.tail
            lines.append(edge_marks(edge.stroke, points if forwards else points[::-1]))
        placed = zip(self._symbols, centres, strict=True)
        return Group([*(replace(s.marks, at=self._on_page(at)) for s, at in placed if s is not _NOTHING), *lines])

    def _on_page(self, point: complex) -> complex:
        return complex(point.imag, point.real) if self._downwards else point

    def _across(self) -> list[float]:
        room, rows = self._room, self._rows
        if all(len(row) == 1 for row in rows):
            return [0.0] * len(room)
        gaps = [(a, b, room[a].bottom - room[b].top) for row in rows for a, b in itertools.pairwise(row)]
        return centred(len(room), list(self._layers.links()), gaps)

    def _along(self, across: Sequence[float]) -> list[float]:
        """The middle of each layer."""
        slots, climbs = self._layers.slots, [0.0] * len(self._rows)
        for a, b, _ in self._layers.links():
            climbs[slots[a].layer] = max(climbs[slots[a].layer], abs(across[a] - across[b]))
        has_nodes = [any(slots[slot].node is not None for slot in row) for row in self._rows]
        middles = [self._depths[0] / 2]
        for k, (before, after) in enumerate(itertools.pairwise(self._depths)):
            least = _GAP if has_nodes[k] and has_nodes[k + 1] else _LABEL_GAP
            middles.append(middles[-1] + (before + after) / 2 + min(max(least, 14 + _SLOPE * climbs[k]), _LONGEST_GAP))
        return middles
