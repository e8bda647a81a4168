"""A reward as a sum of terms that a simulation can add up as it goes."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable
from typing import NamedTuple

from petri.errors import SolveError, listing
from petri.net.algebra import ONE, ZERO, apply, choose, times, total
from petri.net.expr import Apply, Const, Expr, Flow, walk
from petri.net.firing import Rules
from petri.source import Span

_HIGHEST_POWER, _MOST_TERMS = 8, 20_000


class Term(NamedTuple):
    """`factor` times `reward`, which is earned all the time, or else whenever one of the `fired` transitions fires.

    The factor may hold statistics. The reward reads only tokens, in the last tangible marking.
    """

    factor: Expr
    reward: Expr
    fired: tuple[int, ...] = ()

    @property
    def constant(self) -> float | None:
        """The reward, if it is the same at all times."""
        return self.reward.value if isinstance(self.reward, Const) and not self.fired else None


class NotSimulableError(SolveError):
    """A part of the model that a simulation cannot estimate."""


class _NotLinearError(Exception):
    pass


def terms_of(rules: Rules, reward: Expr, span: Span | None) -> list[Term]:
    written = rules.with_rates(rules.with_conditions(reward))
    try:
        return _Expander().terms(written)
    except _NotLinearError as error:
        raise refusal(rules, error.args[0], "this reward", span) from None


def condition_of(rules: Rules, condition: Expr, subject: str, span: Span | None) -> Expr:
    written = rules.with_rates(rules.with_conditions(condition))
    if not _Expander().is_plain(written):
        raise refusal(rules, written, subject, span)
    return written


def refusal(rules: Rules, part: Expr, subject: str, span: Span | None) -> SolveError:
    flows = [node.transition for node in walk([part], lambda node: node.marked) if isinstance(node, Flow)]
    if flows:
        names = listing(rules.net.transitions[index].name for index in flows)
        hint = "a simulation counts such firings, so their rate can only be added up and multiplied by a reward"
        return NotSimulableError(
            f"{subject} cannot be simulated: it needs the rate of {names} in a marking", span, hint
        )
    hint = "estimate the inner statistic first, and give its value as a parameter"
    return NotSimulableError(
        f"{subject} cannot be simulated: it needs the value of a statistic during the run", span, hint
    )


class _Expander:
    def __init__(self) -> None:
        self.is_plain = functools.cache(self._is_plain)
        self.terms = functools.cache(self._terms)

    def _is_plain(self, node: Expr) -> bool:
        return not node.measured and not isinstance(node, Flow) and all(map(self.is_plain, node.args))

    def _terms(self, node: Expr) -> list[Term]:
        if self.is_plain(node):
            return [Term(ONE, node)]
        if not node.marked:
            return [Term(node, ONE)]
        if isinstance(node, Flow):
            return [Term(ONE, ONE, (node.transition,))]
        if not isinstance(node, Apply):
            raise _NotLinearError(node)
        return _merged(self._operate(node))

    def _operate(self, node: Apply) -> Iterable[Term]:
        match node.operator, node.args:
            case "+", args:
                return itertools.chain(*map(self.terms, args))
            case "negative", (arg,):
                return (term._replace(factor=apply("negative", term.factor)) for term in self.terms(arg))
            case "*", args:
                return self._product(node, args)
            case "^", (base, Const(value=power)) if power in range(1, _HIGHEST_POWER + 1):
                return self._product(node, [base] * int(power))
            case "/", (top, bottom) if not bottom.marked:
                return (t._replace(factor=apply("/", t.factor, bottom, span=node.span)) for t in self.terms(top))
            case "/", (top, bottom) if self.is_plain(bottom):
                return (t._replace(reward=apply("/", t.reward, bottom, span=node.span)) for t in self.terms(top))
            case "if", (condition, yes, no) if self.is_plain(condition):
                kept = [term._replace(reward=choose(condition, term.reward, ZERO)) for term in self.terms(yes)]
                return kept + [term._replace(reward=choose(condition, ZERO, term.reward)) for term in self.terms(no)]
            case "if", (condition, yes, no) if not condition.marked:
                kept = [term._replace(factor=choose(condition, term.factor, ZERO)) for term in self.terms(yes)]
                return kept + [term._replace(factor=choose(condition, ZERO, term.factor)) for term in self.terms(no)]
        raise _NotLinearError(node)

    def _product(self, node: Apply, args: Iterable[Expr]) -> list[Term]:
        product = [Term(ONE, ONE)]
        for terms in map(self.terms, args):
            pairs = list(itertools.islice(itertools.product(product, terms), _MOST_TERMS))
            if len(pairs) == _MOST_TERMS or any(a.fired and b.fired for a, b in pairs):
                raise _NotLinearError(node)
            product = [Term(times(a.factor, b.factor), times(a.reward, b.reward), a.fired + b.fired) for a, b in pairs]
        return product


def _merged(terms: Iterable[Term]) -> list[Term]:
    earned: dict[Expr, list[Expr]] = {}
    impulses: dict[tuple[Expr, Expr], tuple[int, ...]] = {}
    for factor, reward, fired in terms:
        if fired:
            impulses[factor, reward] = impulses.get((factor, reward), ()) + fired
        else:
            earned.setdefault(factor, []).append(reward)
    merged = [Term(factor, total(rewards)) for factor, rewards in earned.items()]
    return merged + [Term(factor, reward, fired) for (factor, reward), fired in impulses.items()]
