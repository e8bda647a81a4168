"""A drawing, and the files that it can become."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from petri.errors import SolveError, UsageError
from petri.runtime.files import output_file, write_text
from petri.runtime.notices import collecting

if TYPE_CHECKING:
    from petri.report.drawing.diagram import Diagram
    from petri.report.drawing.marks import Group

FORMATS = ("svg", "png", "pdf", "dot", "gv")
MOST_NODES, MOST_EDGES = 400, 1000


def drawing_format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise UsageError(f"cannot tell what to draw `{os.fspath(path)}` as", hint="end it in .svg, .png, .pdf or .dot")
    return suffix


class Picture:
    """A drawing of a model or of its states. A notebook shows it."""

    def __init__(self, diagrams: Sequence[Diagram]) -> None:
        self._diagrams = diagrams
        self._nodes = sum(len(diagram.nodes) for diagram in diagrams)
        self._edges = sum(len(diagram.edges) for diagram in diagrams)

    def __repr__(self) -> str:
        return f"<Picture of {self._diagrams[0].title}: {self._nodes:,} nodes and {self._edges:,} edges>"

    @property
    def _fits(self) -> bool:
        return self._nodes <= MOST_NODES and self._edges <= MOST_EDGES

    @cached_property
    def _page(self) -> Group:
        from petri.report.drawing.page import page

        if not self._fits:
            raise SolveError(
                f"this drawing has {self._nodes:,} nodes and {self._edges:,} edges, "
                f"and a picture holds {MOST_NODES:,} and {MOST_EDGES:,}",
                hint="write repeated parts as families, which are folded; or write a .dot file, which has no limit",
            )
        with collecting():
            return page(self._diagrams)

    def to_svg(self) -> str:
        from petri.report.drawing.svg import svg_text

        return svg_text(self._page)

    def to_dot(self) -> str:
        from petri.report.drawing.dot import dot_text

        return dot_text(self._diagrams)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .svg, .png, .pdf or .dot file."""
        kind = drawing_format(path)
        if kind in ("png", "pdf"):
            from petri.report.drawing.canvas import paint

            with output_file(path) as draft:
                paint(self._page, draft, kind)
        else:
            write_text(path, self.to_svg() if kind == "svg" else self.to_dot())

    def _repr_svg_(self) -> str | None:
        return self.to_svg() if self._fits else None
