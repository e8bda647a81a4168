"""Lists and ranges of numbers, as they are typed in options."""

from __future__ import annotations

import math
from fractions import Fraction

from petri.errors import UsageError
from petri.runtime import limits

FORMS = "`1,2,5`, `FIRST:LAST:STEP`, or `FIRST:LAST:logN` for N values in equal ratios"


def parse_numbers(text: str, option: str) -> list[float]:
    """A comma list of numbers and ranges. A range includes its last value if a step lands on it."""
    values: list[float] = []
    for item in text.split(","):
        try:
            values += _item([part.strip().replace("−", "-") for part in item.split(":")], limits.POINTS - len(values))
        except (ValueError, ZeroDivisionError, OverflowError):
            raise UsageError(f"cannot read `{item}` in {option}", hint=f"write {FORMS}") from None
        except UsageError as error:
            raise UsageError(f"`{item}` in {option} {error.message}", hint=error.hint) from None
    return values


def _exact(text: str) -> Fraction:
    """Exact, so that 0:1:0.1 has 0.3 and 1 in it."""
    if "/" not in text and not 1e-320 < abs(float(text)) < math.inf:
        return Fraction(float(text))
    return Fraction(text)


def _item(parts: list[str], room: int) -> list[float]:
    if len(parts) == 1:
        return [float(_exact(parts[0]))]
    first, last, step = _exact(parts[0]), _exact(parts[1]), ":".join(parts[2:]) or "1"
    if step.startswith("log"):
        count = _within(int(step.removeprefix("log").lstrip(":")), room)
        if first <= 0 or last <= 0 or count < 2:
            raise UsageError("is no logarithmic range", hint="give two ends above 0, and 2 or more values")
        low, high = math.log10(first), math.log10(last)
        inner = (float(f"{10 ** (low + (high - low) * k / (count - 1)):.12g}") for k in range(1, count - 1))
        return [float(first), *inner, float(last)]
    stride = _exact(step)
    if len(parts) == 2 and (last - first).denominator != 1:
        raise UsageError("needs a step", hint="write `FIRST:LAST:STEP`; without one, the step is 1")
    if stride == 0 or (last - first) / stride < 0:
        raise UsageError("never gets to its end", hint="give a step that leads from the first value to the last")
    return [float(first + k * stride) for k in range(_within(math.floor((last - first) / stride) + 1, room))]


def _within(count: int, room: int) -> int:
    if count > room:
        raise UsageError(f"makes more than the limit of {limits.POINTS:,} values", hint="take larger steps")
    return count
