"""What the example scripts share: their command line, and the look of their figures."""

from __future__ import annotations

import argparse
import functools
import sys
from pathlib import Path

import matplotlib
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")

matplotlib.use("agg")
matplotlib.rcParams.update(
    {
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "axes.grid": True,
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlelocation": "left",
        "axes.titlesize": 10,
        "figure.constrained_layout.use": True,
        "font.size": 9.5,
        "grid.color": "#e4e4e4",
        "legend.frameon": False,
        "lines.linewidth": 1.7,
        "lines.markersize": 4,
    }
)


@functools.cache
def options() -> argparse.Namespace:
    """The script's command line: `quick` and `out`."""
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("--quick", action="store_true", help="draw the same figures from a few points")
    parser.add_argument(
        "--out", type=Path, default=Path("figures"), metavar="FOLDER", help="where figures go (default: figures)"
    )
    return parser.parse_args()


def panels(rows: int = 1, columns: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row."""
    figure = Figure(figsize=(5.6 if columns == 1 else 4.2 * columns, 3.4 if rows == 1 else 2.9 * rows))
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def save(figure: Figure, name: str) -> None:
    """Write the figure to `name`.png in the output folder."""
    path = options().out / f"{name}.png"
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
    print(f"wrote {path}")
