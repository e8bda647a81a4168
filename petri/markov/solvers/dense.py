"""Subtraction-free elimination of a dense front.

A front holds the jump probabilities among its states, pivots first, and in one more column that of leaving
them all. Elimination turns the pivot rows into [N | P]: the expected visits to each pivot state, and the
probability of each way out. The other rows become those of the chain that skips the pivot states.
"""

from __future__ import annotations

import numpy as np

from petri.runtime.arrays import Floats
from petri.runtime.kernel import inline, kernel

_BASE = 48
_FLOPS_PER_CALL = 1e10


@inline
def add_multiple(into: Floats, factor: float, row: Floats) -> None:
    for column in range(len(into)):
        into[column] += factor * row[column]


@kernel
def invert_rows(top: Floats, pivots: Floats, width: int) -> None:
    """Gauss-Jordan elimination of the flat pivot rows, whose diagonal is ignored."""
    for step in range(len(pivots)):
        row = top[step * width : (step + 1) * width]
        pivot = 0.0
        for column in range(step + 1, width):
            pivot += row[np.uint64(column)]
        pivots[step], row[step] = pivot, 1.0
        for column in range(len(row)):
            row[column] /= pivot
        for other in range(len(pivots)):
            factor = top[other * width + step]
            if other != step and factor != 0:
                top[other * width + step] = 0.0
                add_multiple(top[other * width : (other + 1) * width], factor, row)


def multiply(left: Floats, right: Floats, out: Floats) -> None:
    """A matrix product, in pieces between which Ctrl-C is heard."""
    step = max(64, int(_FLOPS_PER_CALL / max(1, 2 * right.size)))
    for first in range(0, len(left), step):
        np.matmul(left[first : first + step], right, out=out[first : first + step])


def visits(jumps: Floats, leak: Floats, pivots: Floats, out: Floats) -> None:
    """The expected visits among states with these `jumps` and `leak`, by halves and matrix products."""
    size = len(leak)
    if size <= _BASE:
        top = np.column_stack((jumps, leak))
        invert_rows(top.reshape(-1), pivots, size + 1)
        out[:] = top[:, :size]
        return
    a, b = slice(size // 2), slice(size // 2, size)
    visits(jumps[a, a], leak[a] + jumps[a, b].sum(axis=1), pivots[a], out[a, a])
    onward, entered = _product(out[a, a], jumps[a, b]), _product(jumps[b, a], out[a, a])
    skipping = _product(jumps[b, a], onward)
    skipping += jumps[b, b]
    visits(skipping, leak[b] + jumps[b, a] @ (out[a, a] @ leak[a]), pivots[b], out[b, b])
    multiply(onward, out[b, b], out[a, b])
    multiply(out[b, b], entered, out[b, a])
    out[a, a] += _product(onward, out[b, a])


def _product(left: Floats, right: Floats) -> Floats:
    out = np.empty((len(left), right.shape[1]))
    multiply(left, right, out)
    return out


def eliminate(front: Floats, pivots: Floats, factors: Floats, update: Floats) -> None:
    """Fill the flat `factors` with [N | P] and the jumps into the pivots, and `update` with the rest."""
    count, width = len(pivots), front.shape[1]
    top, into = factors[: count * width].reshape(count, width), front[count:, :count]
    visits(front[:count, :count], front[:count, count:].sum(axis=1), pivots, top[:, :count])
    multiply(top[:, :count], front[:count, count:], top[:, count:])
    factors[count * width :].reshape(into.shape)[:] = into
    rest = update[: len(into) * (width - count)].reshape(len(into), width - count)
    multiply(into, top[:, count:], rest)
    rest += front[count:, count:]
