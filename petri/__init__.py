"""Stochastic reward nets: write a short model, and ask how available, how long a wait, how many machines.

>>> import petri
>>> round(petri.load("iaas").with_params(N=442).solve()["availability"], 6)
0.999695
"""

import importlib
from typing import TYPE_CHECKING, Any

from petri.errors import ModelError, PetriError, SolveError, UsageError

if TYPE_CHECKING:
    from petri.model import Model, load, parse
    from petri.results.chain import Chain
    from petri.results.checked import Check
    from petri.results.numerical import Curves, Result

__version__ = "0.1.0"
__all__ = [
    "Chain",
    "Check",
    "Curves",
    "Model",
    "ModelError",
    "PetriError",
    "Result",
    "SolveError",
    "UsageError",
    "load",
    "parse",
]

# Imported on first use, so that `petri --help` does not wait for NumPy and Numba.
_HOMES = {
    "Chain": "petri.results.chain",
    "Check": "petri.results.checked",
    "Curves": "petri.results.numerical",
    "Model": "petri.model",
    "Result": "petri.results.numerical",
    "load": "petri.model",
    "parse": "petri.model",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'petri' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
