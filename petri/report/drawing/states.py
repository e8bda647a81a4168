"""The diagram of a small reachability graph."""

from __future__ import annotations

from collections.abc import Sequence

from petri.analysis.process import Process
from petri.analysis.selection import start
from petri.analysis.workspace import Workspace
from petri.errors import SolveError, UsageError, listing
from petri.language.problem import Problem
from petri.net.net import Place
from petri.report.drawing.diagram import Diagram, Edge, Node
from petri.statespace.growth import TooManyStatesError

MOST_STATES, MOST_EDGES = 100, 400
_SMALLER = "make the model smaller with `-p`, or take the whole graph from `model.chain().to_networkx()`"


def state_diagram(problem: Problem) -> Diagram:
    process = _small_process(problem)
    space, probabilities = process.space, process.long_run.distribution.tolist()
    places, rates, likeliest = space.program.net.places, space.rates, max(probabilities)
    if len(rates.targets) > MOST_EDGES:
        message = (
            f"`{process.name}` has {len(rates.targets):,} edges between its states, and a drawing holds {MOST_EDGES}"
        )
        raise SolveError(message, hint=_SMALLER)
    nodes = (
        Node("state", _marking(places, tokens), (f"p = {chance:.4g}",), initial=first > 0, shade=chance / likeliest)
        for tokens, chance, first in zip(
            space.markings.tokens().tolist(), probabilities, space.initial.tolist(), strict=True
        )
    )
    jumps = zip(rates.sources().tolist(), rates.targets.tolist(), rates.edge_rates().tolist(), strict=True)
    edges = (Edge(tail, head, "arc", (f"{rate:.4g}",)) for tail, head, rate in sorted(jumps))
    remarks = (
        "Tangible markings, without their empty places, and the rates between them.",
        "The shade and p give the long-run probability; a thick border marks a start.",
    )
    return Diagram(f"the states of {process.name}", tuple(nodes), tuple(edges), remarks)


def _small_process(problem: Problem) -> Process:
    analysis = start(problem, Workspace())
    name, net = analysis.instance.name, analysis.instance.net
    if not net.places:
        nets = list(problem.scope.nets)
        hint = f"choose one of its nets with `--net`: {listing(nets)}" if nets else "declare a `place`"
        raise UsageError(f"`{name}` has no places of its own, and so no states to draw", hint=hint)
    # A workspace of its own: the limit is not for the submodels that give this net its rates.
    process = Process(name, net, Workspace(max_states=MOST_STATES), analysis.tolerance)
    process.require_markov("a drawing of the states")
    try:
        _ = process.space
    except TooManyStatesError:
        raise SolveError(
            f"`{name}` has more than the {MOST_STATES} states that a drawing holds", hint=_SMALLER
        ) from None
    return process


def _marking(places: Sequence[Place], tokens: Sequence[int]) -> str:
    """The phases of delays tell states apart; their total, which is also a place, does not."""
    held = [(place, count) for place, count in zip(places, tokens, strict=True) if count]
    return ", ".join(f"{p.name}={n}" for p, n in held if not (p.hidden and p.name.endswith(" clocks"))) or "empty"
