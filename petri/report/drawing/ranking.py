"""Giving each node of a connected diagram a rank, so that edges are short and most run forwards."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import networkx

from petri.report.drawing.diagram import Diagram, Edge
from petri.report.drawing.spacing import closest

WEIGHTS = {"arc": 1.0, "test": 0.8, "inhibitor": 0.5, "read": 0.3}
# Below 2, so that a node on the way back sits between its neighbours rather than after both.
_BACKWARD = 1.5
_ASTRAY = 2.5
_STARTS = 3

Ranks = dict[int, int]


def rankings(diagram: Diagram, nodes: Sequence[int], edges: Sequence[Edge]) -> list[Ranks]:
    """Some different rankings, the cheapest first. The ends of an edge never share a rank."""
    if not edges:
        return [dict.fromkeys(nodes, 0)]
    if diagram.nodes[nodes[0]].shape == "state":
        # By distance from the start: along the edges, as states are numbered, or either way.
        near = networkx.bfs_tree(networkx.Graph((edge.tail, edge.head) for edge in edges), nodes[0])
        return [_compact(_tight(order, edges)) for order in (nodes, list(near))]
    flow = networkx.DiGraph()
    flow.add_nodes_from(nodes)
    flow.add_edges_from((edge.tail, edge.head) for edge in edges if edge.stroke == "arc")
    found: list[Ranks] = []
    for order in dict.fromkeys(map(tuple, _orders(diagram, flow))):
        ranks = _compact(_relaxed(_tight(order, edges), edges))
        found += [ranks] * (ranks not in found)
    return sorted(found, key=lambda ranks: cost(diagram, ranks, edges))


def cost(diagram: Diagram, ranks: Mapping[int, int], edges: Sequence[Edge]) -> float:
    """The length of the edges, and more for each arc that runs backwards, unless it borrows or returns a token."""
    against = [edge for edge in edges if edge.stroke == "arc" and ranks[edge.head] < ranks[edge.tail]]
    astray = sum(not (diagram.nodes[edge.tail].initial or diagram.nodes[edge.head].initial) for edge in against)
    return _length(ranks, edges) + _ASTRAY * astray


def _length(ranks: Mapping[int, int], edges: Sequence[Edge]) -> float:
    lengths = ((edge.stroke, ranks[edge.head] - ranks[edge.tail]) for edge in edges)
    return sum(
        WEIGHTS[stroke] * abs(length) + _BACKWARD * (stroke == "arc" and length < 0) for stroke, length in lengths
    )


def _orders(diagram: Diagram, flow: networkx.DiGraph) -> Iterator[list[int]]:
    """Orders in which the nodes might be read: by depth and by breadth, from where the flow may start."""
    roots = sorted(flow, key=lambda node: (flow.in_degree(node) > 0, not diagram.nodes[node].initial))
    sources = [node for node in roots if not flow.in_degree(node) and flow.out_degree(node)]
    starts = [node for node in roots if diagram.nodes[node].initial and flow.in_degree(node)][:_STARTS]
    for first in [sources] if sources or not starts else [[start] for start in starts]:
        rooted = flow.copy()
        rooted.add_edges_from((-1, node) for node in [*first, *roots])
        yield list(networkx.dfs_postorder_nodes(rooted, -1))[-2::-1]
        reached: dict[int, None] = {}
        for group in [first, *([root] for root in roots)]:
            if group and group[0] not in reached:
                reached |= dict.fromkeys(node for layer in networkx.bfs_layers(flow, group) for node in layer)
        yield list(reached)
    if any(diagram.nodes[node].shape == "place" for node in flow):
        yield _from_tokens(diagram, flow)
        yield _as_declared(diagram, flow)


def _from_tokens(diagram: Diagram, flow: networkx.DiGraph) -> list[int]:
    """Most cycles of a net hold a token at the start, and are best cut there."""
    cut = flow.copy()
    cut.remove_edges_from([(tail, head) for tail, head in flow.edges if diagram.nodes[head].initial])
    cut.add_edges_from([(-1, node) for node in sorted(cut, key=lambda node: cut.in_degree(node) > 0)])
    return list(networkx.dfs_postorder_nodes(cut, -1))[-2::-1]


def _as_declared(diagram: Diagram, flow: networkx.DiGraph) -> list[int]:
    """Authors list transitions in the order of the flow. A place goes before the first that takes from it."""

    def position(node: int) -> float:
        if diagram.nodes[node].shape != "place":
            return node
        fed = min(flow.predecessors(node), default=None)
        if fed is None or diagram.nodes[node].initial:
            return float(min(flow.successors(node), default=len(diagram.nodes))) - 0.25
        return float(fed) + 0.25

    return sorted(flow, key=position)


def _tight(order: Sequence[int], edges: Sequence[Edge]) -> Ranks:
    """The shortest edges that keep the order. Edges without flow count only where they hold the diagram together."""
    position, parts = {node: k for k, node in enumerate(order)}, networkx.utils.UnionFind()
    links = []
    for edge in sorted(edges, key=lambda edge: -WEIGHTS[edge.stroke]):
        ends = position[edge.tail], position[edge.head]
        if edge.stroke == "arc" or parts[edge.tail] != parts[edge.head]:
            parts.union(edge.tail, edge.head)
            first, second = sorted(ends) if edge.stroke == "arc" else ends
            links.append((first, second, WEIGHTS[edge.stroke]))
    # Places and transitions take alternate ranks: a rank is twice an unknown, plus the node's side.
    graph = networkx.Graph((position[edge.tail], position[edge.head]) for edge in edges)
    step = 2 if networkx.is_bipartite(graph) else 1
    side = networkx.bipartite.color(graph) if step == 2 else dict.fromkeys(graph, 0)
    gaps = [(a, b, (1 + side[a] - side[b]) // step) for a, b, _ in links]
    values = closest(len(order), links, gaps)
    return {node: step * round(values[k]) + side[k] for k, node in enumerate(order)}


def _relaxed(ranks: Ranks, edges: Sequence[Edge]) -> Ranks:
    """Move one node at a time while that pays, though it may turn edges round."""
    touching: dict[int, list[Edge]] = {node: [] for node in ranks}
    for edge in edges:
        touching[edge.tail].append(edge)
        touching[edge.head].append(edge)
    moved = True
    while moved:
        moved = False
        for node in reversed(ranks):
            near = {end: ranks[end] for edge in touching[node] for end in (edge.tail, edge.head) if end != node}
            free = {rank + side for rank in near.values() for side in (-1, 1)} - set(near.values())
            costs = {
                rank: round(_length(near | {node: rank}, touching[node]), 6) for rank in [ranks[node], *sorted(free)]
            }
            best = min(costs, key=costs.__getitem__)
            moved, ranks[node] = moved or best != ranks[node], best
    return ranks


def _compact(ranks: Ranks) -> Ranks:
    used = {rank: k for k, rank in enumerate(sorted(set(ranks.values())))}
    return {node: used[rank] for node, rank in ranks.items()}
