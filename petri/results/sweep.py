"""The result of `sweep`."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from petri.errors import SolveError, choices
from petri.report.tables import Table, digits_for
from petri.results.base import Output
from petri.results.outcome import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIMULATED_DIGITS = 5
_NO_INTERVAL = (math.nan, math.nan)


@dataclass(frozen=True)
class Layout:
    varied: Sequence[str]
    axes: Sequence[str]  # those of them that the scenarios do not set
    measures: Sequence[str]
    scenarios: Sequence[str]  # the name for each point, or none at all
    descriptions: Mapping[str, str]
    fixed: Mapping[str, Any]
    tolerance: float
    seed: int | None  # given if the points are simulated


class Sweep(Output):
    """A row for each point, in the order of the grid.

    `table[name]` is a column as an array, with NaN where a point has no value. Iterating gives each row as a
    dictionary. `errors` maps the number of each failed row, from 0, to its message.
    """

    def __init__(self, layout: Layout, outcomes: Sequence[Outcome], notices: Sequence[str]) -> None:
        self._layout, self._outcomes = layout, outcomes
        self.params: dict[str, Any] = dict(layout.fixed)
        self.seed: int | None = layout.seed
        self.notices: tuple[str, ...] = tuple(notices)
        self.errors: dict[int, str] = {row: o.failure.message for row, o in enumerate(outcomes) if o.failure}

    @cached_property
    def _columns(self) -> dict[str, Sequence[Any]]:
        layout, outcomes = self._layout, self._outcomes
        columns: dict[str, Sequence[Any]] = {self._own("scenario"): layout.scenarios} if layout.scenarios else {}
        columns |= {name: [outcome.params[name] for outcome in outcomes] for name in layout.varied}
        for name in layout.measures:
            columns[name] = [outcome.measures.get(name, math.nan) for outcome in outcomes]
            if self.seed is not None:
                ends = zip(*((outcome.intervals or {}).get(name, _NO_INTERVAL) for outcome in outcomes), strict=True)
                columns |= zip(self._ends(name), ends, strict=True)
        if self.seed is None:
            columns[self._own("states")] = [outcome.states for outcome in outcomes]
        columns[self._own("error")] = [self.errors.get(row, "") for row in range(len(outcomes))]
        return columns

    def _own(self, name: str) -> str:
        """The name of a column that is not the model's, which gives way to one that is."""
        while name in self._layout.varied or name in self._layout.measures:
            name += "_"
        return name

    def _ends(self, name: str) -> tuple[str, str]:
        return self._own(f"{name}_low"), self._own(f"{name}_high")

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self._columns)

    def __len__(self) -> int:
        return len(self._outcomes)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self._columns, row, strict=True)) for row in zip(*self._columns.values(), strict=True))

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            raise KeyError(f"there is no column `{name}`; {choices(str(name), self._columns, 'columns')}")
        cells = self._columns[name]
        if any(isinstance(cell, str | list) for cell in cells):
            return np.fromiter(cells, object)
        return np.array([math.nan if cell is None else cell for cell in cells])

    @property
    def _exit_code(self) -> int:
        """That of the errors if no point was solved; else 3 if any failed."""
        codes = [outcome.failure.code for outcome in self._outcomes if outcome.failure]
        return min(codes) if len(codes) == len(self) else SolveError.exit_code * bool(codes)

    def _table(self) -> Table:
        layout = self._layout
        digits = digits_for(layout.tolerance) if self.seed is None else _SIMULATED_DIGITS
        keys = bool(layout.scenarios) + len(layout.varied)
        return Table(self.columns, list(zip(*self._columns.values(), strict=True)), digits, keys)

    def _footer(self) -> list[str]:
        return [] if self.seed is None else [f"simulated with seed {self.seed}; 95% confidence intervals"]

    def _fields(self) -> dict[str, Any]:
        seed = {} if self.seed is None else {"seed": self.seed}
        points = [self._point(row, outcome) for row, outcome in enumerate(self._outcomes)]
        return {"params": self.params, "varied": self._layout.varied, **seed, "points": points, "notices": self.notices}

    def _point(self, row: int, outcome: Outcome) -> dict[str, Any]:
        scenarios = self._layout.scenarios
        return {
            **({"scenario": scenarios[row]} if scenarios else {}),
            "params": outcome.params,
            **({"states": outcome.states} if self.seed is None else {"intervals": outcome.intervals or {}}),
            "measures": outcome.measures,
            "error": self.errors.get(row),
            "notices": outcome.notices,
        }

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """A panel for each measure over the first parameter, with a line for each value of the others."""
        from petri.report.sweep_plots import plot_sweep

        layout = self._layout
        inputs = {name: self._columns[name] for name in layout.axes}
        curves = {name: self[name] for name in layout.measures}
        bands = {
            name: (self[low], self[high])
            for name in curves
            for low, high in [self._ends(name)]
            if self.seed is not None
        }
        return plot_sweep(inputs, layout.scenarios, curves, bands, layout.descriptions, path)
