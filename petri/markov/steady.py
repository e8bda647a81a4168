"""The long-run distribution of a chain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from petri.markov.classes import classify, reachable
from petri.markov.rates import Rates
from petri.markov.report import Report
from petri.markov.solvers.blocks import Blocks, BlockSolver
from petri.markov.solvers.wide import normalised, widened
from petri.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class SteadyState:
    distribution: Floats
    closed_classes: int
    report: Report


def steady_state(
    rates: Rates, initial: Floats, tolerance: float, previous: SteadyState | None = None
) -> SteadyState:
    """The limit of the distribution that starts as `initial`."""
    classes = classify(rates)
    reached = reachable(rates, initial > 0)
    solver = BlockSolver(Blocks(rates, classes, reached), rates, tolerance)
    vector = solver.push(widened(initial))
    recurrent = reached & classes.closed[classes.component]
    vector[~recurrent] = 0
    return SteadyState(normalised(vector), len(np.unique(classes.component[recurrent])), solver.report)
