"""When to stop, and how much more to run until then."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from petri.runtime.arrays import Floats
from petri.simulation.experiment import PATIENCE, Experiment
from petri.simulation.spread import Spread

# Aiming past the target keeps the looks at the data few, and with them the pull of stopping on a lucky interval.
_OVERSHOOT, _LEAST_GROWTH, _MOST_GROWTH = 1.15, 1.2, 16.0
_FULL_CENSUS = 320


def width(estimate: Spread) -> float:
    """The relative half-width. For a curve it is the widest, relative to the largest value."""
    low, high = estimate.interval()
    return _relative(np.where(low == high, 0.0, (high - low) / 2), estimate)


def _relative(halves: Floats, estimate: Spread) -> float:
    defined = ~np.isnan(estimate.value)
    if not defined.any():
        return math.inf
    half = np.nan_to_num(halves[defined], nan=math.inf, posinf=math.inf).max()
    size = np.abs(estimate.value[np.isfinite(estimate.value)]).max(initial=0.0)
    return 0.0 if half == 0 else float(half / size)


def demands(
    estimates: Iterable[Spread], experiments: Sequence[Experiment], precision: float
) -> dict[Experiment, float]:
    """By what factor each experiment should grow; those that have run enough are left out."""
    wanted = {experiment: _census(experiment, precision) for experiment in experiments}
    for estimate in estimates:
        if (total := width(estimate)) <= precision:
            continue
        scatter = _relative(np.add(*estimate.margins()) / 2, estimate) if np.isfinite(estimate.value).any() else 0.0
        shrinking = scatter > precision / 2 or (estimate.narrowing and (scatter or not estimate.unvaried))
        for experiment in experiments:
            if experiment in estimate.sources:
                factor = _OVERSHOOT * min(total / precision, 1e6) ** 2
                if not shrinking:
                    factor = min(factor, _patience(precision) / max(experiment.work, 1))
                wanted[experiment] = max(wanted[experiment], factor)
    return {each: min(max(factor, _LEAST_GROWTH), _MOST_GROWTH) for each, factor in wanted.items() if factor > 1}


def _census(experiment: Experiment, precision: float) -> float:
    """A fate as likely as the precision must have its chance to turn up, however well the replications agree."""
    assert experiment.sample is not None
    affordable = PATIENCE / experiment.sample.usual_work
    return math.floor(min(3 / precision, _FULL_CENSUS, affordable)) / experiment.sample.replications


def _patience(precision: float) -> float:
    """The work after which an event that is still unseen could not be counted to the precision in any useful time."""
    return min(max(2e10 * precision**2, PATIENCE / 5), 2 * PATIENCE)
