"""Rewards and distributions over time, by whichever method costs least."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from petri.errors import SolveError
from petri.markov.jumps import Jumps
from petri.markov.rates import Rates
from petri.markov.report import Report
from petri.markov.sampling import sample_times
from petri.markov.squaring import LEAST_STEPS, Squaring, squaring_cost
from petri.markov.uniformisation import Uniformisation, rounding_error
from petri.runtime.arrays import Floats
from petri.runtime.memory import fits

if TYPE_CHECKING:
    from petri.markov.resolvent import Resolvent

_LONGEST_SECONDS = 3600.0
# Work this short is not worth weighing against another method.
_BRIEF_SECONDS = 0.002
_CHEAP_SQUARING_SECONDS = 2.0
# Implicit steps cost at least about as much as this many steps of uniformisation.
_IMPLICIT_STEPS = 30_000


class Transient:
    """The expectations of `rewards`, one to a row, as the chain runs on from `initial`.

    The tolerance is relative to the expected absolute value of each reward.
    """

    def __init__(self, rates: Rates, initial: Floats, rewards: Floats, tolerance: float) -> None:
        initial = np.ascontiguousarray(initial, np.float64)
        rewards = np.ascontiguousarray(rewards, np.float64)
        if initial.shape != (rates.size,) or rewards.shape[1:] != (rates.size,):
            raise ValueError("there must be one probability, and one of each reward, for each state")
        if not (initial.min() >= 0 and 0 < initial.sum() < math.inf and np.isfinite(rewards).all()):
            raise ValueError("the initial distribution must have mass, and rewards must be finite")
        self._rates, self._initial, self._rewards, self._tolerance = rates, initial, rewards, tolerance
        self._jumps = Jumps(rates)
        self._walker = Uniformisation(self._jumps, initial, rewards, tolerance)
        self._squaring: Squaring | None = None
        self._resolvent: Resolvent | None = None
        self._shortest = LEAST_STEPS / self._jumps.rate

    @property
    def report(self) -> Report:
        stiff = [method.report for method in (self._resolvent, self._squaring) if method is not None]
        used = [report for report in (self._walker.report, *stiff) if report.iterations]
        return merged(used) if used else self._walker.report

    @property
    def time_scale(self) -> float:
        """About the shortest mean stay in any state."""
        return 1 / self._jumps.rate

    def values(self, times: Floats) -> Floats:
        """The expected rewards, with shape (times, rewards)."""
        return self._rewarded(times, spent=False)

    def integrals(self, times: Floats) -> Floats:
        """The expected rewards earned since time 0, with shape (times, rewards)."""
        return self._rewarded(times, spent=True)

    def distribution(self, time: float) -> Floats:
        return np.array(self.distribution_and_occupancy(time)[0])

    def distribution_and_occupancy(self, time: float) -> Floats:
        """Two rows: the chance of each state at a time, and the time spent in it until then."""
        times = _checked(np.array([time]))
        if time == 0:
            return np.stack([self._initial, np.zeros_like(self._initial)])

        def dense(method: Squaring) -> Floats:
            return np.concatenate([method.evolve(self._initial[None], times, spent=s) for s in (False, True)])

        return self._cheapest(
            time,
            0,
            lambda budget: self._walker.vectors(time, budget),
            dense,
            lambda method: method.vectors(time),
        )

    def grid(self, start: float, end: float) -> Floats:
        """Times from `start` to `end` that show every feature of the rewards' curves."""
        if not 0 <= start <= end < math.inf:
            raise ValueError("an interval must be finite, and start no later than it ends")
        if start == end:
            return np.array([start], np.float64)
        self.values(np.array([end]))  # the method is chosen for the whole horizon at once
        # The error of a reward with both signs does not shrink with its value.
        floor = np.maximum(np.minimum(self._rewards.max(axis=1), -self._rewards.min(axis=1)), 0) * 1e-13
        return sample_times(
            self.values,
            lambda values: self._tolerance * np.abs(values) + floor + 1e-290,
            (start, end),
            self._jumps.rate,
            self._rates.size,
        )

    def _rewarded(self, times: Floats, *, spent: bool) -> Floats:
        times = _checked(times)
        answers = np.zeros((len(times), len(self._rewards)))
        if not answers.size:
            return answers
        walk = self._walker.integrals if spent else self._walker.values
        late = times > max(self._shortest, self._walker.covered())
        if late.any():
            wanted = times[late]
            longest = float(wanted.max())

            def walked(budget: float) -> Floats | None:
                return walk(wanted) if self._walker.reaches(longest, budget) else None

            answers[late] = self._cheapest(
                longest,
                self._walker.walk.steps,
                walked,
                lambda method: method.rewards(self._initial, self._rewards, wanted, spent=spent),
                lambda method: method.integrals(wanted) if spent else method.values(wanted),
            )
        if not late.all():
            answers[~late] = walk(times[~late])
        return self._vouched(answers)

    def _cheapest(
        self,
        time: float,
        walked: int,
        walk: Callable[[float], Floats | None],
        square: Callable[[Squaring], Floats],
        resolve: Callable[[Resolvent], Floats],
    ) -> Floats:
        """The answer of one of three methods. `walk` gives None unless a budget of steps is enough."""
        steps, pace = self._walker.steps_for(time), self._walker.walk.step_seconds
        walking = (steps - walked) * pace
        if rounding_error(steps) > self._tolerance / 2 or not fits(48 * steps * len(self._rewards)):
            walking = math.inf
        squaring, size = squaring_cost(self._rates, steps)
        if self._squaring is not None:
            squaring = 0.0
        elif squaring < walking and not fits(size):
            squaring = math.inf
        budget = min(_IMPLICIT_STEPS, squaring / pace / 4)
        if time <= self._shortest or walking <= min(squaring + _BRIEF_SECONDS, _IMPLICIT_STEPS * pace):
            budget = math.inf
        elif squaring > _CHEAP_SQUARING_SECONDS and self._resolvent is not None:
            budget = 0
        if (budget == math.inf or squaring > _CHEAP_SQUARING_SECONDS) and (
            answer := walk(budget)
        ) is not None:
            return self._vouched(answer)
        implicit = math.inf
        if squaring > _CHEAP_SQUARING_SECONDS:
            from petri.markov.resolvent import TooSlow

            try:
                return resolve(self._implicit(min(walking, squaring, _LONGEST_SECONDS)))
            except TooSlow as refusal:
                implicit = refusal.seconds
        if squaring <= min(walking, _LONGEST_SECONDS):
            self._squaring = self._squaring or Squaring(self._rates, self._shortest)
            return self._vouched(square(self._squaring))
        # A walk that is too long may still reach the steady state on its way.
        hope = _LONGEST_SECONDS / 30 / pace
        if (answer := walk(math.inf if walking <= _LONGEST_SECONDS else hope)) is not None:
            return self._vouched(answer)
        raise SolveError(
            f"time {time:g} is out of reach for this chain of {self._rates.size:,} states",
            notes=[
                f"its fastest state is left {time * self._jumps.rate:.1e} times over that horizon, "
                "and it does not settle early",
                f"the quickest method would take {_hours(min(walking, squaring, implicit))}",
            ],
            hint="shorten the horizon, make the fastest transitions immediate, loosen --tolerance, "
            "or estimate the measure with `petri simulate`",
        )

    def _implicit(self, seconds: float) -> Resolvent:
        from petri.markov.resolvent import Resolvent

        if self._resolvent is None:
            known = self.distribution(self._shortest)
            self._resolvent = Resolvent(
                self._rates, self._initial, self._rewards, self._tolerance, self._shortest, known
            )
        self._resolvent.allow(seconds)
        return self._resolvent

    def _vouched(self, answer: Floats) -> Floats:
        if (error := self.report.error) > self._tolerance:
            raise SolveError(
                f"rounding limits this transient analysis to a relative error of {error:.1e}, "
                f"and the tolerance is {self._tolerance:g}",
                hint="loosen --tolerance",
            )
        return answer


def merged(reports: list[Report]) -> Report:
    """One report for methods that each gave some of the answers."""
    methods = " and ".join(dict.fromkeys(report.method for report in reports))
    return Report(
        methods, sum(report.iterations for report in reports), max(report.error for report in reports)
    )


def _checked(times: Floats) -> Floats:
    times = np.asarray(times, np.float64)
    if times.ndim != 1 or not (times.min(initial=0) >= 0 and times.max(initial=0) < math.inf):
        raise ValueError("times must be finite and not negative")
    return times


def _hours(seconds: float) -> str:
    return f"about {seconds / 3600:,.0f} hours or more" if 5400 < seconds < 1e9 else "over an hour"
