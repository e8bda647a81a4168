"""Writing terms as text: in the .srn language, and the part that stricter languages have in common."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

from petri.formats.terms import FALSE, ONE, TRUE, ZERO, Kind, Symbol, Term, TermError, number, operation
from petri.net.operators import COMPARISONS
from petri.runtime import limits

_CHOICE, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, ATOM = range(10)
_INFIX = {"or": _OR, "and": _AND, "*": _PRODUCT, "/": _PRODUCT, "%": _PRODUCT, "^": _POWER}
_INFIX |= dict.fromkeys(COMPARISONS, _COMPARISON)

Written = tuple[str, int]  # text, and how tightly it holds together


class Notation:
    """The .srn language."""

    spellings: ClassVar[Mapping[str, str]] = {"not": "not ", "tokens": "#"}

    def __init__(self, names: Mapping[Symbol, str]) -> None:
        self.names = names

    def text(self, term: Term) -> str:
        return self._write(term)[0]

    def factor(self, term: Term) -> str:
        """As `text`, to stand before a `*`."""
        return self._operand(term, _SIGN)

    def _spell(self, word: str) -> str:
        return self.spellings.get(word, word)

    def _operand(self, term: Term, least: int) -> str:
        text, strength = self._write(term)
        return text if strength >= least else f"({text})"

    def _write(self, term: Term) -> Written:
        operator, args = term.operator, term.args
        if term.symbol is not None:
            return self._spell("tokens") * (operator == "tokens") + self.names[term.symbol], ATOM
        match operator:
            case "number" if term.kind is Kind.CONDITION:
                return self._spell("true" if term.value else "false"), ATOM
            case "number":
                return self._number(term), _SIGN if term.value < 0 else ATOM
            case "negative":
                return "-" + self._operand(args[0], _POWER), _SIGN
            case "not":
                return self._spell("not") + self._operand(args[0], ATOM), _NOT
            case "+":
                return self._operand(args[0], _SUM) + "".join(map(self._summand, args[1:])), _SUM
            case "if":
                return self._choice(*args)
        if (strength := _INFIX.get(operator)) is None:
            return self._call(operator, [self._write(arg)[0] for arg in args]), ATOM
        first = self._operand(args[0], strength + (operator != "*"))
        return f" {self._spell(operator)} ".join([first, *(self._operand(a, strength + 1) for a in args[1:])]), strength

    def _summand(self, term: Term) -> str:
        if term.operator == "negative":
            return " - " + self._operand(term.args[0], _PRODUCT)
        return (
            " - " + self._number(number(-term.value, term.kind))
            if term.value < 0
            else " + " + self._operand(term, _PRODUCT)
        )

    def _number(self, term: Term) -> str:
        return repr(term.value).removesuffix(".0")

    def _choice(self, condition: Term, yes: Term, no: Term) -> Written:
        return f"{self._operand(condition, _OR)} ? {self._operand(yes, _OR)} : {self._operand(no, _OR)}", _CHOICE

    def _call(self, function: str, arguments: Sequence[str]) -> str:
        inside = ", ".join(arguments)
        if function in ("E", "P", "list"):
            return f"{function.removesuffix('list')}[{inside}]"
        return f"{self._spell(function)}({inside})" if arguments else function


class TypedNotation(Notation):
    """A language that keeps conditions, integers and reals apart, may divide integers as such, and has no `inf`."""

    def text(self, term: Term, kind: Kind = Kind.REAL) -> str:
        return super().text(self.lowered(term, kind))

    def lowered(self, term: Term, kind: Kind, *, capped: bool = False) -> Term:
        """The term with the operators of the language, as a `kind`. `capped` where any large number does for `inf`."""
        if math.isinf(term.value):
            if not capped:
                raise TermError("there is no `inf` there")
            return number(math.copysign(limits.TOKENS, term.value))
        operator = term.operator
        capped = operator in ("min", *COMPARISONS) or (capped and operator == "if")
        logical = len(term.args) if operator in ("and", "or", "not") else operator == "if"
        args = [
            self.lowered(arg, Kind.CONDITION if k < logical else Kind.REAL, capped=capped)
            for k, arg in enumerate(term.args)
        ]
        if operator == "/" and args[0].kind is args[1].kind is Kind.WHOLE:
            side = args[1].literal is not None
            args[side] = as_real(args[side])
        return self._converted(self._rewritten(term.with_args(args)), kind)

    def _converted(self, term: Term, kind: Kind) -> Term:
        if (term.kind is Kind.CONDITION) != (kind is Kind.CONDITION):
            if term.literal is not None:
                return (TRUE if term.value else FALSE) if kind is Kind.CONDITION else number(term.value)
            return operation("!=", term, ZERO) if kind is Kind.CONDITION else operation("if", term, ONE, ZERO)
        return self._rewritten(operation("round", term)) if (term.kind, kind) == (Kind.REAL, Kind.WHOLE) else term

    def _rewritten(self, term: Term) -> Term:
        """One operator in terms of those that the language has. Its arguments are lowered already."""
        match term.operator, term.args:
            case "%", (a, b):
                multiple = operation("*", b, operation("floor", operation("/", as_real(a), b)))
                return operation("+", a, operation("negative", multiple))
            case "^", (base, exponent):
                return operation("pow", as_real(base), exponent)
            case "round", (x,):
                up, down = operation("+", x, number(0.5)), operation("+", x, number(-0.5))
                return operation("if", operation("<", x, ZERO), operation("ceil", down), operation("floor", up))
        return term

    def _number(self, term: Term) -> str:
        digits, e, exponent = repr(term.value).partition("e")
        return f"{term.value:.0f}" if term.kind is Kind.WHOLE else digits + ".0" * ("." not in digits) + e + exponent


def as_real(term: Term) -> Term:
    if term.literal is not None:
        return number(term.value, Kind.REAL)
    return term if term.kind is Kind.REAL else operation("*", number(1, Kind.REAL), term)
