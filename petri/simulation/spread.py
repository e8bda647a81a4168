"""Estimates with their uncertainty, and arithmetic on them.

An estimate is a vector: its value; the value with each group of replications left out, as in the jackknife; and
some *bounds*, which stand for doubt that no scatter shows, such as that about an event that was never seen. A
measure is computed on whole vectors, so any function of any statistics gets an interval.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from petri.net.algebra import CONDITIONS
from petri.net.expr import WHOLE_TOLERANCE, Domain
from petri.net.operators import OPERATORS
from petri.runtime.arrays import Flags, Floats

GROUPS = 64
_BOUND_PAIRS = 4
JACKKNIFE, BOUNDS = slice(1, 1 + GROUPS), slice(1 + GROUPS, None)
WIDTH = 1 + GROUPS + 2 * _BOUND_PAIRS
ROUNDING = 1e-11  # the relative scatter that adding up leaves in a constant

_NORMAL = 1.959963984540054
# A run stops on an interval that is narrow, and so a little too often on one that is narrow by luck.
_FOR_STOPPING = 1.05
_UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True)
class Spread:
    vector: Floats  # its last axis has length WIDTH; an axis before that is time
    sources: frozenset[Hashable] = frozenset()  # the experiments that it rests on
    groups: int = GROUPS
    limits: tuple[float, float] = _UNBOUNDED  # what it lies between, whatever is seen
    unvaried: bool = False  # some statistic in it never varied
    narrowing: bool = False  # its bounds close in as replications are added

    @classmethod
    def exact(cls, value: float) -> Spread:
        return cls(np.full(WIDTH, value), limits=(value, value))

    @property
    def value(self) -> Floats:
        return self.vector[..., 0]

    @property
    def deviations(self) -> Floats:
        """What each group adds to the value."""
        value, others = self.vector[..., :1], self.vector[..., JACKKNIFE]
        return np.where((others == value) | np.isinf(value), 0.0, value - others)

    @property
    def error(self) -> Floats:
        """The standard error."""
        return np.asarray(np.hypot.reduce(self.deviations, axis=-1))

    def margins(self) -> tuple[Floats, Floats]:
        """How far the scatter reaches down and up: Student's t, corrected for skew (Willink, Metrologia, 2005)."""
        error, t = self.error, _FOR_STOPPING * student(self.groups - 1)
        skew = np.nan_to_num(((self.deviations / error[..., None]) ** 3).sum(axis=-1)) / 6

        def reach(quantile: float) -> Floats:
            root = np.cbrt(1 + 6 * skew * (quantile - skew))
            factor = np.abs(3 * (quantile - skew) / (root * root + root + 1))
            return np.where(np.isfinite(error), factor * error, math.inf)

        return reach(t), reach(-t)

    def interval(self) -> tuple[Floats, Floats]:
        """At 95%."""
        value, bounds, (down, up) = self.value, self.vector[..., BOUNDS], self.margins()
        low = np.minimum(value, np.fmin.reduce(bounds, axis=-1, initial=math.inf)) - down
        high = np.maximum(value, np.fmax.reduce(bounds, axis=-1, initial=-math.inf)) + up
        return np.minimum(np.clip(low, *self.limits), value), np.maximum(np.clip(high, *self.limits), value)

    def bounded(self, where: Flags, low: Floats | float, high: Floats | float, turn: int) -> Spread:
        """With bounds, where asked. Estimates of different `turn` are high in different ones, so none cancel."""
        upward = [True, *(bool(turn >> bit & 1) for bit in range(_BOUND_PAIRS - 1))]
        ends = np.where([*upward, *np.logical_not(upward)], np.asarray(high)[..., None], np.asarray(low)[..., None])
        vector = self.vector.copy()
        vector[..., BOUNDS] = np.where(where[..., None], np.clip(ends, *self.limits), vector[..., BOUNDS])
        return replace(self, vector=vector)

    def with_doubt(self, doubt: Floats | float, turn: int) -> Spread:
        """Where it never varied, it may still be off by `doubt` times its size, or by `doubt` if that is 0."""
        flat = np.isfinite(self.value) & (self.error <= ROUNDING * np.abs(self.value))
        if not flat.any():
            return self
        value = _tidy(self.value)
        reach = doubt * np.where(value == 0, 1.0, np.abs(value))
        steady = replace(self, vector=np.where(flat[..., None], value[..., None], self.vector), unvaried=True)
        return steady.bounded(flat, value - reach, value + reach, turn)


def _tidy(values: Floats) -> Floats:
    return np.array([float(f"{value:.11g}") for value in values.ravel()]).reshape(values.shape)


def student(freedom: int) -> float:
    """The 97.5% point of Student's t, by the Cornish-Fisher series; good to 4 digits from 7 degrees of freedom."""
    z, n = _NORMAL, max(freedom, 1)
    terms = ((z**3 + z) / 4, (5 * z**5 + 16 * z**3 + 3 * z) / 96, (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384)
    return z + sum(term / n ** (k + 1) for k, term in enumerate(terms))


def derived(vector: Floats, parts: Sequence[Spread], limits: tuple[float, float] = _UNBOUNDED) -> Spread:
    return Spread(
        vector,
        frozenset().union(*(part.sources for part in parts)),
        min(part.groups for part in parts),
        limits,
        any(part.unvaried for part in parts),
        any(part.narrowing for part in parts),
    )


def operate(operator: str, parts: Sequence[Spread], turn: int = 0) -> Spread:
    """An operator of the language. What is undefined is NaN."""
    limits = _limits(operator, [part.limits for part in parts])
    if operator in CONDITIONS or operator in ("floor", "ceil", "round"):
        # A step shows no scatter, so it is tried at both ends of its arguments' intervals.
        parts = [p.bounded(np.isfinite(p.value), *p.interval(), turn + k) for k, p in enumerate(parts)]
    args = [part.vector for part in parts]
    result = derived(_compute(operator, args), parts, limits)
    if operator == "+" and result.sources:
        # Terms that cancel in every replication leave only their rounding.
        noise = ROUNDING * sum(np.abs(part.value) for part in parts)
        cancelled = np.abs(result.value) + result.error < noise
        if cancelled.any():
            bounds = result.vector[..., BOUNDS]
            result.vector[cancelled, : 1 + GROUPS] = 0.0
            low, high = bounds.min(axis=-1) - noise, bounds.max(axis=-1) + noise
            return replace(result, unvaried=True).bounded(cancelled, low, high, turn)
    return result


def _compute(operator: str, args: list[Floats]) -> Floats:
    first, *others = args
    match operator:
        case "+":
            return np.array(functools.reduce(np.add, args))
        case "*":
            return np.asarray(functools.reduce(np.multiply, args))
        case "/":
            return first / (others[0] + 0.0)
        case "negative":
            return 0.0 - first
        case "if":
            return np.where(np.isnan(first), math.nan, np.where(first != 0, *others))
        case "pick":
            return np.select([first == k for k in range(len(others))], others, math.nan)
        case "and" | "or":
            result = np.full(WIDTH, float(operator == "and"))
            for arg in reversed(args):
                decided = (arg != 0) == (operator == "or")
                result = np.where(np.isnan(arg), math.nan, np.where(decided, float(operator == "or"), result))
            return result
    values = np.frompyfunc(OPERATORS[operator], len(args), 1)(*args).astype(np.float64)
    return np.where(functools.reduce(np.logical_or, map(np.isnan, args)), math.nan, values)


def _limits(operator: str, limits: list[tuple[float, float]]) -> tuple[float, float]:
    lows, highs = zip(*limits, strict=True)
    if operator in CONDITIONS:
        return 0.0, 1.0
    if operator == "negative":
        return -highs[0], -lows[0]
    if operator in ("+", "min", "max"):
        low, high = OPERATORS[operator](*lows), OPERATORS[operator](*highs)
        return _UNBOUNDED if math.isnan(low) or math.isnan(high) else (low, high)
    if operator in ("abs", "sqrt", "exp") or (operator in ("*", "/", "^") and min(lows) >= 0):
        return 0.0, 1.0 if operator == "*" and max(highs) <= 1 else math.inf
    return _UNBOUNDED


def admitted(part: Spread, domain: Domain) -> Spread:
    vector = np.round(part.vector) if domain.whole else part.vector
    allowed = ~(np.abs(vector - part.vector) > WHOLE_TOLERANCE) & (vector >= domain.low) & (vector <= domain.high)
    return replace(part, vector=np.where(allowed, vector, math.nan))
