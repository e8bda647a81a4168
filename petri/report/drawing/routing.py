"""The path of each edge through the layers, with the flow to the right: straight where nothing is in its way."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from petri.report.drawing.diagram import Edge
from petri.report.drawing.layers import Layers
from petri.report.drawing.marks import Box, straight
from petri.report.drawing.spacing import spread
from petri.report.drawing.symbols import ARROW, Symbol

_PORT_GAP = 9.0
_CLEARANCE, _NEAREST = 2.5, 5.0
_NEIGHBOURS, _STEP = 4, 3.0
_SAFE = 4  # the caution of an end that stays level through its layer
_STEEPEST = 1.5  # an arrow that meets a flat side more steeply would lie along it


def samples(points: Sequence[complex]) -> NDArray[np.complex128]:
    """Points along a path, a few pixels apart."""
    pieces = []
    for k in range(0, len(points) - 1, 3):
        a, b, c, d = points[k : k + 4]
        t = np.linspace(0, 1, int((abs(b - a) + abs(c - b) + abs(d - c)) / _STEP) + 2)
        pieces.append((1 - t) ** 3 * a + 3 * t * (1 - t) * ((1 - t) * b + t * c) + t**3 * d)
    return np.concatenate(pieces)


class _End(NamedTuple):
    """Where a hop starts or ends, and the way from there into the hop; None is straight at the other end."""

    points: list[complex]
    direction: complex | None
    caution: int


class _Hop:
    """The part of an edge between two layers, which can give up its path for a less direct one."""

    def __init__(self, choices: Iterator[tuple[int, list[complex]]]) -> None:
        self._choices = choices
        self.give_way()

    def give_way(self) -> None:
        self.caution, self.points = next(self._choices)
        line = samples(self.points)
        self.along, self.across = np.maximum.accumulate(line.real), line.imag

    def meets(self, other: _Hop) -> bool:
        """Whether two hops that start and end in the same order still come too close, or cross."""
        start, end = other.across[0] - self.across[0], other.across[-1] - self.across[-1]
        if start * end <= 0:
            return False
        along = np.linspace(max(self.along[0], other.along[0]), min(self.along[-1], other.along[-1]), 24)
        apart = np.interp(along, other.along, other.across) - np.interp(along, self.along, self.across)
        return bool((apart * np.sign(start)).min() < min(_NEAREST, 0.9 * abs(start), 0.9 * abs(end)))


def _untangle(hops: Sequence[_Hop]) -> None:
    """Of two hops that meet needlessly, the more direct gives way. The least direct ones all run side by side."""
    hops = sorted(hops, key=lambda hop: hop.across[0])
    pairs = [(a, b) for k, a in enumerate(hops) for b in hops[k + 1 : k + 1 + _NEIGHBOURS]]
    moved = set(hops)
    while moved:
        waiting, moved = [(a, b) for a, b in pairs if a in moved or b in moved], set()
        for a, b in waiting:
            while (bolder := min(a, b, key=lambda hop: hop.caution)).caution < 2 * _SAFE and a.meets(b):
                bolder.give_way()
                moved.add(bolder)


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
            is_panel = not is_round and body.width > 2 * _PORT_GAP
            wanted = [way.imag * (1 if is_panel else body.bottom / abs(way)) for way, _ in group]
            for (_, edge), offset in zip(group, spread(wanted, _PORT_GAP, limit), strict=True):
                reach = math.sqrt(body.right**2 - offset**2) if is_round else body.right
                ports[edge, slot] = self._centres[slot] + complex(side * (reach + 0.6), offset)
        return ports

    def routes(self) -> dict[Edge, list[complex]]:
        """Paths by rising layer, which start and end with a straight stretch for an arrow."""
        hops = {
            edge: [_Hop(self._choices(edge, a, b)) for a, b in itertools.pairwise(chain)]
            for edge, chain in self._layers.chains.items()
        }
        gaps: dict[int, list[_Hop]] = {}
        for edge, chain in self._layers.chains.items():
            for slot, hop in zip(chain, hops[edge], strict=False):
                gaps.setdefault(self._layers.slots[slot].layer, []).append(hop)
        for gap in gaps.values():
            _untangle(gap)
        routes: dict[Edge, list[complex]] = {}
        for edge, (first, *rest) in hops.items():
            points = routes[edge] = list(first.points)
            for hop in rest:
                points += [*straight(points[-1], hop.points[0]), *hop.points[1:]]
        return routes

    def _choices(self, edge: Edge, a: int, b: int) -> Iterator[tuple[int, list[complex]]]:
        """The paths from one slot to the next that touch nothing, each with how indirect it is."""
        pairs = itertools.product(self._ends(edge, a, 1), self._ends(edge, b, -1))
        *tried, safe = sorted(pairs, key=lambda pair: pair[0].caution + pair[1].caution)
        for start, end in tried:
            if (points := self._hop(a, start, b, end)) and self._is_clear(points, a, b):
                yield start.caution + end.caution, points
        yield 2 * _SAFE, self._hop(a, safe[0], b, safe[1])

    def _ends(self, edge: Edge, slot: int, side: int) -> Iterator[_End]:
        """Ways to leave a slot, from the most direct to one that stays level through its layer and is always clear."""
        centre, symbol = self._centres[slot], self._symbols[slot]
        half_layer = self._depths[self._layers.slots[slot].layer] / 2
        if self._layers.slots[slot].node is None:
            yield _End([centre + side * symbol.body.right], side, 0)
            if half_layer > symbol.body.right:
                yield _End([centre + side * (symbol.body.right + half_layer) / 2], side, 2)
                yield _End([centre + side * half_layer], side, _SAFE)
            return
        port = self._ports[edge, slot]
        yield _End([port], None, 0)
        base = port + side * ARROW
        yield _End([port, base], side, 1)
        own = max((box.right for box in symbol.texts), default=0.0)
        for reach, caution in {own / 2: 2, own: 3, half_layer: _SAFE}.items():
            if reach > abs(base.real - centre.real):
                yield _End([port, base, complex(centre.real + side * reach, port.imag)], side, caution)

    def _hop(self, a: int, start: _End, b: int, end: _End) -> list[complex]:
        """Empty if an end that aims straight would meet its node badly."""
        halves = []
        for slot, here, there in ((a, start, end), (b, end, start)):
            points, direction = here.points, here.direction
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
        if not near:
            return True
        line, (lefts, tops, rights, bottoms) = samples(hop)[:, None], np.array(near).T
        return not ((lefts < line.real) & (line.real < rights) & (tops < line.imag) & (line.imag < bottoms)).any()
