"""Eliminating immediate transitions in the text of a net, and not state by state.

A step is a timed firing with the immediate firings that follow it, up to the next tangible marking. Its guard,
its rate and its effect are expressions over the marking before it. The reachable markings say which sequences
occur, so that the others need not be written.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from petri.formats.terms import TermError
from petri.net.algebra import ONE, ZERO, apply, both, choose, either, is_const, substitute, times, total
from petri.net.expr import Apply, Const, Expr, Tokens
from petri.net.firing import Rule, Rules
from petri.net.operators import COMPARISONS
from petri.runtime.arrays import Ints
from petri.statespace.explorer import StateSpace
from petri.statespace.markings import Markings
from petri.statespace.rewards import rewards_at

_LONGEST_SEQUENCE, _MOST_SEQUENCES = 50, 2000
_CELLS = 1 << 20  # of markings, examined at a time


class Step(NamedTuple):
    fired: tuple[int, ...]  # rules
    guard: Expr
    rate: Expr
    updates: Mapping[int, Expr]  # the new tokens of the places that change


@dataclass(eq=False)
class _Sequence:
    """A sequence of firings that occurs, with those that extend it."""

    following: dict[int, _Sequence] = field(default_factory=dict)
    ends: bool = False  # in a tangible marking, at least once


class _Count(NamedTuple):
    """The tokens of a place after some firings. The constant part is apart, to keep the text short."""

    base: Expr
    offset: int = 0

    @property
    def value(self) -> Expr:
        return total([self.base, Const(float(self.offset))]) if self.offset else self.base


def steps(rules: Rules, space: StateSpace | None) -> list[Step]:
    """The state space is needed only if there are immediate transitions."""
    root = _Sequence()
    if space is not None and rules.levels(immediate=True):
        _Survey(rules).run(root, space.markings)
    else:
        root.following = {index: _Sequence(ends=True) for index in range(len(rules.all))}
    found: list[Step] = []
    for index, sequence in sorted(root.following.items()):
        rule = rules.all[index]
        guard = both(_enabled(rule), apply("not", rules.preempted(rule.transition.priority)))
        found += _extended(rules, sequence, Step((index,), guard, rule.speed, {}), _after(rule, {}))
    return [step for step in found if not is_const(step.guard, 0)]


def _enabled(rule: Rule) -> Expr:
    speed = rule.transition.speed
    return both(rule.allowed, apply(">", speed, ZERO))


class _Survey:
    def __init__(self, rules: Rules) -> None:
        self._rules, self._sequences = rules, 0
        self._immediate = np.array([rule.transition.immediate for rule in rules.all])
        fires: dict[int, Expr] = dict.fromkeys(range(len(rules.all)), ZERO)
        blocked: Expr = ZERO
        for level in (*rules.levels(immediate=True), *rules.levels(immediate=False)):
            fires |= {index: both(apply("not", blocked), rules.all[index].enabled) for index in level}
            blocked = either(blocked, *(fires[index] for index in level))
        self._outputs = list(fires.values())
        self._changes: list[list[tuple[int, Const | int]]] = []  # for each rule: places, with a gain or its column
        for index, rule in enumerate(rules.all):
            self._changes.append([])
            for place, gain in rule.changes:
                self._changes[-1].append((place, gain if isinstance(gain, Const) else len(self._outputs)))
                self._outputs += [choose(fires[index], gain, ZERO)] * (not isinstance(gain, Const))

    def run(self, root: _Sequence, markings: Markings) -> None:
        rows = max(64, _CELLS // (len(self._outputs) + len(self._rules.net.places)))
        for first in range(0, len(markings), rows):
            self._visit(root, markings[first : first + rows].tokens(), 0)

    def _visit(self, sequence: _Sequence, tokens: Ints, length: int) -> None:
        values = rewards_at(Markings.of(self._rules.net, tokens), self._outputs)
        fires = values[:, : len(self._immediate)] > 0
        vanishing = fires[:, self._immediate].any(axis=1)
        if length:
            sequence.ends |= not vanishing.all()
            fires &= self._immediate
        for index in np.flatnonzero(fires.any(axis=0)).tolist():
            self._sequences += index not in sequence.following
            if length == _LONGEST_SEQUENCE or self._sequences > _MOST_SEQUENCES:
                raise TermError("its immediate transitions fire in loops, or in too many orders")
            rows = fires[:, index]
            after = tokens[rows]
            for place, gain in self._changes[index]:
                after[:, place] += int(gain.value) if isinstance(gain, Const) else values[rows, gain].astype(np.int64)
            self._visit(sequence.following.setdefault(index, _Sequence()), after, length + 1)


def _extended(rules: Rules, sequence: _Sequence, step: Step, marking: Mapping[int, _Count]) -> Iterator[Step]:
    """The steps that begin with `step`, after which the places hold `marking`."""
    candidates = {index: rules.all[index] for index in sorted(sequence.following)}
    enabled = {index: _in(marking, _enabled(rule)) for index, rule in candidates.items()}
    if sequence.ends:
        updates = {place: count.value for place, count in sorted(marking.items())}
        updates = {place: new for place, new in updates.items() if not (isinstance(new, Tokens) and new.place == place)}
        yield step._replace(guard=both(step.guard, apply("not", either(*enabled.values()))), updates=updates)
    for index, rule in candidates.items():
        priority = rule.transition.priority
        higher = [enabled[other] for other, rival in candidates.items() if rival.transition.priority > priority]
        weights = [
            choose(ONE if other == index else enabled[other], _in(marking, rival.speed), ZERO)
            for other, rival in candidates.items()
            if rival.transition.priority == priority
        ]
        share = apply("/", _in(marking, rule.speed), total(weights)) if len(weights) > 1 else ONE
        guard = both(step.guard, apply("not", either(*higher)), enabled[index])
        longer = Step((*step.fired, index), guard, times(step.rate, share), {})
        yield from _extended(rules, sequence.following[index], longer, _after(rule, marking))


def _after(rule: Rule, marking: Mapping[int, _Count]) -> dict[int, _Count]:
    after = dict(marking)
    for place, change in rule.changes:
        gain, (base, offset) = _in(marking, change), marking.get(place, _Count(Tokens(place)))
        after[place] = (
            _Count(base, offset + int(gain.value)) if isinstance(gain, Const) else _Count(total([base, gain]), offset)
        )
    return after


def _in(marking: Mapping[int, _Count], expr: Expr) -> Expr:
    """An expression's value after some firings, in terms of the marking before them."""

    def shifted(node: Expr) -> Expr | None:
        match node:
            case Tokens(place=place) if place in marking:
                return marking[place].value
            case Apply(operator=sign, args=(Tokens(place=place), Const(value=bound))) if (
                sign in COMPARISONS and place in marking
            ):
                base, offset = marking[place]
                if isinstance(base, Tokens) and (sign, True) in ((">=", bound <= offset), (">", bound < offset)):
                    return ONE
                return apply(sign, base, Const(bound - offset))
        return None if node.marked else node

    return substitute(expr, shifted)
