"""Solving class by class, in the order in which the chain passes through them."""

from __future__ import annotations

from petri.markov.classes import Classes
from petri.markov.rates import Rates
from petri.markov.report import Report
from petri.markov.solvers.band import Band
from petri.markov.solvers.wide import Wides
from petri.runtime.arrays import Flags


class Blocks:
    def __init__(self, rates: Rates, classes: Classes, chosen: Flags) -> None:
        self.band = Band(rates, *classes.grouped(chosen))


class BlockSolver:
    def __init__(self, blocks: Blocks, rates: Rates, tolerance: float) -> None:
        self._band, self._rates = blocks.band, rates
        self._entries = blocks.band.factor(rates)
        self.report = Report("band elimination", 0, 1e-15)

    def push(self, vector: Wides) -> Wides:
        self._band.push(self._rates, self._entries, vector, 0, len(self._band.bounds) - 1)
        return vector

    def pull(self, vector: Wides) -> Wides:
        self._band.pull(self._rates, self._entries, vector, 0, len(self._band.bounds) - 1)
        return vector
