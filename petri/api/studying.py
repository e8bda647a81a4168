"""Sweeps, optimisation and sensitivity."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from petri.api.base import ModelBase, Names
from petri.errors import UsageError
from petri.language.problem import Selection
from petri.runtime.defaults import TOLERANCE
from petri.runtime.guard import guarded
from petri.studies.defaults import MAX_POINTS

if TYPE_CHECKING:
    from petri.results.optimum import Optimum
    from petri.results.sensitivity import Sensitivity
    from petri.results.sweep import Sweep


def _names(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


class Studying(ModelBase):
    """`workers` is a number of local processes; by default, as many as repay their start. `cluster` is the address
    of a Dask scheduler, or a `distributed.Client`. `whole` and `real` name parameters whose kind is not to be judged
    from the model.
    """

    __slots__ = ()

    def sweep(
        self,
        values: Mapping[str, Any] | None = None,
        /,
        *,
        scenarios: str | os.PathLike[str] | Mapping[str, Mapping[str, Any]] | None = None,
        decimal: str | None = None,
        measures: Names | None = None,
        expressions: Names = (),
        all: bool = False,
        tolerance: float = TOLERANCE,
        max_states: int | None = None,
        simulate: bool = False,
        seed: int | None = None,
        precision: float | None = None,
        max_seconds: float | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        resume: bool = False,
        workers: int | None = None,
        cluster: Any = None,
        **more: Any,
    ) -> Sweep:
        """The measures for each scenario and each combination of the values, as in `sweep(N=range(400, 443))`.

        `scenarios` is a CSV file, whose decimal mark `decimal` may state, or a mapping from names to parameters.
        With `simulate`, each point is simulated from one `seed`. Finished points are saved in the file
        `checkpoint`, and `resume` goes on from it. A point that fails is a row with its error.
        """
        from petri.studies.grid import sweep_grid
        from petri.studies.points import Job, simulation_of
        from petri.studies.runner import Machines
        from petri.studies.scenarios import scenarios_of
        from petri.studies.sweeping import sweep

        options = {"seed": seed, "precision": precision, "max_seconds": max_seconds}
        self._refuse_clashes(options | {"tolerance": tolerance, "workers": workers, "cluster": cluster})
        if both := sorted(more.keys() & (values or {}).keys()):
            raise UsageError(f"`{both[0]}` is given twice", hint="keep one of the two")
        if resume and checkpoint is None:
            raise UsageError("there is nothing to resume from", hint="name the file with `checkpoint`")
        with guarded():
            problem, simulation = self._problem, simulation_of(simulate, options)
            grid = sweep_grid(problem, {**(values or {}), **more}, scenarios_of(problem, scenarios, decimal))
            job = Job(problem, Selection.of(measures, expressions, all), tolerance, max_states, grid.names, simulation)
            path = None if checkpoint is None else Path(checkpoint)
            return sweep(job, grid, Machines(workers, cluster), path, resume=resume)

    def _refuse_clashes(self, options: Mapping[str, Any]) -> None:
        for name, value in options.items():
            if name in self._problem.params and isinstance(value, Iterable) and not isinstance(value, str):
                hint = f'to vary the parameter of that name, write `sweep({{"{name}": values}})`'
                raise UsageError(f"`{name}` is an option of `sweep`", hint=hint)

    def optimize(
        self,
        vary: Mapping[str, Any],
        *,
        minimize: str | None = None,
        maximize: str | None = None,
        subject_to: Names = (),
        whole: Names = (),
        real: Names = (),
        max_points: int = MAX_POINTS,
        measures: Names | None = None,
        expressions: Names = (),
        all: bool = False,
        tolerance: float = TOLERANCE,
        max_states: int | None = None,
        workers: int | None = None,
        cluster: Any = None,
    ) -> Optimum:
        """The best setting that meets the constraints, from at most `max_points` solutions.

        `vary` gives each parameter a tuple `(low, high)`, or a list or range of the values that it may take. The
        objective and the constraints are expressions. `measures` and `expressions` are reported at the best setting.
        """
        from petri.studies.goals import Goals
        from petri.studies.optimizing import Space, optimize
        from petri.studies.points import Job
        from petri.studies.runner import Machines
        from petri.studies.usage import Kinds

        with guarded():
            problem = self._problem
            kinds = Kinds(problem, _names(whole), _names(real))
            goals, space = Goals(problem, minimize, maximize, _names(subject_to)), Space(problem, vary, kinds)
            job = Job(problem, Selection.of(measures, expressions, all), tolerance, max_states)
            return optimize(job, goals, space, kinds, max_points, Machines(workers, cluster))

    def sensitivity(
        self,
        measures: Names | None = None,
        *,
        vary: Names | None = None,
        whole: Names = (),
        real: Names = (),
        expressions: Names = (),
        all: bool = False,
        tolerance: float = TOLERANCE,
        max_states: int | None = None,
        workers: int | None = None,
        cluster: Any = None,
    ) -> Sensitivity:
        """The derivative and elasticity of each measure by each parameter, or by those in `vary`, ranked."""
        from petri.studies.points import Job
        from petri.studies.runner import Machines
        from petri.studies.sensitivities import sensitivity
        from petri.studies.usage import Kinds

        with guarded():
            job = Job(self._problem, Selection.of(measures, expressions, all), tolerance, max_states)
            kinds = Kinds(self._problem, _names(whole), _names(real))
            return sensitivity(job, None if vary is None else _names(vary), kinds, Machines(workers, cluster))
