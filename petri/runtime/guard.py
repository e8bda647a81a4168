"""What every entry point does around its work."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from petri.errors import ModelError, SolveError, UsageError
from petri.runtime import limits

# Expressions are walked by recursion, with a few frames for each level.
_FRAMES = 16 * limits.DEPTH


@contextmanager
def guarded() -> Iterator[None]:
    """Turns each way of running out into a PetriError, and a fault in an option's text into a usage error."""
    # Never lowered again: another thread may be in here too.
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES))
    try:
        yield
    except ModelError as error:
        if error.span is not None and error.span.source.is_argument:
            raise UsageError(error.message, error.span, error.hint, error.notes) from None
        raise
    except RecursionError:
        raise ModelError("the model's definitions are nested too deeply", hint="write long chains as folds") from None
    except MemoryError:
        hint = "make the model smaller, or estimate its measures with `petri simulate`"
        raise SolveError("there is not enough memory for this model", hint=hint) from None
