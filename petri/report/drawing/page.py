"""Diagrams on one page, each with its title and definitions, and a key to the notation at the foot."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from petri.report.drawing.diagram import Diagram, Node, Shape, Stroke
from petri.report.drawing.layout import PAGE_WIDTH, lay_out
from petri.report.drawing.lettering import block, wrap
from petri.report.drawing.marks import FAINT, GREY, INK, Box, Font, Group, Mark, Patch, Path, cornered, straight
from petri.report.drawing.symbols import ARROW, BARS, NOTE, edge_marks

_TITLE, _DEFINITION = Font(14, INK, bold=True), Font(10.5, INK)
_MARGIN, _NARROWEST = 16.0, 520.0
_CHARACTER = 6.0  # about the width of one, in a note
_MOST_DEFINITIONS = 40
_SHAPES: dict[Shape, str] = {
    "place": "place, with its tokens",
    "exponential": "exponential delay",
    "deterministic": "fixed delay",
    "general": "other delay",
    "immediate": "immediate",
}
_STROKES: dict[Stroke, str] = {"test": "takes and puts back", "inhibitor": "inhibits", "read": "read by an expression"}


def page(diagrams: Sequence[Diagram]) -> Group:
    """The marks, with the top left corner of the page at the origin."""
    pictures = [lay_out(diagram) for diagram in diagrams]
    widest = max((part.box.width for parts in pictures for part in parts), default=0)
    bodies = [_flowed(parts, max(widest, 0.8 * PAGE_WIDTH), 44 + 28j) for parts in pictures]
    width = max(_NARROWEST, *(body.box.width for body in bodies))
    sections: list[Group] = []
    for diagram, body in zip(diagrams, bodies, strict=True):
        sections += [_rule(width)] * bool(sections)
        sections += [_heading(diagram, width), body, _definitions(diagram.definitions, width)]
    if key := list(_key(diagrams)):
        sections += [_rule(width), _flowed(key, width, 22 + 6j)]
    content = cornered(_flowed([section for section in sections if section.marks], 0, 16j), _MARGIN * (1 + 1j))
    return Group([Patch(content.box.grown(_MARGIN), border=0), content])


def _flowed(marks: Sequence[Mark], width: float, gap: complex) -> Group:
    """Marks in rows, like words."""
    placed: list[Group] = []
    corner, bottom = 0j, 0.0
    for mark in marks:
        box = mark.box
        if placed and corner.real + box.width > width:
            corner = 1j * (bottom + gap.imag)
        placed.append(Group([mark], corner - box.corner))
        corner, bottom = corner + box.width + gap.real, max(bottom, corner.imag + box.height)
    return Group(placed)


def _rule(width: float) -> Group:
    return Group([Path([0, *straight(0, width)], GREY)])


def _heading(diagram: Diagram, width: float) -> Group:
    remarks = [(line, NOTE) for remark in diagram.remarks for line in wrap(remark, int(width / _CHARACTER / 1.25))]
    return block([*((line, _TITLE) for line in wrap(diagram.title, 60)), *remarks])


def _definitions(definitions: Sequence[tuple[str, str]], width: float) -> Group:
    """Short ones in as many columns as fit, and long ones under them."""
    shown, columns = list(definitions[:_MOST_DEFINITIONS]), int(width / _CHARACTER / 1.25)
    if len(definitions) > len(shown):
        shown.append((f"and {len(definitions) - len(shown):,} more definitions", ""))
    entries = []
    for text, description in shown:
        parts = [block((line, _DEFINITION) for line in wrap(text, columns, 3))]
        parts += [block((line, NOTE) for line in wrap(description, columns, 3))] * bool(description.strip())
        entries.append(_flowed(parts, width, 9))
    short = [entry for entry in entries if entry.box.width < width / 2 - 12]
    pitch = max((entry.box.width for entry in short), default=0) + 24
    rows = -(-len(short) // max(1, int((width + 24) / pitch)))
    stacks = [_flowed(short[k : k + rows], 0, 2j) for k in range(0, len(short), max(1, rows))]
    table = [Group([replace(stack, at=k * pitch) for k, stack in enumerate(stacks)])] * bool(short)
    return _flowed([*table, *(entry for entry in entries if entry.box.width >= width / 2 - 12)], 0, 2j)


def _key(diagrams: Sequence[Diagram]) -> Iterator[Group]:
    """What the symbols in use stand for."""
    nodes: list[Node] = [node for diagram in diagrams for node in diagram.nodes]
    strokes = {edge.stroke for diagram in diagrams for edge in diagram.edges}
    circle = Patch(Box.around(0, 8 + 8j), 8)
    for shape, meaning in _SHAPES.items():
        if any(node.shape == shape for node in nodes):
            icon = [circle, Patch(Box.around(0, 2.2 + 2.2j), 2.2, INK, border=0)]
            if shape in BARS:
                icon = [Patch(Box.around(0, complex(BARS[shape][0] / 3.4, 8)), fill=BARS[shape][1])]
            yield _entry(Group(icon), meaning)
    if any(node.folded for node in nodes):
        yield _entry(Group([replace(circle, box=circle.box.moved(3), colour=FAINT), circle]), "a whole family")
    line = [0j, *straight(0, ARROW), *straight(ARROW, 3 * ARROW), *straight(3 * ARROW, 4 * ARROW)]
    for stroke, meaning in _STROKES.items():
        if stroke in strokes:
            yield _entry(replace(edge_marks(stroke, line), kind=""), meaning)


def _entry(icon: Group, meaning: str) -> Group:
    text = block([(meaning, NOTE)])
    # The blank patch gives every entry the same height.
    blank = Patch(Box(icon.box.left, -9, icon.box.right, 9), border=0)
    return Group([blank, icon, replace(text, at=complex(icon.box.right + 7, -text.box.height / 2))], kind="key")
