"""What all methods of a model share."""

from __future__ import annotations

from collections.abc import Iterable

from petri.language.problem import Problem

Names = str | Iterable[str]


class ModelBase:
    __slots__ = ("_problem",)

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
