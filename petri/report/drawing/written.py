"""Expressions as they were written, and what they mention."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable, Iterator

from petri.errors import ModelError
from petri.language import syntax
from petri.language.expressions import Names
from petri.language.instance import Instance
from petri.language.scope import Scope
from petri.net.expr import Const, Fault, places_read, show, walk
from petri.source import Span

_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)


def descendants(root: syntax.Node) -> Iterator[syntax.Node]:
    """A node and all inside it, but for the names of members and of clauses, which refer to no declaration."""
    stack = [root]
    while stack:
        yield (node := stack.pop())
        if isinstance(node, syntax.Access | syntax.Binding):
            stack.append(node.target if isinstance(node, syntax.Access) else node.value)
        else:
            stack += reversed(syntax.children(node))


def written(node: syntax.Node, names: Names | None = None, span: Span | None = None) -> str:
    """The text of a node, or of a span of it, on one line and with the values of its indices put in."""
    span, uses = span or node.span, [inner for inner in descendants(node) if isinstance(inner, syntax.Name)]
    rebound = {inner.variable.name for inner in descendants(node) if isinstance(inner, syntax.Range)}
    text, pieces, done = span.source.text, [], span.start
    for use in sorted(uses, key=lambda use: use.span.start):
        value = names.local.get(use.name) if names and use.name not in rebound else None
        if isinstance(value, Const) and done <= use.span.start < span.end:
            pieces += [text[done : use.span.start], f"({show(value.value)})" if value.value < 0 else show(value.value)]
            done = use.span.end
    return " ".join(_COMMENT.sub(" ", "".join([*pieces, text[done : span.end]])).split())


def heading(node: syntax.Declaration) -> str:
    """A name with its ranges or its arguments."""
    if isinstance(node, syntax.Function):
        return f"{node.name}({', '.join(parameter.name for parameter in node.parameters)})"
    return f"{node.name}[{ranges(node.family)}]" if node.family else node.name


def ranges(over: syntax.Ranges) -> str:
    return written(over).removeprefix("[").removesuffix("]") if over.span.text.startswith("[") else written(over)


def mentions(
    roots: Iterable[syntax.Node], scope: Scope, through: tuple[type[syntax.Declaration], ...]
) -> dict[syntax.Declaration, list[str]]:
    """The declarations that nodes name, also by way of those of the kinds `through`, and the members used of each."""
    found: dict[syntax.Declaration, list[str]] = {}
    waiting = [(root, scope) for root in roots]
    for root, home in waiting:
        nodes = list(descendants(root))
        local = {node.variable.name for node in nodes if isinstance(node, syntax.Range)}
        local |= {name.name for name in root.parameters} if isinstance(root, syntax.Function) else set()
        members = {_base(node.target): node.member.name for node in nodes if isinstance(node, syntax.Access)}
        for node in nodes:
            if isinstance(node, syntax.Name) and node.name not in local and (owner := home.owner(node.name)):
                declaration = owner.declarations[node.name]
                if declaration not in found and isinstance(declaration, through):
                    waiting.append((declaration, owner))
                used = found.setdefault(declaration, [])
                used += [members[node]] if node in members and members[node] not in used else []
    return found


def _base(node: syntax.Node) -> syntax.Node:
    return _base(node.target) if isinstance(node, syntax.Index) else node


def families_read(node: syntax.Node, scope: Scope) -> set[str]:
    """The places that an expression may read, each family as a whole."""
    found = mentions([node], scope, (syntax.Let, syntax.Function))
    return {declaration.name for declaration in found if isinstance(declaration, syntax.Place)}


def members_read(instance: Instance, node: syntax.Node, names: Names) -> set[int | str]:
    """The places that an expression reads, by number; by name where the member of a family cannot be told."""
    with contextlib.suppress(ModelError):
        expr = instance.evaluator.number(node, names)
        if not any(isinstance(part, Fault) for part in walk([expr])):
            return set(places_read([expr]))
    if isinstance(node, syntax.Operation | syntax.Unary | syntax.Conditional | syntax.Call):
        return {place for part in syntax.children(node) for place in members_read(instance, part, names)}
    return set(families_read(node, names.scope))
