"""Experiments that start at time 0: measures over time, and passages from the start."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from petri.net.firing import Rules
from petri.runtime.arrays import Floats, Ints
from petri.runtime.notices import notice
from petri.simulation.experiment import PATIENCE, Experiment
from petri.simulation.longrun import LongRun
from petri.simulation.records import BEGIN, CLOSE, END, LAUNCH, PHASE, RECORD
from petri.simulation.sample import Sample
from petri.simulation.spread import Spread
from petri.simulation.stages import same_shape
from petri.simulation.tasks import Schedule

_FIRST_HORIZON = 1 << 18  # in firings
_LONGER = 8


class _FromStart(Experiment):
    """With `steady`, each replication first warms up for as long as that experiment has found to be needed."""

    def __init__(self, epochs: Sequence[Rules], stream: tuple[int, ...], steady: LongRun | None) -> None:
        super().__init__(epochs, stream)
        self._steady = steady

    def _marks(self) -> list[tuple[int, int, float]]:
        raise NotImplementedError

    def _schedule(self) -> Schedule:
        warmup = self._steady.warmup if self._steady else 0.0
        return self.schedule([(BEGIN, 0, 0.0), *self._marks()], warmup, warmup / 4)

    def first_schedule(self) -> Schedule | None:
        return self._schedule() if self._steady is None or self._steady.trusted else None

    def review(self, sample: Sample) -> Schedule | None:
        return None

    @property
    def trusted(self) -> bool:
        steady, sample = self._steady, self.sample
        return super().trusted and not (steady and sample and sample.schedule.warmup < steady.warmup)


class Passages(_FromStart):
    _horizon, _cut = 0.0, False

    def _marks(self) -> list[tuple[int, int, float]]:
        followed = self.watch.followed.values()
        if not self._horizon and any(each.to_the_end for each in followed):
            self._horizon = _FIRST_HORIZON * self.pace
        horizon = max(self._horizon, *(1.001 * each.last_threshold for each in followed))
        return [*((LAUNCH, number, 0.0) for number in range(len(followed))), (CLOSE, 0, 0.0), (END, 0, horizon)]

    def review(self, sample: Sample) -> Schedule | None:
        if not (subjects := self.stragglers(sample)):
            return None
        longest = self.longest_finished(sample, subjects)
        if _LONGER * longest > self._horizon or (not longest and _LONGER * sample.work < 2 * PATIENCE):
            self._horizon *= _LONGER
        elif not self._cut and (shorter := 32 * max(sample.longest.max(), self.pace)) < self._horizon / 2:
            # Waiting has shown that these never finish, so later replications need not wait so long.
            if not all(self.longest_finished(sample, [subject]) for subject in subjects):
                return None
            self._horizon, self._cut = shorter, True
        else:
            return None
        return self._schedule()


class Timeline(_FromStart):
    def __init__(
        self, epochs: Sequence[tuple[float, Rules]], stream: tuple[int, ...], steady: LongRun | None, precision: float
    ) -> None:
        super().__init__([rules for _, rules in epochs], stream, steady)
        self.starts = [start for start, _ in epochs]
        self.ends = [*self.starts[1:], math.inf]
        self._precision = precision
        self._times: list[set[float]] = [set() for _ in epochs]
        self._windowed: list[set[float]] = [set() for _ in epochs]
        self._paces: dict[int, float] = {}
        self._rows: list[Floats] = []  # the time of each row, epoch by epoch

    def expect(self, epoch: int, times: Floats, *, windows: bool = False) -> None:
        (self._windowed if windows else self._times)[epoch].update(times.tolist())

    def prepare(self) -> None:
        super().prepare()
        for epoch, times in enumerate(self._windowed):
            if times:
                self._paces[epoch] = self.time_between_firings(epoch)
                self._times[epoch].update(self._windows(epoch, np.array(list(times))).ravel().tolist())
        last = max(epoch for epoch, times in enumerate(self._times) if times)
        for epoch, times in enumerate(self._times[: last + 1]):
            self._rows.append(np.array(sorted(times | {self.ends[epoch]} if epoch < last else times)))

    def _marks(self) -> list[tuple[int, int, float]]:
        marks: list[tuple[int, int, float]] = []
        for epoch, times in enumerate(self._rows):
            marks += [(PHASE, epoch, self.starts[epoch])] * (epoch > 0) + [(RECORD, 0, time) for time in times]
        return [*marks, (END, 0, marks[-1][2])]

    def _windows(self, epoch: int, times: Floats) -> Floats:
        """The start, middle and end of a window about each time. It widens as the curve has had time to calm down."""
        start, end = self.starts[epoch], self.ends[epoch]
        width = np.minimum(math.sqrt(self._precision) * np.maximum(times - start, self._paces[epoch]), end - start)
        first = np.maximum(np.minimum(times - width / 2, end - width), start)
        return np.asarray(np.minimum(first + width * np.array([[0], [0.5], [1]]), end))

    def _positions(self, epoch: int, times: Floats) -> Ints:
        return np.asarray(sum(map(len, self._rows[:epoch])) + self._rows[epoch].searchsorted(times))

    def _integrals(self, epoch: int, reward: int, times: Floats) -> Floats:
        """For each group, from the start of the epoch."""
        assert self.sample is not None
        first = sum(map(len, self._rows[:epoch]))
        areas = self.sample.sums[:, first : first + len(self._rows[epoch]), self.watch.width + reward]
        return areas.cumsum(axis=1)[:, self._rows[epoch].searchsorted(times)]

    def instant(self, epoch: int, reward: int, times: Floats, limits: tuple[float, float]) -> Spread:
        assert self.sample is not None
        return self.estimate(self.sample.sums[:, self._positions(epoch, times), reward], limits)

    def integral(self, epoch: int, reward: int, time: float, limits: tuple[float, float]) -> Spread:
        return self.estimate(self._integrals(epoch, reward, np.array([time]))[:, 0], limits)

    def rate(self, epoch: int, reward: int, times: Floats, limits: tuple[float, float]) -> tuple[Spread, Floats]:
        """An impulse's rate, read off the line through the two halves of each window; and the windows' widths."""
        edges = self._windows(epoch, times)
        half = (edges[2] - edges[0]) / 2
        first, middle, last = (self._integrals(epoch, reward, edge) for edge in edges)
        before, after = (middle - first) / half, (last - middle) / half
        rates = self.estimate((before + after) / 2 + (after - before) * (times - edges[1]) / half, limits)
        return rates, 2 * half

    def conclude(self) -> None:
        if any(self._windowed):
            notice(
                "the rate of an immediate or delayed transition at one time is estimated from its firings in a "
                f"window, {math.sqrt(self._precision):.0%} as wide as the time since the start or the last phase"
            )
        nets = [rules.net for rules in self.watch.epochs[: len(self._rows)]]
        for before, after in itertools.pairwise(nets):
            for old, new in zip(before.transitions, after.transitions, strict=True):
                if old.delay and new.delay and not same_shape(old.delay, new.delay):
                    notice(
                        f"a phase changes the shape of the delay of `{new.name}`; the clocks that are running keep "
                        "their old shape, and what is left of them is scaled as the mean is"
                    )
