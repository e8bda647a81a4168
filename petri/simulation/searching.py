"""Extremes and crossings of estimated curves."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from petri.net.expr import Apply, Expr
from petri.runtime.arrays import Floats
from petri.simulation.spread import BOUNDS, WIDTH, Spread, derived, operate

_EVEN, _EARLY = 300, 60
# A band that holds along a whole curve is wider than one that holds at a point.
_BAND = 2.6


def search_grid(start: float, first: float, last: float) -> Floats:
    """Even steps, and finer ones just after the start of an epoch, where curves move fastest."""
    early = start + (last - start) * np.geomspace(1e-4, 0.1, _EARLY)
    return np.unique(np.concatenate([np.linspace(first, last, _EVEN + 1), early[early > first]]))


def extreme(curve: Spread, *, largest: bool, turn: int) -> Spread:
    if not largest:
        return operate("negative", [extreme(operate("negative", [curve]), largest=True, turn=turn)])
    if np.isnan(curve.value).all():
        return replace(curve, vector=curve.vector[0])
    at = int(np.nanargmax(curve.value))
    value, error = curve.value[at], curve.error
    vector = curve.vector[at].copy()
    vector[BOUNDS] = np.fmax.reduce(curve.vector[:, BOUNDS], axis=0)
    summit = replace(curve, vector=vector, unvaried=curve.unvaried and bool((vector[BOUNDS] != value).any()))
    rivals = np.count_nonzero(curve.value > value - 2 * error[at])
    if rivals < 2:
        return summit
    # The highest of many noisy values is too high.
    excess = error[at] * min(1.5, math.sqrt(math.log(rivals)))
    low, high = vector[BOUNDS].min() - excess, vector[BOUNDS].max()
    return replace(summit, narrowing=True).bounded(np.array(True), low, high, turn)


def certainty(condition: Expr, curve_of: Callable[[Expr], Spread]) -> Floats:
    """By how many standard errors a condition holds, at each time. Where it fails this is negative."""
    if isinstance(condition, Apply):
        if condition.operator in ("and", "or", "not"):
            parts = np.array([certainty(arg, curve_of) for arg in condition.args])
            return np.asarray({"and": parts.min(0), "or": parts.max(0), "not": -parts[0]}[condition.operator])
        if condition.operator in ("<", "<=", ">", ">="):
            smaller, larger = map(curve_of, condition.args[:: 1 if condition.operator[0] == "<" else -1])
            margin = derived(larger.vector - smaller.vector, [smaller, larger])
            tied = math.inf if condition.operator.endswith("=") else -math.inf
            return np.where((margin.value == 0) & (margin.error == 0), tied, margin.value / margin.error)
    holds = curve_of(condition).value
    return np.where(np.isnan(holds), math.nan, np.where(holds != 0, math.inf, -math.inf))


def crossing(times: Floats, certainties: Floats, curve: Spread, *, last: bool, turn: int) -> Spread:
    """The first or last time at which a condition holds, between where it may hold and where it surely does."""
    order = slice(None, None, -1 if last else 1)
    times, certainties = times[order], np.where(np.isnan(certainties), -math.inf, certainties)[order]

    def passing(level: float, share: float) -> float:
        """`share` places it in its step of the grid, where there is no line to follow."""
        if not (certainties > level).any():
            return math.inf
        at = int((certainties > level).argmax())
        before, after = certainties[max(at - 1, 0)], certainties[at]
        if at and math.isfinite(before) and math.isfinite(after):
            share = (level - before) / (after - before)
        return float(times[at] + (1 - share) * (times[max(at - 1, 0)] - times[at]))

    maybe, value, surely = passing(-_BAND, 0.0), passing(0.0, 0.5), passing(_BAND, 1.0)
    low = float(times[-1]) if last and maybe < surely == math.inf else min(maybe, surely)
    # More replications do nothing for a jump between two times of the grid.
    at = int((certainties > -_BAND).argmax())
    narrowing = bool(certainties[at] < _BAND or np.isfinite(certainties[max(at - 1, 0) : at + 1]).all())
    found = replace(curve, vector=np.full(WIDTH, value), limits=(0.0, math.inf), unvaried=False, narrowing=narrowing)
    return found.bounded(np.array(True), low, max(maybe, surely), turn)
