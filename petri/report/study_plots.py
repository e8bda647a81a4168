"""Plots of an optimisation, and of sensitivities."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from petri.report.plots import COLOURS, literal, panels, scale_values
from petri.report.sweep_plots import axis_label, place_values
from petri.report.tables import show_cell

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BARS = 15


def _unshared(figure: Figure, axes: Sequence[Axes]) -> list[Axes]:
    """The same panels, each with an x axis of its own."""
    places = [panel.get_subplotspec() for panel in axes]
    figure.clear()
    return [figure.add_subplot(place) for place in places if place is not None]


def plot_search(
    history: Sequence[tuple[Mapping[str, Any], float, bool]],
    best: tuple[Mapping[str, Any], float] | None,
    objective: str,
    descriptions: Mapping[str, str],
    path: str | os.PathLike[str] | None,
) -> Figure:
    """`history` has each setting that was tried, its objective, and whether it is feasible."""
    names = list(history[0][0])
    with panels(len(names), path) as (figure, shared):
        axes = _unshared(figure, shared)
        for panel, name in zip(axes, names, strict=True):
            places = place_values(panel, [point[name] for point, _, _ in history])
            for wanted, text, colour in ((False, "infeasible", COLOURS[7]), (True, "feasible", COLOURS[0])):
                if shown := [(x, y) for x, (_, y, feasible) in zip(places, history, strict=True) if feasible == wanted]:
                    xs, ys = zip(*shown, strict=True)
                    panel.scatter(xs, ys, s=12, color=colour, linewidths=0, label=text)
            if best is not None:
                at = next(k for k, (_, y, feasible) in enumerate(history) if feasible and y == best[1])
                text = ", ".join(f"{key} = {show_cell(value, 6)}" for key, value in best[0].items())
                panel.scatter(
                    places[at], best[1], s=130, marker="*", color=COLOURS[1], label=literal(f"best: {text}", 40)
                )
            scale_values(panel, [value for _, value, _ in history])
            panel.set_xlabel(axis_label(name, descriptions))
            panel.set_ylabel(literal(objective) if len(objective) <= 24 else "objective")
        axes[0].set_title(literal(objective) * (len(objective) > 24))
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def plot_tornado(
    effects: Mapping[str, Sequence[tuple[str, float, float, float]]],
    measures: Mapping[str, float],
    path: str | os.PathLike[str] | None,
) -> Figure:
    """For each measure, ranked: each parameter, its value, and the elasticity and derivative."""
    columns = 1 if len(effects) == 1 else 2 if len(effects) <= 8 else 3
    bars = min(_MOST_BARS, max(map(len, effects.values()), default=0))
    height = math.ceil(len(effects) / columns) * (1.1 + 0.26 * bars)
    with panels(len(effects), path, height=height, columns=columns) as (figure, shared):
        for panel, (measure, ranked) in zip(_unshared(figure, shared), effects.items(), strict=True):
            _tornado(panel, ranked, relative=measures[measure] != 0)
            rest = f" (the first {bars} of {len(ranked)})" * (len(ranked) > bars)
            panel.set_title(literal(f"{measure} = {measures[measure]:.6g}{rest}", 52))
    return figure


def _tornado(panel: Axes, ranked: Sequence[tuple[str, float, float, float]], *, relative: bool) -> None:
    names, sizes, texts = [], [], []
    for name, value, elasticity, derivative in ranked[:_MOST_BARS]:
        size = elasticity if relative else derivative
        names.append(literal(f"{name} = {value:.6g}", 32))
        sizes.append(size if math.isfinite(size) else 0.0)
        # At 0 there is no percentage, though there may well be an effect.
        texts.append(
            "none"
            if math.isnan(size)
            else f"slope {derivative:+.3g}"
            if derivative and not size
            else f"{size:+.3g}"
            if size
            else "0"
        )
    bars = panel.barh(range(len(sizes)), sizes, tick_label=names, color=[COLOURS[size < 0] for size in sizes])
    panel.bar_label(bars, texts, padding=3, size=8.5)
    reach = 1.5 * max(map(abs, sizes)) or 1.0
    panel.set_xlim(-reach, reach)
    panel.axvline(0, color="black", linewidth=0.8)
    panel.invert_yaxis()
    panel.grid(axis="y", visible=False)
    panel.locator_params(axis="x", nbins=6)
    panel.set_xlabel("elasticity: % change for 1% more" if relative else "derivative")
