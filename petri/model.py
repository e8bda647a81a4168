"""The Python interface: a model, and everything that can be asked of it.

Each method imports what it needs when it is called, so that loading a model does not load a compiler.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from petri.language.problem import Problem, Selection
from petri.language.reading import locate, read_scope
from petri.runtime.defaults import TOLERANCE
from petri.runtime.guard import guarded
from petri.runtime.text import check_size, normalise, read_text
from petri.source import Source

if TYPE_CHECKING:
    from petri.results.chain import Chain
    from petri.results.checked import Check
    from petri.results.numerical import Curves, Result

Names = str | Iterable[str]


def load(model: str | os.PathLike[str], *, net: str | None = None) -> Model:
    """The model in a file, or the bundled model of this name. `net` picks one net of the file."""
    with guarded():
        path = locate(model)
        return _model(Problem(read_scope(Source(str(path), read_text(path)), path.stem, path)), net)


def parse(text: str, *, net: str | None = None) -> Model:
    """The model in a piece of text. Its includes are looked up in the current folder."""
    with guarded():
        check_size(len(text), "the text")
        return _model(Problem(read_scope(Source("<text>", normalise(text)), "model")), net)


def _model(problem: Problem, net: str | None) -> Model:
    return Model(problem if net is None else problem.with_net(net))


class Model:
    """A model with values for its parameters. It never changes; get one from `load` or `parse`.

    Wherever a method takes them, `measures` names the measures to compute, `expressions` adds more (each
    `expression` or `name = expression`), and `all` adds the tokens of each place and the throughput of each
    transition. `tolerance` is relative. `max_states` replaces the limit that follows from the free memory.
    """

    __slots__ = ("_problem",)

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def __repr__(self) -> str:
        return f"<Model {self.name}>"

    @property
    def name(self) -> str:
        return self._problem.net or self._problem.file.name

    @property
    def params(self) -> dict[str, Any]:
        """Each parameter's name and its value."""
        from petri.analysis.selection import param_values, start
        from petri.analysis.workspace import Workspace

        with guarded():
            return param_values(start(self._problem, Workspace()))

    def with_params(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> Model:
        """The model with other values: numbers, lists, or expressions as text."""
        with guarded():
            return Model(self._problem.with_params({**(values or {}), **more}))

    def solve(
        self,
        measures: Names | None = None,
        *,
        expressions: Names = (),
        all: bool = False,
        tolerance: float = TOLERANCE,
        max_states: int | None = None,
    ) -> Result:
        """The measures, solved numerically."""
        from petri.analysis.solving import solve
        from petri.analysis.workspace import Workspace
        from petri.results.numerical import Result

        return Result(
            *solve(self._problem, Selection.of(measures, expressions, all), Workspace(tolerance, max_states))
        )

    def transient(
        self,
        times: float | Iterable[float],
        measures: Names | None = None,
        *,
        expressions: Names = (),
        all: bool = False,
        tolerance: float = TOLERANCE,
        max_states: int | None = None,
    ) -> Curves:
        """The measures, with their statistics taken at each of the times."""
        from petri.analysis.solving import as_times, transient
        from petri.analysis.workspace import Workspace
        from petri.results.numerical import Curves

        points, selection = as_times(times), Selection.of(measures, expressions, all)
        return Curves(points, *transient(self._problem, selection, points, Workspace(tolerance, max_states)))

    def cdf(
        self,
        name: str,
        times: float | Iterable[float] | None = None,
        *,
        completed: bool = False,
        tolerance: float = TOLERANCE,
        max_states: int | None = None,
    ) -> Curves:
        """The `cdf` and `tail` of a passage or tagged time; with `completed`, given that it finishes."""
        from petri.analysis.solving import as_times, distribution
        from petri.analysis.workspace import Workspace
        from petri.results.numerical import Curves

        points = None if times is None else as_times(times)
        return Curves(*distribution(self._problem, name, points, completed, Workspace(tolerance, max_states)))

    def check(self, *, max_states: int | None = None) -> Check:
        """Invariants, bounds, states, dead markings, transitions that never fire, and unused names."""
        from petri.analysis.checking import check
        from petri.analysis.workspace import Workspace
        from petri.results.checked import Check

        return Check(check(self._problem, Workspace(max_states=max_states)))

    def chain(self, *, max_states: int | None = None) -> Chain:
        """The Markov chain on the tangible markings."""
        from petri.analysis.selection import start
        from petri.analysis.workspace import Workspace
        from petri.results.chain import Chain

        with guarded():
            return Chain(start(self._problem, Workspace(max_states=max_states)).process)
