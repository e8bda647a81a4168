"""An experiment: independent replications of one schedule, which is changed until its sample can be trusted."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import closing

import numpy as np

from petri.net.firing import Rules
from petri.runtime.arrays import Floats
from petri.runtime.notices import notice
from petri.simulation import records
from petri.simulation.blueprint import Drafter
from petri.simulation.failures import error_for
from petri.simulation.records import END, FAULT, LEFT, PAUSED, PHASE, Records
from petri.simulation.sample import Sample
from petri.simulation.spread import GROUPS, WIDTH, Spread
from petri.simulation.tasks import SLICE, Mishap, Replicator, Schedule, Task
from petri.simulation.watch import Followed, Watch
from petri.simulation.workforce import OutOfTimeError, Workforce

# Every decision goes by work, and none by the wall clock, so that one seed gives one answer.
PATIENCE = 100_000_000  # the work that is spent on a doubt before it is reported
FEWEST_GROUPS = 12
_TASK_WORK = 4 * SLICE
_PILOTS, _FOREVER = 4, 1e300
_HISTOGRAM_OCTAVES_BELOW = 22


class Experiment(ABC):
    first_replications = GROUPS
    counts_tokens = False
    skipped = 0

    def __init__(self, epochs: Sequence[Rules], stream: tuple[int, ...]) -> None:
        self.watch, self._stream = Watch(epochs), stream
        self.sample: Sample | None = None
        self.firings = self.work = self._tasks = 0
        self._revision: Schedule | None = None

    def prepare(self) -> None:
        """Compile it, once all that it is to observe is known."""
        drafter = Drafter(self.watch, count_tokens=self.counts_tokens)
        self.blueprint, self._tapes = drafter.draft(), drafter.tapes
        self.pilot_firings = 500 + 20 * len(self.watch.net.transitions)
        self.pace = self.time_between_firings(0)

    def time_between_firings(self, epoch: int) -> float:
        """A rough unit of time, from a few short runs. Those that end in a dead marking count only if all do."""
        schedule = Schedule(self.marks([(PHASE, epoch, 0.0), (END, 0, _FOREVER)]))
        paces: dict[bool, list[float]] = {True: [], False: []}
        for _ in range(_PILOTS):
            replicator, firings = Replicator(self._task(schedule, 1, math.inf)), self.pilot_firings
            while (status := replicator.advance(firings=firings)) > FAULT or (
                status == PAUSED and not replicator.run["fired_at"] and replicator.run["work"] < SLICE // 4
            ):
                firings *= 2 if status == PAUSED else 1
            if status == FAULT and epoch == 0:
                raise error_for(replicator.mishap("fault"), self.watch, self._tapes, self.blueprint.origins)
            if time := float(replicator.run["fired_at"]):
                paces[status == PAUSED].append(time / replicator.firings.sum())
        return float(min(paces[True]) if paces[True] else np.mean(paces[False] or [1.0]))

    def marks(self, marks: Iterable[tuple[int, int, float]]) -> Records:
        """From an action, its argument and its time."""
        starts = self.blueprint.frame_starts
        rows = [(action, number, starts[number * (action == PHASE)], time) for action, number, time in marks]
        return np.array(rows, records.MARK)

    def schedule(self, marks: Iterable[tuple[int, int, float]], warmup: float, jitter: float) -> Schedule:
        return Schedule(self.marks(marks), warmup, jitter, self.skipped, self.pace / 2**_HISTOGRAM_OCTAVES_BELOW)

    @abstractmethod
    def first_schedule(self) -> Schedule | None:
        """None while it has to wait for another experiment."""

    @abstractmethod
    def review(self, sample: Sample) -> Schedule | None:
        """A better schedule, if there is reason to doubt this sample."""

    @property
    def trusted(self) -> bool:
        return self.sample is not None and self._revision is None

    def improve(self, workforce: Workforce) -> None:
        if schedule := self._revision or self.first_schedule():
            self.restart(workforce, schedule, self.first_replications)

    def grow(self, workforce: Workforce, factor: float) -> None:
        """Have so many times the evidence."""
        assert self.sample is not None
        try:
            self._fill(workforce, self.sample, math.ceil(self.sample.replications * (factor - 1)))
        finally:
            self._revision = self.review(self.sample)

    def restart(self, workforce: Workforce, schedule: Schedule, replications: int) -> None:
        old, new = self.sample, Sample(self.blueprint, schedule)
        try:
            self._fill(workforce, new, replications)
        except OutOfTimeError:
            if new.groups >= FEWEST_GROUPS and (old is None or new.work > old.work or not self.trusted):
                self.sample, self._revision = new, self.review(new)
            raise
        self.sample, self._revision = new, self.review(new)

    def _task(self, schedule: Schedule, replications: int, usual_work: float) -> Task:
        self._tasks += 1
        return Task(self.blueprint, schedule, (*self._stream, self._tasks), replications, usual_work * replications)

    def expected_work(self, schedule: Schedule) -> float:
        """Of one replication."""
        if self.sample is None:
            return 4.0 * self.pilot_firings
        return self.sample.usual_work * max(1.0, _length(schedule) / max(_length(self.sample.schedule), 1e-300))

    def _fill(self, workforce: Workforce, sample: Sample, replications: int) -> None:
        usual = self.expected_work(sample.schedule)
        each = math.ceil(replications / GROUPS / math.ceil(max(replications * usual, 1) / GROUPS / _TASK_WORK))
        limit = usual if self.counts_tokens else math.inf
        tasks = (self._task(sample.schedule, each, limit) for _ in range(math.ceil(replications / each)))
        with closing(workforce.outcomes(tasks)) as outcomes:
            for task, outcome in outcomes:
                if isinstance(outcome, Mishap):
                    raise error_for(outcome, self.watch, self._tapes, self.blueprint.origins)
                sample.add(outcome, task.replications)
                self.firings += int(outcome.firings.sum())
                self.work += outcome.work

    def conclude(self) -> None:
        """Say what is still in doubt."""
        assert self.sample is not None
        for followed in self.stragglers(self.sample):
            left, started = (self.tally(self.sample, followed.column + k).sum() for k in (LEFT, records.STARTED))
            notice(
                f"{left:,.0f} of {started:,.0f} times of `{followed.subject.name}` had not ended after "
                f"{self.grace(self.sample.schedule):.3g} or more, and count as never finishing"
            )

    def grace(self, schedule: Schedule) -> float:
        """How long customers are waited for, at least."""
        return float(schedule.marks["time"][-1] - schedule.marks["time"][-2])

    def tally(self, sample: Sample, column: int) -> Floats:
        """For each group, the sum of a column that counts from the first tally."""
        return np.asarray(sample.sums[:, self.skipped :, column - self.watch.tallies].sum(axis=1))

    def stragglers(self, sample: Sample) -> list[Followed]:
        """The subjects with customers that might yet have finished."""
        return [f for f in self.watch.followed.values() if f.to_the_end and self.tally(sample, f.column + LEFT).any()]

    def longest_finished(self, sample: Sample, subjects: Sequence[Followed]) -> float:
        order = list(self.watch.followed)
        return float(max(sample.longest[order.index(followed.subject)] for followed in subjects))

    def estimate(self, sums: Floats, limits: tuple[float, float]) -> Spread:
        assert self.sample is not None
        return Spread(self.sample.vector(sums), frozenset([self]), self.sample.groups, limits)

    def placeholder(self, *shape: int) -> Spread:
        """What a statistic is before anything has run."""
        return Spread(np.ones((*shape, WIDTH)), frozenset([self]))

    @property
    def looks(self) -> float:
        """How many independent chances an event has had to be seen."""
        assert self.sample is not None
        return self.sample.replications


def _length(schedule: Schedule) -> float:
    return float(schedule.warmup + schedule.marks["time"][-1])
