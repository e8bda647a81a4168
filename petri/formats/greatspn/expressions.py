"""GreatSPN's expressions: those of the editor, and the older spellings in a .def file."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, TypeVar

from petri.errors import ModelError
from petri.formats import terms
from petri.formats.description import Constant, Description, Measure, Place, Transition
from petri.formats.infix import Infix, condition, numeric, reading, unknown
from petri.formats.terms import Kind, Symbol, Term, TermError, may_be_negative, operation
from petri.net.operators import COMPARISONS
from petri.source import Span

Named = TypeVar("Named", bound=Symbol)

_UNARY = ("abs", "factorial", "ceil", "floor", "round", "exp", "sqrt", "log")
_BINARY = {"min": "min", "max": "max", "mod": "%", "pow": "^", "fract": "/", "binomial": "binomial"}
_STATISTICS = {"p{": "P", "e{": "E", "x{": "throughput"}
_ROUNDINGS = ("floor", "ceil", "round")
_DENSITIES = "of general delays, only `I[time]`, `Uniform[low, high]` and `Erlang[rate, phases]` are read"


class Expressions:
    """Reads the expressions of one net, once all its constants, places and transitions have their names."""

    def __init__(self, net: Description) -> None:
        self.net = net
        self.constants, self.places, self.transitions = (
            _index(net.constants),
            _index(net.places),
            _index(net.transitions),
        )

    def whole(self, text: str, subject: str, span: Span) -> Term:
        with reading(subject, text, span):
            return _settled(numeric(_Parser(text, self).parse()), whole=True)

    def real(self, text: str, subject: str, span: Span) -> Term:
        with reading(subject, text, span):
            term = numeric(_Parser(text, self).parse())
            if any(part.operator == "/" and part.marked and _integral(part) for part in _outside_conditions(term)):
                self.net.note("`/` is real division in {}, though the editor's own evaluator may truncate it", text)
            return _settled(term, whole=False)

    def guard(self, text: str, subject: str, span: Span) -> Term:
        with reading(subject, text, span):
            return _settled(condition(_Parser(text, self).parse()), whole=False)

    def delay(self, text: str, subject: str, span: Span) -> Term:
        """A general delay, which GreatSPN gives as a density."""
        with reading(subject, text, span):
            if re.fullmatch(r"[0-9.eE+-]+", text):
                raise TermError(f"a constant is not a density; for a fixed time, write `I[{text}]`")
            if not re.match(r"\s*(I|Uniform|Erlang)\s*[\[(]", text):
                raise TermError(_DENSITIES)
            delay = _DensityParser(text, self).parse()
            if delay.operator not in ("deterministic", "uniform", "erlang"):
                raise TermError(_DENSITIES)
            return _settled(delay, whole=False)

    def add_measure(self, name: str, text: str, span: Span) -> None:
        try:
            with reading("a measure", text, span):
                value = _settled(numeric(_MeasureParser(text, self).parse()), whole=False)
        except ModelError:
            value = None
        if value is None or any(part.operator == "tokens" for part in _outside_conditions(value)):
            self.net.note("measures with no translation are left out: {}", " ".join(text.split()))
        else:
            self.net.measures.append(Measure(name, span, value))


def _index(symbols: Sequence[Named]) -> dict[str, Named | None]:
    """None for a name that several have."""
    found: dict[str, Named | None] = {}
    for symbol in symbols:
        found[symbol.name] = None if symbol.name in found else symbol
    return found


def look_up(name: str, known: Mapping[str, Named | None], kind: str) -> Named:
    if name not in known:
        raise unknown(kind, name, known)
    if (symbol := known[name]) is None:
        raise TermError(f"more than one {kind} is named `{name}`")
    return symbol


class _Parser(Infix):
    token_pattern = r"<->|->|&&|\|\||[<>=!/]=|<>|[pPeExX]\{|[^\W\d][\w']*"
    synonyms: ClassVar[Mapping[str, str]] = (
        dict.fromkeys(("&&", "&"), "and")
        | dict.fromkeys(("!", "~"), "not")
        | {"||": "or", "=": "==", "<>": "!=", "/=": "!="}
    )

    def __init__(self, text: str, names: Expressions) -> None:
        # The oldest files write `or` as a lone `o`.
        super().__init__(text if "o" in names.constants else re.sub(r"(?<=[\s)])o(?=[\s(#~])", "or", text))
        self._names = names

    def atom(self, token: str) -> Term:
        if token == "#":
            place: Place = look_up(self.take(), self._names.places, "place")
            return terms.tokens_in(place)
        if token == "when":
            return self._cases()
        if not re.fullmatch(r"[\w']+", token):
            raise self.unexpected(token)
        if token.lower() in ("true", "false") and token not in self._names.constants:
            return terms.TRUE if token.lower() == "true" else terms.FALSE
        if opening := self.accept("[", "("):
            return self.call(token, "]" if opening == "[" else ")")
        constant: Constant = look_up(token, self._names.constants, "constant")
        return terms.name_of(constant, constant.kind)

    def _cases(self) -> Term:
        cases: list[tuple[Term, Term]] = []
        while not cases or self.accept("when"):
            test = condition(self.expression())
            self.expect(":")
            cases.append((test, numeric(self.expression())))
            self.expect(";")
        self.expect("ever")
        term = numeric(self.expression())
        self.accept(";")
        for test, value in reversed(cases):
            term = operation("if", test, value, term)
        return term

    def call(self, function: str, closing: str) -> Term:
        name = function.lower()
        if name not in (*_UNARY, *_BINARY, "if"):
            raise TermError(f"the function `{function}` has no counterpart in petri")
        if name == "if":
            test, yes, no = self.counted(function, closing, 3, lambda term: term)
            return operation("if", condition(test), numeric(yes), numeric(no))
        return operation(_BINARY.get(name, name), *self.counted(function, closing, 1 + (name in _BINARY), numeric))

    def counted(self, function: str, closing: str, count: int, check: Callable[[Term], Term]) -> list[Term]:
        if len(arguments := self.arguments(closing)) != count:
            raise TermError(f"`{function}` takes {count} argument{'s' * (count > 1)}")
        return list(map(check, arguments))


class _DensityParser(_Parser):
    def atom(self, token: str) -> Term:
        if token in ("x", "R"):
            raise TermError(_DENSITIES)
        return super().atom(token)

    def call(self, function: str, closing: str) -> Term:
        if function == "I":
            return operation("deterministic", *self.counted(function, closing, 1, numeric))
        if function == "Uniform":
            return operation("uniform", *self.counted(function, closing, 2, numeric))
        if function == "Erlang":
            rate, phases = self.counted(function, closing, 2, numeric)
            return operation("erlang", phases, operation("/", phases, rate))
        return super().call(function, closing)


class _MeasureParser(_Parser):
    def __init__(self, text: str, names: Expressions) -> None:
        # A coefficient stands before its statistic with no sign between them.
        super().__init__(re.sub(r"(?:(?<=[0-9])|(?<=\w)\s+)(?=[pPeExX]\{)", " * ", text), names)

    def atom(self, token: str) -> Term:
        statistic = _STATISTICS.get(token.lower())
        if statistic is None:
            return super().atom(token)
        if statistic == "throughput":
            transition: Transition = look_up(self.take(), self._names.transitions, "transition")
            argument = terms.name_of(transition)
        else:
            argument = (condition if statistic == "P" else numeric)(self.expression())
        self.expect("}")
        return operation(statistic, argument)


def _outside_conditions(term: Term) -> list[Term]:
    """The parts of a term that are plain arithmetic on its value."""
    if term.kind is Kind.CONDITION or term.operator in ("E", "P", *_ROUNDINGS):
        return []
    return [term, *(part for arg in term.args for part in _outside_conditions(arg))]


def _integral(term: Term) -> bool:
    """Whether GreatSPN's grammar takes it for an integer expression."""
    if term.operator in _ROUNDINGS or not term.args:
        return term.kind is Kind.WHOLE
    operands = term.args[1:] if term.operator == "if" else term.args
    return term.operator not in ("exp", "sqrt", "log") and all(map(_integral, operands))


def _settled(term: Term, *, whole: bool) -> Term:
    """With GreatSPN's arithmetic spelled out. Where it expects an integer, it divides as Java does."""
    operator = term.operator
    if operator in COMPARISONS:
        whole = all(map(_integral, term.args))
    elif operator in (*_ROUNDINGS, "E"):
        whole = operator == "E"
    settled = term.with_args([_settled(arg, whole=whole) for arg in term.args])
    if operator == "/" and whole and _integral(term):
        return _truncated(settled)
    if operator == "%" and may_be_negative(settled):
        a, b = settled.args
        return operation("+", a, operation("negative", operation("*", b, _truncated(operation("/", a, b)))))
    if operator == "round" and may_be_negative(settled):
        return operation("floor", operation("+", settled.args[0], terms.number(0.5)))
    return settled


def _truncated(term: Term) -> Term:
    down = operation("floor", term)
    if not may_be_negative(term):
        return down
    return operation("if", operation("<", term, terms.ZERO), operation("ceil", term), down)
