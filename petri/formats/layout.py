"""Positions for the nodes of a net, so that it can be read when another tool opens it."""

from __future__ import annotations

import statistics
from collections import deque

from petri.formats.description import Description
from petri.formats.terms import Symbol

_SWEEPS = 4

Grid = dict[Symbol, tuple[int, int]]


def grid_positions(net: Description) -> Grid:
    """A column and a row for each node. Tokens flow from left to right, and neighbours are in nearby rows."""
    after: dict[Symbol, list[Symbol]] = {node: [] for node in (*net.places, *net.transitions)}
    around: dict[Symbol, list[Symbol]] = {node: [] for node in after}
    for transition in net.transitions:
        after[transition] += [arc.place for arc in transition.outputs]
        for arc in transition.inputs:
            after[arc.place].append(transition)
        for arc in (*transition.inputs, *transition.outputs, *transition.inhibitors):
            around[transition].append(arc.place)
            around[arc.place].append(transition)
    columns = _columns(net, after)
    height = max(map(len, columns))
    rows = {node: row for column in columns for row, node in enumerate(column)}
    for column in columns * _SWEEPS:
        column.sort(key=lambda node: statistics.fmean(rows[other] for other in around[node] or [node]))
        rows |= {node: row + (height - len(column)) // 2 for row, node in enumerate(column)}
    # Staggered by half rows, so that an arc along a row does not run through the nodes between its ends.
    return {node: (index, 2 * rows[node] + index // 2 % 2) for index, column in enumerate(columns) for node in column}


def _columns(net: Description, after: dict[Symbol, list[Symbol]]) -> list[list[Symbol]]:
    """Breadth-first, from where tokens set out, and then from any place that is left. Transitions have even depths."""
    starts: list[tuple[Symbol, int]] = [(each, 0) for each in net.transitions if not each.inputs]
    sole_inputs = [each.inputs[0].place for each in net.transitions if len(each.inputs) == 1]
    starts += [(place, 1) for place in sole_inputs if place.tokens.literal != 0]
    rest = sorted(net.places, key=lambda place: place.tokens.literal == 0)
    depths: dict[Symbol, int] = {}
    waves: list[list[tuple[Symbol, int]]] = [[(place, 1)] for place in rest]
    for roots in (starts, *waves):
        waiting = deque(roots)
        while waiting:
            node, depth = waiting.popleft()
            if node not in depths:
                depths[node] = depth
                waiting += ((other, depth + 1) for other in after[node])
    columns: list[list[Symbol]] = [[] for _ in range(max(depths.values()) + 1)]
    for node, depth in depths.items():
        columns[depth].append(node)
    return list(filter(None, columns))
