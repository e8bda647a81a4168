"""Ordering the slots of each layer so that few edges cross: sweeps by barycentre, and swaps of neighbours."""

from __future__ import annotations

import bisect
import random
from collections import Counter
from collections.abc import Sequence

import networkx

from petri.report.drawing.layers import Layers

_SWEEPS, _PATIENCE = 24, 4
_MOST_TRIES = 24

Rows = list[list[int]]


def ordered(layers: Layers, effort: int, start: Rows | None = None) -> tuple[Rows, int]:
    """The best rows found, and their crossings. It starts afresh until about `effort` slots have been handled."""
    search, chance = _Search(layers), random.Random(0)
    found = [search.improved(rows) for rows in filter(None, [start, layers.rows(), search.walked(None)])]
    best = min(found, key=lambda each: each[1])
    for _ in range(min(_MOST_TRIES, effort // len(layers.slots))):
        if best[1]:
            best = min(best, search.improved(search.walked(chance)), key=lambda each: each[1])
    return search.tidied(*best)


class _Search:
    def __init__(self, layers: Layers) -> None:
        self._layers, self._hops = layers, [(a, b) for a, b, _ in layers.links()]
        self._before: Rows = [[] for _ in layers.slots]
        self._after: Rows = [[] for _ in layers.slots]
        for a, b in self._hops:
            self._after[a].append(b)
            self._before[b].append(a)
        self._position = [0] * len(layers.slots)

    def walked(self, chance: random.Random | None) -> Rows:
        """The slots as a depth-first walk meets them, which draws a tree without crossings."""
        rows = self._layers.rows()
        graph = networkx.Graph(chance.sample(self._hops, len(self._hops)) if chance else self._hops)
        graph.add_node(root := chance.randrange(len(self._position)) if chance else rows[0][0])
        met = {slot: k for k, slot in enumerate(networkx.dfs_preorder_nodes(graph, root))}
        return [sorted(row, key=met.__getitem__) for row in rows]

    def improved(self, rows: Rows) -> tuple[Rows, int]:
        for row in rows:
            self._number(row)
        best, fewest, stale = [list(row) for row in rows], self._crossings(rows), 0
        for sweep in range(_SWEEPS):
            if not fewest or stale == _PATIENCE:
                break
            for row in rows[::-1] if sweep % 2 else rows:
                self._sort(row, self._after if sweep % 2 else self._before)
            # Swaps that gain nothing let a long edge get past another, one layer at a time.
            for row in rows:
                self._swap(row, ties=sweep % 4 > 1)
            while sum(self._swap(row, ties=False) for row in rows) > fewest // 50:
                pass
            stale += 1
            if (count := self._crossings(rows)) < fewest:
                best, fewest, stale = [list(row) for row in rows], count, 0
        return best, fewest

    def tidied(self, rows: Rows, crossings: int) -> tuple[Rows, int]:
        """With the members of families in their order, all or each family alone, where that adds no crossing."""
        slots = self._layers.slots
        sizes = Counter(slot.family for slot in slots if slot.family)
        families = [name for name, size in sizes.items() if size > 1]
        for chosen in [families, *([name] for name in families)] if families else ():
            trial = [list(row) for row in rows]
            for row in trial:
                members = {name: iter(sorted(slot for slot in row if slots[slot].family == name)) for name in chosen}
                row[:] = [next(members[slots[slot].family]) if slots[slot].family in members else slot for slot in row]
                self._number(row)
            for row in [*trial, *trial[::-1]]:
                self._follow(row)
            if (count := self._crossings(trial)) <= crossings:
                rows, crossings = trial, count
        return rows, crossings

    def _follow(self, row: list[int]) -> None:
        """Sort the edges that pass through a layer by where they come from and go to."""
        slots, position = self._layers.slots, self._position
        passing = [slot for slot in row if slots[slot].node is None]
        passing.sort(key=lambda slot: position[self._before[slot][0]] + position[self._after[slot][0]])
        rest = iter(passing)
        row[:] = [next(rest) if slots[slot].node is None else slot for slot in row]
        self._number(row)

    def _number(self, row: Sequence[int]) -> None:
        for k, slot in enumerate(row):
            self._position[slot] = k

    def _sort(self, row: list[int], neighbours: Rows) -> None:
        """Slots without neighbours on that side stay where they are."""
        linked = [slot for slot in row if neighbours[slot]]
        linked.sort(key=lambda slot: sum(self._position[other] for other in neighbours[slot]) / len(neighbours[slot]))
        rest = iter(linked)
        row[:] = [next(rest) if neighbours[slot] else slot for slot in row]
        self._number(row)

    def _swap(self, row: list[int], *, ties: bool) -> int:
        """One pass over a row; the crossings that it saved."""
        position, saved = self._position, 0
        for k in range(len(row) - 1):
            a, b = row[k], row[k + 1]
            now = then = 0
            for side in (self._before, self._after):
                for x in side[a]:
                    for y in side[b]:
                        now += position[x] > position[y]
                        then += position[x] < position[y]
            if then < now or (ties and 0 < then == now):
                row[k], row[k + 1], position[a], position[b] = b, a, k + 1, k
                saved += now - then
        return saved

    def _crossings(self, rows: Rows) -> int:
        count = 0
        for row in rows:
            ends: list[int] = []
            for slot in row:
                for end in sorted(self._position[other] for other in self._after[slot]):
                    count += len(ends) - bisect.bisect_right(ends, end)
                    bisect.insort(ends, end)
        return count
