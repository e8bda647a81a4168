"""The long run: replications that warm up and are then measured in segments."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from petri.errors import SolveError, listing
from petri.net.expr import places_read
from petri.net.firing import Rules
from petri.net.invariants import bounds
from petri.net.statistics import Tagged
from petri.runtime.arrays import Floats
from petri.runtime.notices import notice
from petri.simulation.experiment import PATIENCE, Experiment
from petri.simulation.failures import growth, unstable
from petri.simulation.records import BEGIN, CLOSE, END, RECORD
from petri.simulation.sample import Sample
from petri.simulation.settling import examine, may_level_off, rising, steady_rise
from petri.simulation.spread import GROUPS, Spread
from petri.simulation.stages import mean_of
from petri.simulation.tasks import Schedule
from petri.simulation.workforce import Workforce

# One to two segments go unobserved. The next is observed only to see whether the warm-up is over.
_MEASURED = 8
_LONGER = 4
# No whole number of firings, so that segments do not keep step with fixed delays.
_FIRST_SEGMENT = 0.1 * 2 ** (1 / 7)
_SEGMENTS_TO_STEADY = 6
_UNSTABLE_TOKENS = 10_000
_SLOW_FIRINGS = 2.0  # in a replication
_LONG_REPLICATION = 2_000_000  # in work; past it replications are added, so that running out of time loses little


class LongRun(Experiment):
    first_replications = GROUPS // 2
    counts_tokens = True
    skipped = 1

    def __init__(self, rules: Rules, stream: tuple[int, ...], precision: float) -> None:
        super().__init__([rules], stream)
        self._rules, self._precision = rules, precision
        self._unsettled = self._divided = False
        self._enough = 0.0  # the length of a segment that has been found to be needed

    @property
    def warmup(self) -> float:
        """After this time the initial marking is forgotten."""
        return _SEGMENTS_TO_STEADY * self._enough

    def _schedule(self, segment: float) -> Schedule:
        end = (_MEASURED + 1) * segment
        grace = max([end, *(1.001 * followed.last_threshold for followed in self.watch.followed.values())])
        if not end + grace < 1e300:
            raise SolveError("the net has not reached its long run by time 1e300", hint="check its rates")
        segments = [(RECORD, 0, k * segment) for k in range(1, _MEASURED + 2)]
        return self.schedule([(BEGIN, 0, 0.0), *segments, (CLOSE, 0, end), (END, 0, end + grace)], segment, segment)

    def first_schedule(self) -> Schedule:
        self._enough = _FIRST_SEGMENT * self.pilot_firings * self.pace
        return self._schedule(self._enough)

    def review(self, sample: Sample) -> Schedule | None:
        means, width = self._means(sample), self.watch.width
        ignored = [*range(width), *(2 * width + place for place in self._counters)]
        verdict = examine(np.delete(means, ignored, axis=2), sample.counts[: sample.groups], self._precision / 10)
        self._unsettled = bool(verdict.unsettled.any() or steady_rise(self._tokens(sample)).any())
        self._divided = bool(verdict.divided.any()) and not self._unsettled
        slow = self._slow(sample)
        if self._unsettled and not slow:
            self._refuse_steady_growth(sample)
        within_reach = any(sample.usual_work * GROUPS * factor < 6 * PATIENCE for factor in slow.values())
        if self._unsettled or within_reach or self._must_wait(sample):
            self._enough = _LONGER * sample.schedule.warmup
            return self._schedule(self._enough)
        return None

    def grow(self, workforce: Workforce, factor: float) -> None:
        """Longer replications are better than more, as they show more of what is slow."""
        assert self.sample is not None
        sample, wanted = self.sample, self.sample.replications * factor
        longer = min(wanted / (5 * GROUPS), _LONG_REPLICATION / sample.usual_work)
        if self._divided or not sample.enabled.any() or factor < 4 or longer < 2:
            super().grow(workforce, factor)
        else:
            self.restart(workforce, self._schedule(sample.schedule.warmup * longer), math.ceil(wanted / longer))

    @staticmethod
    def _means(sample: Sample) -> Floats:
        return sample.sums[: sample.groups] / sample.counts[: sample.groups, None, None]

    def _tokens(self, sample: Sample) -> Floats:
        """At the end of each segment, with none in places that only count."""
        tokens = self._means(sample)[:, :, 2 * self.watch.width :][:, :, : self.blueprint.counted]
        tokens[:, :, self._counters] = 0
        return tokens

    @cached_property
    def _counters(self) -> list[int]:
        """The places that nothing reads. They may grow for ever."""
        rules, read = self._rules, places_read(reward for reward, _ in self.watch.rewards[0])
        for rule in rules.all:
            read |= rule.reads | places_read(change for _, change in rule.changes)
        read.update(stop.place for s in self.watch.followed if isinstance(s, Tagged) for stop in s.stops)
        return [place for place in range(len(rules.net.places)) if place not in read]

    @cached_property
    def _bounds(self) -> list[int | None]:
        return bounds(self._rules)

    def _refuse_steady_growth(self, sample: Sample) -> None:
        reached = steady_rise(self._tokens(sample))
        growing = np.flatnonzero(reached).tolist()
        if reached.max(initial=0) > _UNSTABLE_TOKENS and self._bounds[place := int(reached.argmax())] is None:
            marking = sample.marking[: len(reached)].tolist()
            for each in growing:
                marking[each] = int(reached[each])
            draining = (-np.diff(self._tokens(sample), axis=1) > 0).all(axis=1).any()
            if not draining and not may_level_off(self._rules, marking, growing):
                raise unstable(self._rules.net.places[place], growth(reached[place], self._horizon(sample)))

    @staticmethod
    def _horizon(sample: Sample) -> float:
        return (_MEASURED + 2.5) * sample.schedule.warmup

    def _slow(self, sample: Sample) -> dict[int, float]:
        """The transitions that are often enabled but seldom fire, and how much longer a replication they need."""
        found = {}
        seldom = sample.firings < _SLOW_FIRINGS * sample.replications
        for index in np.flatnonzero(seldom & (4 * sample.enabled >= sample.tasks)).tolist():
            transition = self._rules.net.transitions[index]
            rate = sample.speeds[index] / sample.tasks / (mean_of(transition.delay) if transition.delay else 1)
            if not transition.immediate and rate * self._horizon(sample) < _SLOW_FIRINGS:
                found[index] = _SLOW_FIRINGS / (rate * self._horizon(sample))
        return found

    def _must_wait(self, sample: Sample) -> bool:
        if subjects := self.stragglers(sample):
            return _LONGER * self.work < PATIENCE or 8 * self.longest_finished(sample, subjects) > self.grace(
                sample.schedule
            )
        return False

    def conclude(self) -> None:
        assert self.sample is not None
        sample, net = self.sample, self._rules.net
        if self._unsettled:
            tokens = self._tokens(sample)
            last = tokens[:, -1].mean(axis=0) * rising(tokens)
            for place in (-last).argsort()[: np.count_nonzero(last)]:
                if self._bounds[place] is None:
                    hint = "lower its load; or, if it is stable but slow to fill, allow more time with --max-seconds"
                    raise unstable(net.places[place], growth(last[place], self._horizon(sample)), hint)
            notice(
                f"the time ran out before the long run was reached (replications got to time "
                f"{self._horizon(sample):.3g}); the intervals do not allow for that, so raise --max-seconds"
            )
        if self._divided:
            notice(
                "replications end in different closed classes of states, or in ones that they very seldom leave; "
                "long-run measures weight each by the chance to reach it"
            )
        if slow := self._slow(sample):
            notice(
                f"{listing(net.transitions[index].name for index in slow)} fired only "
                f"{sample.firings[list(slow)].sum():,.0f} times, being slow beside replications of length "
                f"{self._horizon(sample):.3g}; the intervals may miss what such firings do in the long run"
            )
        super().conclude()

    @property
    def looks(self) -> float:
        return super().looks * (1 if self._divided else _MEASURED)

    @property
    def duration(self) -> float:
        """Of the measured part of a replication."""
        assert self.sample is not None
        return _MEASURED * self.sample.schedule.warmup

    def average(self, reward: int, limits: tuple[float, float]) -> Spread:
        assert self.sample is not None
        return self.estimate(self.sample.sums[:, 1:, self.watch.width + reward].sum(axis=1) / self.duration, limits)
