"""The notation: what a node, the label of an edge, and the ends of an edge look like."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import dataclass, replace

from petri.report.drawing.diagram import Edge, Node, Shape, Stroke
from petri.report.drawing.lettering import block, width, wrap
from petri.report.drawing.marks import (
    ACCENT,
    FAINT,
    GREY,
    INK,
    MUTED,
    PAPER,
    TINT,
    Box,
    Font,
    Group,
    Mark,
    Patch,
    Path,
    cornered,
    leaves,
    straight,
)

NAME, NOTE, LABEL = Font(12, INK, bold=True), Font(10.5, MUTED), Font(10.5, ACCENT)
# The thickness and the filling of each kind of transition.
BARS: dict[Shape, tuple[float, str]] = {
    "immediate": (3, INK),
    "exponential": (13, PAPER),
    "deterministic": (13, INK),
    "general": (13, GREY),
}
MOST_DOTS = 4
ARROW = 8.0  # an edge is straight for so long at each end
_RADIUS, _HALF_BAR, _CLEARANCE, _STACK = 18.0, 19.0, 4.0, 3.5
_COLUMNS = 24
_LIGHTEST, _DARKEST = (255, 255, 255), (96, 170, 224)


@dataclass(frozen=True)
class Symbol:
    """Marks around the origin."""

    marks: Group
    body: Box  # where edges end; for the label of an edge, the stretch of line beside it
    texts: Sequence[Box] = ()
    round: bool = False


def node_symbol(node: Node, *, downwards: bool, edges: int = 0) -> Symbol:
    """With its text above and below it, or beside it where the flow runs down. `edges` end on its busier side."""
    if node.shape == "place":
        outline = Patch(Box.around(0, (1 + 1j) * max(_RADIUS, min(3.2 * edges, 28))), radius=28)
        inside = _tokens(node.tokens)
    elif node.shape in BARS:
        thickness, fill = BARS[node.shape]
        bar = Box.around(0, complex(thickness / 2, max(_HALF_BAR, min(4.5 * edges, 60))))
        outline, inside = Patch(bar.transposed() if downwards else bar, fill=fill), []
    else:
        outline, inside = _panel(node)
    behind = [replace(outline, box=outline.box.moved(_STACK * (1 - 1j)), colour=FAINT, fill=PAPER)] * node.folded
    texts = _captions(node, outline.box.grown(_CLEARANCE + _STACK * node.folded), downwards=downwards)
    marks = Group([*behind, outline, *inside, *texts], kind=node.shape, tooltip="\n".join([node.name, *node.notes]))
    boxes = [text.box.moved(at) for group in texts for text, at in leaves(group)]
    return Symbol(marks, outline.box, boxes, node.shape == "place")


def _tokens(count: int) -> list[Mark]:
    if count > MOST_DOTS:
        font = replace(NAME, size=min(NAME.size, NAME.size * 1.7 * _RADIUS / width(str(count), NAME)))
        text = block([(str(count), font)], centred=True)
        return [replace(text, at=-0.5j * text.box.height)]
    turn = {2: 1, 3: -1j}.get(count, cmath.rect(1, cmath.pi / 4))
    centres = [turn * cmath.rect((4 + count) * (count > 1), 2 * cmath.pi * k / count) for k in range(count)]
    return [Patch(Box.around(centre, 3.4 + 3.4j), 3.4, INK, border=0) for centre in centres]


def _panel(node: Node) -> tuple[Patch, list[Mark]]:
    """A box with its text inside."""
    is_state = node.shape == "state"
    lines = [(line, replace(NAME, size=11, bold=not is_state)) for line in wrap(node.name, 20 if is_state else 34, 20)]
    lines += [(line, replace(NOTE, colour=INK) if is_state else NOTE) for n in node.notes for line in wrap(n, 36)]
    text = block(lines, centred=True)
    box = Box.around(0, complex(text.box.width / 2 + 10, text.box.height / 2 + 8))
    fill = shade_colour(node.shade) if is_state else TINT if node.shape == "submodel" else PAPER
    border = 2.8 if is_state and node.initial else 1.1
    return Patch(box, 2 if node.shape == "submodel" else 10, fill, border), [replace(text, at=-0.5j * text.box.height)]


def shade_colour(shade: float) -> str:
    return "#" + "".join(f"{round(a + (b - a) * shade):02x}" for a, b in zip(_LIGHTEST, _DARKEST, strict=True))


def _captions(node: Node, body: Box, *, downwards: bool) -> list[Group]:
    if not node.name or (node.shape != "place" and node.shape not in BARS):
        return []
    name = [(line, NAME) for line in wrap(node.name, _COLUMNS)]
    notes = [(line, NOTE) for note in node.notes for line in wrap(note, _COLUMNS)]
    if downwards:
        text = block([*name, *notes])
        return [cornered(text, complex(body.right + 2, -text.box.height / 2))]
    above, below = block(name, centred=True), block(notes, centred=True)
    return [replace(above, at=1j * (body.top - above.box.height)), *[replace(below, at=1j * body.bottom)] * bool(notes)]


def label_symbol(edge: Edge, *, downwards: bool) -> Symbol:
    """Text above a line that runs through the origin, or to the right of one that runs down."""
    text = block([(line, LABEL) for label in edge.labels for line in wrap(label, _COLUMNS)], centred=not downwards)
    size = text.box
    text = replace(text, at=complex(5, -size.height / 2) if downwards else -1j * (size.height + 3))
    line = Box.around(0, 0.5j * size.height if downwards else size.width / 2)
    return Symbol(Group([text], kind="label", tooltip="\n".join(edge.labels)), line, [text.box])


def edge_marks(stroke: Stroke, points: Sequence[complex]) -> Group:
    """The line and its ends. The first and the last stretch of the path are straight, and hold the ends."""
    colour = FAINT if stroke == "read" else INK
    first = _end(points[3], points[0], colour) if stroke == "test" else None
    last: Mark = _end(points[-4], points[-1], colour)
    if stroke == "inhibitor":
        last = Patch(Box.around((points[-4] + points[-1]) / 2, (1 + 1j) * ARROW / 2), ARROW / 2, border=1.2)
    line = Path(points[3 if first else 0 : -3], colour, dotted=stroke == "read")
    return Group([line, last, *filter(None, [first])], kind=stroke)


def _end(base: complex, tip: complex, colour: str) -> Path:
    left, right = (base + (tip - base) * side for side in (0.38j, -0.38j))
    return Path([tip, *straight(tip, left), *straight(left, right), *straight(right, tip)], colour, filled=True)
