"""The outcomes of replications that follow one schedule, added up in groups."""

from __future__ import annotations

import math

import numpy as np

from petri.runtime.arrays import Floats
from petri.runtime.memory import require_memory
from petri.simulation.blueprint import Blueprint
from petri.simulation.records import BINS, NONE
from petri.simulation.spread import GROUPS, JACKKNIFE, WIDTH
from petri.simulation.tasks import Outcome, Schedule


class Sample:
    def __init__(self, blueprint: Blueprint, schedule: Schedule) -> None:
        self.schedule, rules = schedule, len(blueprint.origins)
        require_memory(8 * 2 * WIDTH * schedule.rows * blueprint.columns, "holding the estimates at all these times")
        self.sums = np.zeros((GROUPS, schedule.rows, blueprint.columns))
        self.counts = np.zeros(GROUPS)
        bins = BINS * np.count_nonzero(blueprint.subjects["bins"] != NONE)
        self.histogram = np.zeros((GROUPS, bins))
        self.least, self.greatest = np.full(bins, math.inf), np.zeros(bins)
        self.longest = np.zeros(len(blueprint.subjects))
        self.firings = np.zeros(rules)
        # Over the last marking of each task: the sum of each rule's speeds, and how often it was enabled.
        self.speeds, self.enabled = np.zeros(rules), np.zeros(rules)
        self.marking = blueprint.initial
        self.tasks = self.replications = self.work = 0

    def add(self, outcome: Outcome, replications: int) -> None:
        group, bins = self.tasks % GROUPS, outcome.bins
        self.sums[group] += outcome.table
        self.counts[group] += replications
        self.histogram[group, bins] += outcome.histogram[:, 0]
        self.least[bins] = np.minimum(self.least[bins], outcome.histogram[:, 1])
        self.greatest[bins] = np.maximum(self.greatest[bins], outcome.histogram[:, 2])
        self.longest = np.maximum(self.longest, outcome.longest)
        self.firings += outcome.firings
        self.speeds += outcome.speeds
        self.enabled += outcome.speeds > 0
        self.marking = outcome.marking
        self.tasks += 1
        self.replications += replications
        self.work += outcome.work

    @property
    def groups(self) -> int:
        return min(self.tasks, GROUPS)

    @property
    def usual_work(self) -> float:
        return self.work / max(self.replications, 1)

    def vector(self, sums: Floats) -> Floats:
        """The mean of a replication as an estimate, from sums with a first axis of groups. That axis goes last."""
        sums, total = np.moveaxis(sums, 0, -1), max(self.replications, 1)
        mean = sums.sum(axis=-1, keepdims=True) / total
        vector = mean.repeat(WIDTH, axis=-1)
        # Scaled so that the squares add up to the variance, but never further than to leave the group out.
        scale = np.minimum(math.sqrt(self.groups / max(self.groups - 1, 1)) / total, 1 / (total - self.counts))
        vector[..., JACKKNIFE] -= np.where(np.isfinite(mean), (sums - mean * self.counts) * scale, 0.0)
        return np.asarray(vector)
