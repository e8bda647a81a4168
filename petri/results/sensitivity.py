"""The result of `sensitivity`."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from petri.report.tables import Table, printable, show_cell
from petri.results.base import Output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DIGITS = 7


class Effect(NamedTuple):
    measure: str
    parameter: str
    value: float  # of the parameter
    kind: str
    derivative: float  # for a whole number, the change for one more
    elasticity: float
    error: float  # of the derivative, absolute; an estimate
    remark: str

    @classmethod
    def of(
        cls, measure: str, level: float, name: str, value: float, whole: bool, slope: float, error: float, remark: str
    ) -> Effect:
        elasticity = slope / level * value + 0.0 if level and math.isfinite(level) else math.nan
        error = error if math.isfinite(error) else math.nan
        return cls(measure, name, value, "whole" if whole else "real", slope, elasticity, error, remark)

    @property
    def weight(self) -> tuple[float, ...]:
        """Rounded, so that noise does not order effects that are equal."""
        sizes = (self.elasticity, self.derivative)
        return tuple(-1.0 if math.isnan(size) else float(f"{abs(size):.{_DIGITS}g}") for size in sizes)


class Sensitivity(Output):
    """A row for each measure and parameter, ranked for each measure by the size of the elasticity.

    `derivatives[measure][parameter]` and `elasticities[measure][parameter]` hold the numbers, in that order, with
    NaN where there is none. Iterating gives each row as a dictionary.
    """

    def __init__(
        self,
        params: dict[str, Any],
        measures: dict[str, float],
        effects: Sequence[Effect],
        wholes: Mapping[str, str],
        notices: Sequence[str],
    ) -> None:
        self._wholes, self._ranked = wholes, {name: list[Effect]() for name in measures}
        for effect in sorted(effects, key=lambda effect: effect.weight, reverse=True):
            self._ranked[effect.measure].append(effect)
        self._effects = [effect for each in self._ranked.values() for effect in each]
        self.params, self.measures = params, measures
        self.derivatives = {name: {e.parameter: e.derivative for e in each} for name, each in self._ranked.items()}
        self.elasticities = {name: {e.parameter: e.elasticity for e in each} for name, each in self._ranked.items()}
        self.notices: tuple[str, ...] = tuple(notices)

    def __len__(self) -> int:
        return len(self._effects)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (effect._asdict() for effect in self._effects)

    def _table(self) -> Table:
        return Table(Effect._fields, self._effects, _DIGITS, keys=3)

    def __str__(self) -> str:
        columns = ("parameter", "value", "kind", "derivative", "elasticity", "remark")
        blocks = [
            f"{printable(name)} = {show_cell(self.measures[name], 9)}\n"
            + Table(columns, [[getattr(effect, column) for column in columns] for effect in each], _DIGITS, 2).text()
            for name, each in self._ranked.items()
        ]
        return "\n\n".join([*blocks, "\n".join(self._footer())])

    def _footer(self) -> list[str]:
        lines = ["elasticity: the change of the measure in %, for 1% more of the parameter"]
        if self._wholes:
            lines.append("the derivative of a whole number is the change for one more")
        return lines + [printable(f"{name} is a whole number ({reason})") for name, reason in self._wholes.items()]

    def _fields(self) -> dict[str, Any]:
        return {"params": self.params, "measures": self.measures, "effects": list(self), "notices": self.notices}

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """A tornado of the elasticities for each measure."""
        from petri.report.study_plots import plot_tornado

        return plot_tornado(
            {
                name: [(e.parameter, e.value, e.elasticity, e.derivative) for e in each]
                for name, each in self._ranked.items()
            },
            self.measures,
            path,
        )
