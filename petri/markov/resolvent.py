"""Stiff sparse chains: implicit steps, and the exact time recovered from them.

One solve with the resolvent moves a distribution on by an exponential time of rate γ, free of subtraction, so
k solves give it at an Erlang time. That is the transient curve, blurred. Poisson weights with a series of
Charlier polynomials undo the blur (see `unblurring`), and the last terms of the series estimate the error.

The blur could erase a fast oscillation altogether, and its error estimate with it. So the step grows only by
a factor of 4 at a time, and only after the distribution has proved smooth at the finer step.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from time import process_time

import numpy as np

from petri.markov.absorption import Absorption
from petri.markov.poisson import poisson_weights
from petri.markov.rates import NO_CODES, Rates
from petri.markov.report import Report
from petri.runtime.arrays import Floats
from petri.runtime.notices import notice
from petri.runtime.progress import progress

_RUNG = 4.0
_LEAST_SOLVES = 80.0
_UNDERFLOW = 1e-290
# A whole distribution is refined this far for its smallest probabilities, and may then leave those below
# this.
_FINEST_FOR_TAILS = 5000
_UNRESOLVED = 1e-25


class TooSlow(Exception):
    """The work ahead would take longer than was allowed."""

    def __init__(self, seconds: float) -> None:
        super().__init__(seconds)
        self.seconds = seconds


def unblurring(mean: float, order: int) -> Floats:
    """Weights on 0, 1, 2, ... solves that give the time `mean`/γ, and two rows that estimate their error.

    A solve multiplies an eigenvector by z = 1 + u, and the wanted factor is exp(x - x/z), for x = `mean`.
    That is exp(xu), which Poisson weights give, times exp(-xu²/(1 + u)), which is expanded in powers of u. A
    power of u is a difference of the weights, and so a Charlier polynomial.
    """
    first, poisson = poisson_weights(mean)
    offsets = first + np.arange(len(poisson)) - mean
    root = math.sqrt(mean)
    powers = np.arange(order + 1)
    slopes = np.where(powers > 1, -powers * (-1 / root) ** (powers - 2.0), 0)
    series = np.ones(order + 1)
    terms = np.empty((order + 1, len(poisson)))
    older, terms[0] = np.zeros(len(poisson)), poisson
    for n in range(order):
        series[n + 1] = slopes[n + 1 : 0 : -1] @ series[: n + 1] / (n + 1)
        terms[n + 1], older = (offsets - n) / root * terms[n] - n * older, terms[n]
    terms *= series[:, None]
    weights = np.stack([terms.sum(axis=0), terms[-2:].sum(axis=0), terms[-3:-1].sum(axis=0)])
    end = np.flatnonzero(np.abs(weights[0]) > 1e-17)[-1] + 1
    weights = np.pad(weights[:, :end], ((0, 0), (first, 0)))
    weights[:, int(mean)] += np.array([1.0, 0.0, 0.0]) - weights.sum(axis=1)
    return weights


class Resolvent:
    """Transient answers for times of `start` or more. `known` is the distribution at `start`."""

    def __init__(
        self, rates: Rates, initial: Floats, rewards: Floats, tolerance: float, start: float, known: Floats
    ) -> None:
        self._rates, self._initial, self._rewards = rates, initial, rewards
        self._tolerance, self._start, self._known = tolerance, start, known
        self._order = 24 if tolerance >= 1e-10 else 14
        # For each rung of times, the number of solves up to its start that shows every oscillation alive
        # there.
        self._rungs: list[float] = []
        self._series: dict[float, Floats] = {}
        self._solves, self._seconds, self._error = 0, 0.0, 0.0
        self._deadline, self._ahead = math.inf, 0.0

    @property
    def report(self) -> Report:
        return Report("implicit steps", self._solves, self._error)

    def allow(self, seconds: float) -> None:
        """Raise `TooSlow` as soon as it is plain that the next call takes longer than this."""
        self._deadline = self._seconds + seconds

    def values(self, times: Floats) -> Floats:
        return self._each(times, lambda series, rate: series)

    def integrals(self, times: Floats) -> Floats:
        return self._each(
            times, lambda series, rate: np.cumsum(np.r_[0 * series[:1], series[1:]], axis=0) / rate
        )

    def _each(self, times: Floats, transform: Callable[[Floats, float], Floats]) -> Floats:
        answers = np.empty((len(times), len(self._rewards)))
        # The latest first, since a pass that serves it serves the earlier times of its rung.
        for place in np.argsort(-times):
            time = float(times[place])
            rate = self._rate_for(time)
            while True:
                weights = unblurring(rate * time, self._order)
                series = transform(self._recorded(rate, weights.shape[1]), rate)
                (value, size), *errors = np.tensordot(weights, series, 1)
                if self._accept(np.abs(errors).max(axis=0)[0], size):
                    answers[place] = np.clip(value, -size, size)
                    break
                rate *= _RUNG
        return answers

    def vectors(self, time: float) -> Floats:
        """The distribution at a time, and the time spent in each state until then."""
        rate = self._rate_for(time)
        while True:
            weights = unblurring(rate * time, self._order)
            later = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1] / (rate * time)
            later[:, 0] = 0
            sums = self._weighted(rate, np.concatenate([weights, later])).reshape(2, 3, -1)
            values, errors = sums[:, 0], np.abs(sums[:, 1:]).max(axis=1)
            unresolved = errors > self._tolerance / 4 * values + _UNDERFLOW
            doubt = float((np.abs(values) + errors).max(where=unresolved, initial=0))
            if doubt < _UNRESOLVED and (rate * time > _FINEST_FOR_TAILS or not doubt):
                break
            rate *= _RUNG
        self._accept(errors[~unresolved], values[~unresolved])
        if doubt:
            notice(
                f"at time {time:g}, probabilities below {doubt:.0e} are not accurate, and may be taken as 0"
            )
        return np.asarray(np.maximum(values, 0) * np.array([[1.0], [time]]))

    def _accept(self, errors: Floats, sizes: Floats) -> bool:
        if np.any(errors > self._tolerance / 4 * sizes + _UNDERFLOW):
            return False
        large = self._tolerance * sizes > 4 * _UNDERFLOW
        self._error = max(self._error, 1e-13, float(np.max(errors[large] / sizes[large], initial=0)))
        return True

    def _rate_for(self, time: float) -> float:
        rung = max(0, int((math.log(time) - math.log(self._start)) / math.log(_RUNG)))
        while len(self._rungs) <= rung:
            self._ahead = (rung - len(self._rungs)) * 2.5 * _LEAST_SOLVES
            self._rungs.append(self._probe(len(self._rungs)))
        self._ahead = 0.0
        return self._rungs[rung] / (self._start * _RUNG**rung)

    def _probe(self, rung: int) -> float:
        time = self._start * _RUNG**rung
        # A step four times as long as the last still shows whatever it cannot resolve.
        mean = first = self._rungs[-1] if rung else _LEAST_SOLVES
        while (value := self._smooth(time, mean, None if rung else self._known)) is None:
            mean *= _RUNG
        if mean == first:
            while mean > _LEAST_SOLVES and self._smooth(time, mean / _RUNG, value) is not None:
                mean /= _RUNG
        return mean

    def _smooth(self, time: float, mean: float, known: Floats | None) -> Floats | None:
        """The distribution, if so many solves resolve it."""
        value, *errors = self._weighted(mean / time, unblurring(mean, self._order))
        if known is not None:
            errors.append(value - known)
        return value if np.abs(errors).sum(axis=1).max() <= self._tolerance * self._initial.sum() else None

    def _weighted(self, rate: float, weights: Floats) -> Floats:
        sums = np.zeros((len(weights), len(self._initial)))
        for column, vector in zip(weights.T, self._steps(rate, weights.shape[1]), strict=True):
            for total, weight in zip(sums, column, strict=True):
                total += weight * vector
        return sums

    def _recorded(self, rate: float, length: int) -> Floats:
        """Each reward, and its absolute value, after each solve: shape (length, 2, rewards)."""
        if len(known := self._series.get(rate, ())) < length:
            both = np.stack([self._rewards, np.abs(self._rewards)])
            steps = self._steps(rate, max(length, 2 * len(known)))
            self._series[rate] = np.array([both @ vector for vector in steps])
        return self._series[rate][:length]

    def _steps(self, rate: float, length: int) -> Iterator[Floats]:
        vector, mass = self._initial, self._initial.sum()
        yield vector
        began = process_time()
        stop = np.arange(len(vector) + 1) == len(vector)
        solver = Absorption(_with_sink(self._rates, rate), stop, self._tolerance / 1000)
        self._seconds += process_time() - began
        with progress("implicit steps") as report:
            for step in range(1, length):
                began = process_time()
                vector = solver.occupancy(np.append(vector, 0.0))[:-1]
                vector *= mass / vector.sum()
                self._solves += 1
                self._seconds += process_time() - began
                ahead = (length - step + self._ahead) * self._seconds / self._solves
                if self._seconds + ahead > self._deadline:
                    raise TooSlow(ahead)
                report(f"step {step:,} of {length:,} to time {length / rate:.2g}")
                yield vector


def _with_sink(rates: Rates, rate: float) -> Rates:
    """The chain with one more state, which every other enters at `rate`."""
    starts = rates.starts + np.arange(rates.size + 1)
    targets = np.insert(rates.targets, rates.starts[1:], rates.size)
    values = np.insert(rates.edge_rates(), rates.starts[1:], rate)
    return Rates(np.append(starts, starts[-1]), targets, NO_CODES, values)
