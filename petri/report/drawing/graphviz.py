"""Graphviz's order and positions for the slots of each layer. It is given numbers only, never a model's text."""

from __future__ import annotations

import shutil
import subprocess
from collections.abc import Sequence

from petri.report.drawing.layers import Layers
from petri.runtime.notices import notice

_POINTS_PER_INCH = 72
_SECONDS = 30


def dot_positions(layers: Layers, rows: Sequence[Sequence[int]], widths: Sequence[float]) -> list[float] | None:
    """The middle of each slot across the flow, starting from `rows`; None where `dot` is missing or fails."""
    program = shutil.which("dot")
    if program is None:
        return None
    lines = ['digraph { nodesep=0.02; splines=none; node [shape=box, fixedsize=true, label="", height=0.1];']
    for row in rows:
        lines += ["{ rank=same;", *(f"{slot} [width={widths[slot] / _POINTS_PER_INCH:.3f}];" for slot in row), "}"]
    position = {slot: k for row in rows for k, slot in enumerate(row)}
    links = sorted(layers.links(), key=lambda link: (position[link[0]], position[link[1]]))
    lines += [*(f"{a} -> {b} [weight={round(10 * weight)}];" for a, b, weight in links), "}"]
    try:
        done = subprocess.run(
            [program, "-Tplain"], input="\n".join(lines), capture_output=True, text=True, timeout=_SECONDS, check=True
        )
        nodes = [line.split() for line in done.stdout.splitlines() if line.startswith("node ")]
        found = {int(words[1]): float(words[2]) * _POINTS_PER_INCH for words in nodes}
        return [found[slot] for slot in range(len(widths))]
    except (OSError, subprocess.SubprocessError, ValueError, LookupError):
        notice(f"Graphviz ({program}) gave no layout, so the built-in one is used")
        return None
