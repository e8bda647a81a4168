"""Whether replications have reached the long run, judged by their segments.

The argument of each test has a row for each group, a column for each segment, and a layer for each quantity.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from petri.errors import PetriError
from petri.net.firing import Rules
from petri.runtime.arrays import Flags, Floats
from petri.simulation.spread import ROUNDING
from petri.simulation.sums import value_in

_CORRELATION = 0.25
_FEWEST_WITNESSES = 3
_APART = 8.0


class Verdict(NamedTuple):
    unsettled: Flags  # the segments drift, or are too short to be independent
    divided: Flags  # replications keep apart from one another, as in several closed classes


def examine(means: Floats, counts: Floats, negligible: float) -> Verdict:
    """`means` are over `counts` replications each. A drift below the share `negligible` is let pass."""
    groups, segments, quantities = means.shape
    means = np.where(np.isfinite(means).all(axis=(0, 1)), means, 0.0)
    means = means / np.maximum(np.abs(means).max(axis=(0, 1)), 1e-300)
    total, weights = counts.sum(), np.sqrt(counts)[:, None, None]
    course = np.tensordot(counts, means, 1) / total
    own = (means - means.mean(axis=1, keepdims=True)) * weights
    each = (own**2).sum(axis=1)
    squares, unlikely = each.sum(axis=0), math.sqrt(2 * math.log(200 * max(quantities, 1)))
    # Something rare varies in a few groups only, and says as little as they do.
    witnesses = squares**2 / (each**2).sum(axis=0)
    varies = (squares > (100 * ROUNDING) ** 2 * total * segments) & (witnesses >= _FEWEST_WITNESSES)
    # Von Neumann's ratio, pooled over the groups.
    correlation = 1 - (np.diff(own, axis=1) ** 2).sum(axis=(0, 1)) / (2 * squares)
    correlated = correlation > np.maximum(_CORRELATION, unlikely / np.sqrt((segments + 1) * witnesses))

    noise = ((own - (course - course.mean(axis=0)) * weights) ** 2).sum(axis=(0, 1)) / (groups - 1) / (segments - 1)
    half = (segments + 1) // 2
    drifts = np.zeros(quantities, np.bool_)
    for early, late in ((course[:1], course[1:]), (course[1:half], course[half:])):
        error = np.sqrt(noise / total * (1 / len(early) + 1 / len(late)))
        allowed = np.maximum(unlikely * error, negligible * np.abs(late.mean(axis=0)))
        drifts |= np.abs(early.mean(axis=0) - late.mean(axis=0)) > allowed

    between = (((means.mean(axis=1) - course.mean(axis=0)) * weights[:, 0]) ** 2).sum(axis=0) / (groups - 1)
    return Verdict(varies & (correlated | drifts), between > _APART * noise / segments + (100 * ROUNDING) ** 2 * total)


def rising(tokens: Floats) -> Flags:
    """The places that clearly hold more at the end of the replications than early on."""
    early, late = tokens[:, :3].mean(axis=1), tokens[:, -3:].mean(axis=1)
    gain = late - early
    clear = gain.mean(axis=0) > 5 * gain.std(axis=0) / math.sqrt(len(gain))
    return np.asarray((clear & (late.mean(axis=0) > 1.25 * early.mean(axis=0))) | (steady_rise(tokens) > 0))


def steady_rise(tokens: Floats) -> Floats:
    """For each place, the most tokens that it reached in a group in which it grew in a straight line; or 0."""
    steps = np.diff(tokens, axis=1)
    straight = (steps.min(axis=1) > 0) & (steps.max(axis=1) < 1.5 * steps.min(axis=1))
    return np.asarray(np.where(straight, tokens[:, -1], 0.0).max(axis=0))


def may_level_off(rules: Rules, marking: list[int], places: list[int]) -> bool:
    """Whether any rule would act differently if these places held far more tokens still."""
    far = [tokens + (1 << 30) * (place in places) for place, tokens in enumerate(marking)]
    # Other places are tried both as they are and with some tokens, so that no test hides behind an empty one.
    for extra in (0, 1):
        here, there = ([tokens + extra for tokens in some] for some in (marking, far))
        for rule in rules.all:
            if not rule.reads.isdisjoint(places):
                try:
                    if any(value_in(part, here) != value_in(part, there) for part in (*rule.tests, rule.speed)):
                        return True
                except PetriError:
                    return True
    return False
