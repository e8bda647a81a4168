"""The members of a passage or tagged time, such as its mean or a quantile, from the tallies of an experiment."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from petri.net.statistics import Passage, Tagged
from petri.runtime.arrays import Floats
from petri.simulation.experiment import Experiment
from petri.simulation.records import BINS, FINISHED, LEFT, LOST, POWER, STARTED, THRESHOLD
from petri.simulation.spread import BOUNDS, JACKKNIFE, WIDTH, Spread, derived, student
from petri.simulation.terms import Term

_CHANCE, _POSITIVE = (0.0, 1.0), (0.0, math.inf)
RULE_OF_THREE = 3.0  # an event that n trials never show has a chance below 3 / n, at 95%


class Members:
    """Before the experiment has run, each method only tells it what to count."""

    def __init__(self, experiment: Experiment, subject: Passage | Tagged, completed: bool, turn: int) -> None:
        self._experiment, self._watch, self._completed, self._turn = experiment, experiment.watch, completed, turn
        self._followed = self._watch.follow(subject)
        self._followed.to_the_end |= completed

    def _sums(self, *columns: int) -> Floats:
        assert self._experiment.sample is not None
        return np.asarray(sum(self._experiment.tally(self._experiment.sample, column) for column in columns))

    def _fates(self, *fates: int) -> list[int]:
        return [self._followed.column + fate for fate in fates]

    @property
    def _counted(self) -> Floats:
        return self._sums(*self._fates(FINISHED if self._completed else STARTED))

    def _share(self, sums: Floats, among: Floats, limits: tuple[float, float]) -> Spread:
        top, bottom = (self._experiment.estimate(each, limits) for each in (sums, among))
        return replace(top, vector=top.vector / bottom.vector)

    def _doubted(self, estimate: Spread) -> Spread:
        return estimate.with_doubt(RULE_OF_THREE / min(self._experiment.looks, self._counted.sum()), self._turn)

    def _ready(self, work: Callable[[], Spread]) -> Spread:
        return work() if self._experiment.sample else self._experiment.placeholder()

    def probability(self) -> Spread:
        self._followed.to_the_end = True
        return self._ready(lambda: self._chance(self._fates(FINISHED)))

    def _chance(self, columns: list[int]) -> Spread:
        return self._doubted(self._share(self._sums(*columns), self._counted, _CHANCE))

    def cdf(self, time: float, *, tail: bool) -> Spread:
        never = [] if self._completed else self._fates(LOST, LEFT)
        if time == math.inf:
            self._followed.to_the_end = True
            if self._completed:
                return Spread.exact(float(not tail))
            return self._ready(lambda: self._chance(never if tail else self._fates(FINISHED)))
        column = self._watch.probe(self._followed, THRESHOLD, time)
        return self._ready(lambda: self._chance([column + 1, *never] if tail else [column]))

    def moment(self, order: int) -> Spread:
        if order == 0:
            return Spread.exact(1.0)
        column = self._probe(order)
        return self._ready(lambda: self._unless_endless(self._average(column, _POSITIVE)))

    def std(self) -> Spread:
        first, second = self._probe(1), self._probe(2)

        def work() -> Spread:
            mean, square = self._average(first, _POSITIVE), self._average(second, _POSITIVE)
            variance = square.vector - mean.vector**2
            std = replace(mean, vector=np.sqrt(np.where(variance < 1e-12 * square.vector, 0.0, variance)))
            return self._unless_endless(std)

        return self._ready(work)

    def accumulated(self, term: Term, limits: tuple[float, float]) -> Spread:
        self._followed.to_the_end = True
        column = self._watch.earnings(self._followed, term)
        return self._ready(lambda: self._doubted(self._average(column, limits)))

    def unless_endless(self, estimate: Spread) -> Spread:
        return self._ready(lambda: self._unless_endless(estimate))

    def _probe(self, order: int) -> int:
        self._followed.to_the_end = True
        return self._watch.probe(self._followed, POWER, order)

    def _average(self, column: int, limits: tuple[float, float]) -> Spread:
        return self._share(self._sums(column), self._sums(*self._fates(FINISHED)), limits)

    def _unless_endless(self, estimate: Spread) -> Spread:
        """A customer that never finishes makes it infinite. One that was only given up on leaves that in doubt."""
        lost, left = (bool(self._sums(column).any()) for column in self._fates(LOST, LEFT))
        if self._completed or not (lost or left):
            return self._doubted(estimate)
        endless = replace(estimate, vector=np.full(WIDTH, math.inf), limits=_POSITIVE, unvaried=False)
        return endless.bounded(np.array(not lost), np.nan_to_num(estimate.interval()[0]), math.inf, self._turn)

    def _distribution(self) -> tuple[Floats, Floats, Spread]:
        """The least and greatest time of each bin that is in use, and the share of customers up to its end."""
        sample, subjects = self._experiment.sample, self._experiment.blueprint.subjects
        assert sample is not None
        first = subjects["bins"][list(self._watch.followed).index(self._followed.subject)]
        bins = first + np.flatnonzero(sample.histogram[:, first : first + BINS].any(axis=0))
        shares = self._share(sample.histogram[:, bins].cumsum(axis=1), self._counted, _CHANCE)
        return sample.least[bins], sample.greatest[bins], shares

    def cdf_at(self, time: Spread, *, tail: bool) -> Spread:
        """At a time that is itself estimated."""
        self._followed.binned = self._followed.to_the_end = True

        def work() -> Spread:
            least, greatest, shares = self._distribution()
            knots = np.concatenate([[-1.0], np.column_stack([np.nextafter(least, -1), greatest]).ravel()])
            heights = np.concatenate([np.zeros((2, WIDTH)), shares.vector.repeat(2, axis=0)])[:-1]
            chances = np.stack([np.interp(time.vector[..., k], knots, heights[:, k]) for k in range(WIDTH)], axis=-1)
            return self._doubted(derived(1 - chances if tail else chances, [time, shares], _CHANCE))

        return self._ready(work)

    def quantile(self, p: float) -> Spread:
        if p == 0:
            return Spread.exact(0.0)
        self._followed.binned = self._followed.to_the_end = True
        return self._ready(lambda: self._quantile(p))

    def _quantile(self, p: float) -> Spread:
        """Woodruff's interval: that of the distribution function, read backwards."""
        least, greatest, shares = self._distribution()
        heights, customers = np.concatenate([[0.0], shares.value]), self._counted.sum()
        result = replace(shares, limits=_POSITIVE)
        if not customers:
            return replace(result, vector=np.full(WIDTH, math.nan))
        if not len(least):
            return self._unless_endless(replace(result, vector=np.full(WIDTH, math.nan)))

        def inverse(chance: float) -> float:
            at = max(int(heights.searchsorted(chance)), 1) - 1
            if at == len(least):
                return math.inf
            part = max(chance - heights[at], 0.0) / (heights[at + 1] - heights[at])
            return float(least[at] + part * (greatest[at] - least[at]))

        at = min(int(heights.searchsorted(p)), len(least)) - 1
        here = replace(shares, vector=shares.vector[at])
        t = student(shares.groups - 1)
        reach = t * max(float(here.error), math.sqrt(p * (1 - p) / customers)) + RULE_OF_THREE / customers
        low, value, high = inverse(p - reach), inverse(p), inverse(p + reach)
        vector, scattered = np.full(WIDTH, value), high < math.inf and here.error > 0
        result = replace(result, narrowing=low < math.inf and not scattered)
        if self._sums(*self._fates(LEFT)).any() and not self._completed and self._experiment.sample:
            low = min(low, max(greatest[-1], self._experiment.grace(self._experiment.sample.schedule)))
        if scattered:
            vector[JACKKNIFE] += here.deviations / here.error * (high - low) / (2 * t)
            # A time that many share, as after a fixed delay, may lie anywhere in its bin.
            counts = np.diff(heights, prepend=0.0, append=heights[-1])
            shared = counts[at + 1] > 3 * max(counts[at], counts[at + 2]) + 20 / customers
            low, high = (least[at], greatest[at]) if shared else (value, value)
        vector[BOUNDS] = value
        return replace(result, vector=vector).bounded(np.array(True), low, high, self._turn)
