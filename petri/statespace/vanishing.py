"""The local graph of one marking, and how often each of its vanishing markings is visited.

The graph holds a marking, its successors, and all that immediate transitions make of those. Its leaves are
tangible. Vanishing markings live only here, so they cost the chain no memory.
"""

from typing import NamedTuple

from petri.runtime.arrays import Flags, Floats, Ints
from petri.runtime.kernel import inline, subroutine

# What a kernel reports.
DONE, FAULT, TRAP, MORE_NODES, MORE_BAND, MORE_BATCH, MORE_STORE, MORE_CODES, PAUSED, CHANGED = range(10)
# The entries of `Graph.info`.
IMMEDIATE, TIMED, WORDS, NODES, CULPRIT, BAND_WANTED = range(6)


class Graph(NamedTuple):
    info: Ints
    frame: Ints
    wakes: Flags  # for each rule, whether it can enable an immediate one
    records: Ints  # where native code writes successors
    speeds: Floats  # the same memory
    slots: Ints  # a hash table of node + 1
    # For each node:
    markings: Ints
    slot: Ints
    unsure: Flags  # it may be vanishing
    mass: Floats  # the rate, or the expected number, of visits
    first_edge: Ints  # a leaf has no edges
    waiting: Ints
    order: Ints
    # For each edge:
    target: Ints
    share: Floats  # a probability; out of a tangible source, a rate
    rule: Ints
    band: Floats


@inline
def push(graph: Graph, node: int) -> None:
    for edge in range(graph.first_edge[node], graph.first_edge[node + 1]):
        graph.mass[graph.target[edge]] += graph.mass[node] * graph.share[edge]


@subroutine
def spread(graph: Graph, nodes: int) -> int:
    """Pass the mass on in topological order, and solve for whatever loops keep from its turn."""
    first_edge, waiting, order = graph.first_edge, graph.waiting, graph.order
    for node in range(nodes):
        waiting[node] = 0
    for edge in range(first_edge[nodes]):
        waiting[graph.target[edge]] += 1
    order[0], done, ready = 0, 0, 1 if waiting[0] == 0 else 0
    while done < ready:
        node = order[done]
        done += 1
        push(graph, node)
        for edge in range(first_edge[node], first_edge[node + 1]):
            waiting[graph.target[edge]] -= 1
            if waiting[graph.target[edge]] == 0:
                order[ready] = graph.target[edge]
                ready += 1
    size = 0
    for node in range(nodes):
        if waiting[node] > 0 and first_edge[node + 1] > first_edge[node]:
            order[size], waiting[node] = node, size
            size += 1
        else:
            waiting[node] = -1
    return _solve_loops(graph, size) if size else DONE


@inline
def _solve_loops(graph: Graph, size: int) -> int:
    """Visits to the first `size` nodes of `order`, whose positions are in `waiting`.

    This is the subtraction-free elimination of Grassmann, Taksar and Heyman, on a band matrix. Each row ends
    with its chance to leave the loops, and its diagonal holds the pivot.
    """
    first_edge, position, order, mass, band = (graph.first_edge, graph.waiting, graph.order, graph.mass, graph.band)
    below = above = 0
    for row in range(size):
        for edge in range(first_edge[order[row]], first_edge[order[row] + 1]):
            if position[graph.target[edge]] >= 0:
                below = max(below, row - position[graph.target[edge]])
                above = max(above, position[graph.target[edge]] - row)
    width = below + above + 2
    if size * width > len(band):
        graph.info[BAND_WANTED] = size * width
        return MORE_BAND
    for cell in range(size * width):
        band[cell] = 0.0
    for row in range(size):
        for edge in range(first_edge[order[row]], first_edge[order[row] + 1]):
            column = position[graph.target[edge]]
            band[row * width + (below + column - row if column >= 0 else width - 1)] += graph.share[edge]

    for k in range(size):
        pivot, reach = k * width + below, min(above, size - 1 - k)
        total = leaving = band[k * width + width - 1]
        for step in range(1, reach + 1):
            total += band[pivot + step]
        if total == 0.0:
            graph.info[CULPRIT] = order[k]
            return TRAP
        band[pivot] = total
        for step in range(1, reach + 1):
            mass[order[k + step]] += mass[order[k]] * (band[pivot + step] / total)
        for row in range(k + 1, min(size, k + below + 1)):
            entry = row * width + below + k - row
            if band[entry] > 0.0:
                factor = band[entry] / total
                band[row * width + width - 1] += factor * leaving
                for step in range(1, reach + 1):
                    band[entry + step] += factor * band[pivot + step]
    for k in range(size - 1, -1, -1):
        visits = mass[order[k]]
        for row in range(k + 1, min(size, k + below + 1)):
            visits += mass[order[row]] * band[row * width + below + k - row]
        mass[order[k]] = visits / band[k * width + below]
        for edge in range(first_edge[order[k]], first_edge[order[k] + 1]):
            if position[graph.target[edge]] < 0:
                mass[graph.target[edge]] += mass[order[k]] * graph.share[edge]
    return DONE
