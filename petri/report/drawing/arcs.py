"""The arcs of a transition, with the text to put on each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from petri.language import syntax
from petri.language.expressions import Names
from petri.language.instance import Instance
from petri.net.expr import show
from petri.report.drawing.outline import constant
from petri.report.drawing.written import ranges, written


@dataclass(frozen=True)
class WrittenArc:
    place: syntax.Node
    names: Names | None  # None in a folded net, where no index has a value
    count: float = 1.0
    factors: tuple[str, ...] = ()  # of the multiplicity, beside `count`
    conditions: tuple[str, ...] = ()
    reads: tuple[tuple[syntax.Node, Names | None], ...] = ()  # the expressions behind the factors and conditions

    def label(self, member: str = "") -> str:
        factors = [show(self.count)] * (self.count != 1) + list(self.factors) + [member] * bool(member)
        return " ".join(filter(None, [" * ".join(factors), *self.conditions]))

    def given(self, text: str, node: syntax.Node) -> WrittenArc:
        return replace(self, conditions=(*self.conditions, text), reads=(*self.reads, (node, self.names)))


def written_arcs(instance: Instance, arc: WrittenArc) -> Iterator[WrittenArc]:
    """The arcs of one item of an arc list, each with a plain place."""
    node, names = arc.place, arc.names
    match node:
        case syntax.Name(name="none"):
            return
        case syntax.Generator():
            parts = _each(instance, arc, node)
        case syntax.Conditional():
            holds, text = constant(instance, node.condition, names), written(node.condition, instance, names)
            parts = [replace(arc, place=node.yes if holds else node.no)]
            if holds is None:
                sides = (("if", node.yes), ("unless", node.no))
                parts = [replace(arc.given(f"{word} {text}", node.condition), place=side) for word, side in sides]
        case syntax.Operation(operators=(*_, "*")):
            parts = [_multiplied(instance, arc, node)]
        case _:
            yield arc
            return
    for part in parts:
        if round(part.count, 9):
            yield from written_arcs(instance, part)


def _each(instance: Instance, arc: WrittenArc, node: syntax.Generator) -> list[WrittenArc]:
    if arc.names is None:
        return [replace(arc.given(f"for {ranges(node.over)}", node.over), place=node.body)]
    parts, condition = [], node.over.condition
    for names, _ in instance.evaluator.iterate(node.over, arc.names):
        part = replace(arc, place=node.body, names=names)
        always = condition is None or constant(instance, condition, names)
        parts.append(
            part if always or condition is None else part.given(f"if {written(condition, instance, names)}", condition)
        )
    return parts


def _multiplied(instance: Instance, arc: WrittenArc, node: syntax.Operation) -> WrittenArc:
    *factors, place = node.operands
    factor = factors[0]
    if len(factors) > 1:
        factor = syntax.Operation(factors[0].span.to(factors[-1].span), tuple(factors), node.operators[:-1])
    count = factor.value if isinstance(factor, syntax.Number) else constant(instance, factor, arc.names)
    if count is not None:
        return replace(arc, place=place, count=arc.count * count)
    text = written(factor, instance, arc.names)
    return replace(arc, place=place, factors=(*arc.factors, text), reads=(*arc.reads, (factor, arc.names)))
