"""The path of each edge through the layers, with the flow to the right: straight where nothing is in its way."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from petri.report.drawing.diagram import Edge
from petri.report.drawing.layers import Layers
from petri.report.drawing.marks import Box, samples, straight
from petri.report.drawing.spacing import spread
from petri.report.drawing.symbols import ARROW, Symbol

_PORT_GAP = 9.0
_CLEARANCE = 2.5
_STEEPEST = 1.5  # an arrow that meets a flat side more steeply would lie along it


class _End(NamedTuple):
    """Where a hop starts or ends, and the way from there into the hop; None is straight at the other end."""

    points: list[complex]
    direction: complex | None


class Router:
    def __init__(
        self, layers: Layers, symbols: Sequence[Symbol], centres: Sequence[complex], depths: Sequence[float]
    ) -> None:
        self._layers, self._symbols, self._centres, self._depths = layers, symbols, centres, depths
        self._obstacles: list[list[tuple[int | None, Box]]] = [[] for _ in depths]
        for number, (slot, symbol, centre) in enumerate(zip(layers.slots, symbols, centres, strict=True)):
            self._obstacles[slot.layer] += [(None, box.moved(centre).grown(_CLEARANCE)) for box in symbol.texts]
            if slot.node is not None:
                self._obstacles[slot.layer].append((number, symbol.body.moved(centre).grown(3 * _CLEARANCE)))
        self._ports = {**self._ports_on(1), **self._ports_on(-1)}

    def _ports_on(self, side: int) -> dict[tuple[Edge, int], complex]:
        """Where each edge meets a node, on its far or its near side, in the order of where the edges go."""
        groups: dict[int, list[tuple[complex, Edge]]] = {}
        for edge, chain in self._layers.chains.items():
            slot, other = chain[::side][:2]
            groups.setdefault(slot, []).append((self._centres[other] - self._centres[slot], edge))
        ports = {}
        for slot, group in groups.items():
            group.sort(key=lambda item: item[0].imag)
            body, is_round = self._symbols[slot].body, self._symbols[slot].round
            limit = 0.8 * body.bottom if is_round else max(0.7 * body.bottom, body.bottom - 10)
            wanted = [body.bottom * way.imag / abs(way) for way, _ in group]
            for (_, edge), offset in zip(group, spread(wanted, _PORT_GAP, limit), strict=True):
                reach = math.sqrt(body.right**2 - offset**2) if is_round else body.right
                ports[edge, slot] = self._centres[slot] + complex(side * (reach + 0.6), offset)
        return ports

    def route(self, edge: Edge) -> list[complex]:
        """A path by rising layer, which starts and ends with a straight stretch for an arrow."""
        points: list[complex] = []
        for a, b in itertools.pairwise(self._layers.chains[edge]):
            choices = list(itertools.product(enumerate(self._ends(edge, a, 1)), enumerate(self._ends(edge, b, -1))))
            choices.sort(key=lambda choice: choice[0][0] + choice[1][0])
            hops = (self._hop(a, start, b, end) for (_, start), (_, end) in choices[:-1])
            hop = next((hop for hop in hops if hop and self._is_clear(hop, a, b)), None)
            hop = hop or self._hop(a, choices[-1][0][1], b, choices[-1][1][1])
            points += [*straight(points[-1], hop[0]), *hop[1:]] if points else hop
        return points

    def _ends(self, edge: Edge, slot: int, side: int) -> Iterator[_End]:
        """Ways to leave a slot, from the most direct to one that stays level through its layer and is always clear."""
        centre, symbol = self._centres[slot], self._symbols[slot]
        half_layer = self._depths[self._layers.slots[slot].layer] / 2
        if self._layers.slots[slot].node is None:
            for reach in dict.fromkeys([symbol.body.right, (symbol.body.right + half_layer) / 2, half_layer]):
                yield _End([centre + side * reach], side)
            return
        port = self._ports[edge, slot]
        yield _End([port], None)
        base = port + side * ARROW
        yield _End([port, base], side)
        for reach in dict.fromkeys([max((box.right for box in symbol.texts), default=0.0), half_layer]):
            if reach > abs(base.real - centre.real):
                yield _End([port, base, complex(centre.real + side * reach, port.imag)], side)

    def _hop(self, a: int, start: _End, b: int, end: _End) -> list[complex]:
        """Empty if an end that aims straight would meet its node badly."""
        halves = []
        for slot, here, there in ((a, start, end), (b, end, start)):
            points, direction = here
            run = abs(there.points[-1].real - points[-1].real)
            if direction is None:
                way = there.points[-1] + (there.direction or 0) * run / 2 - points[0]
                direction = way / abs(way)
                normal = points[0] - self._centres[slot] if self._symbols[slot].round else way.real
                if abs((turn := direction / normal).imag) > _STEEPEST * turn.real:
                    return []
                points = [points[0], points[0] + direction * ARROW]
            handle = points[-1] + direction * max(run - ARROW, 0) / (2 if here.direction else 3)
            lead = [point for pair in itertools.pairwise(points) for point in straight(*pair)]
            halves.append([points[0], *lead, handle])
        return [*halves[0], *reversed(halves[1])]

    def _is_clear(self, hop: Sequence[complex], a: int, b: int) -> bool:
        top, bottom = min(point.imag for point in hop), max(point.imag for point in hop)
        near = [
            box
            for slot in (a, b)
            for owner, box in self._obstacles[self._layers.slots[slot].layer]
            if owner != slot and box.top < bottom and box.bottom > top
        ]
        return not near or not any(box.holds(point) for point in samples(hop) for box in near)
