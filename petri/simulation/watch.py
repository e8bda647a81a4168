"""What one kind of experiment observes: rewards in each epoch, and the customers of passages and tagged times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from petri.net.algebra import ONE, ZERO, apply, both, choose
from petri.net.expr import Expr, Tokens
from petri.net.firing import Rules
from petri.net.statistics import Passage, Tagged
from petri.simulation.records import EARNED, NONE, TALLIES, THRESHOLD
from petri.simulation.sums import Sums
from petri.simulation.terms import Term, condition_of


@dataclass
class Followed:
    """A passage or tagged time. Its columns count from the first tally of the table."""

    subject: Passage | Tagged
    column: int
    until: int = NONE  # the reward that says whether a passage is over
    going: Expr = ONE
    gate: int = NONE  # a hidden place that is marked while a customer is on its way
    probes: dict[tuple[int, float], int] = field(default_factory=dict)  # by kind and argument, their columns
    binned: bool = False
    to_the_end: bool = False  # whether more is asked than the chance to finish by fixed times

    @property
    def last_threshold(self) -> float:
        return max((argument for kind, argument in self.probes if kind == THRESHOLD), default=0.0)


class Watch:
    def __init__(self, epochs: Sequence[Rules]) -> None:
        self.epochs, self.net = epochs, epochs[0].net
        self.sums = Sums(len(self.net.places))
        self.rewards: list[dict[tuple[Expr, tuple[int, ...]], int]] = [{} for _ in epochs]
        self.followed: dict[Passage | Tagged, Followed] = {}
        self.tallies = 0

    @property
    def width(self) -> int:
        """The most rewards of any epoch."""
        return max(map(len, self.rewards))

    def reward(self, term: Term, epoch: int = 0) -> int:
        known = self.rewards[epoch]
        return known.setdefault((self.sums.shared(term.reward), term.fired), len(known))

    def follow(self, subject: Passage | Tagged) -> Followed:
        if subject not in self.followed:
            self.followed[subject] = followed = Followed(subject, self._columns(TALLIES))
            if isinstance(subject, Passage):
                until = condition_of(self.epochs[0], subject.until, f"the passage `{subject.name}`", subject.span)
                followed.until, followed.going = self.reward(Term(ONE, until)), apply("not", until)
        return self.followed[subject]

    def probe(self, followed: Followed, kind: int, argument: float) -> int:
        if (kind, argument) not in followed.probes:
            followed.probes[kind, argument] = self._columns(2 if kind == THRESHOLD else 1)
        return followed.probes[kind, argument]

    def earnings(self, followed: Followed, term: Term) -> int:
        """The column of what customers earn. The reward is read only where one is on its way."""
        if followed.gate == NONE:
            followed.gate = self.sums.new_place()
        gated = choose(both(Tokens(followed.gate), followed.going), term.reward, ZERO)
        return self.probe(followed, EARNED, self.reward(term._replace(reward=gated)))

    def _columns(self, count: int) -> int:
        self.tallies += count
        return self.tallies - count
