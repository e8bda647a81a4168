"""Reading a model's file, whichever tool it is from."""

from __future__ import annotations

from pathlib import Path

from petri.language.problem import Problem
from petri.language.reading import read_scope
from petri.runtime.text import read_text
from petri.source import Source


def read_problem(path: Path, net: str | None) -> Problem:
    return Problem(read_scope(Source(str(path), read_text(path)), path.stem, path)).with_net(net)
