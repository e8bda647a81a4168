"""Multifrontal subtraction-free elimination of the jump chain, in doubles.

Underflow is the one way in which it can lose accuracy. It perturbs each jump probability by a tiny absolute
amount, so one more solve bounds its effect, and every answer is held to that bound.
"""

from __future__ import annotations

import numpy as np

from petri.markov.graph import exit_rates, rate_of, spans, transpose
from petri.markov.rates import Rates, Rows
from petri.markov.solvers.dense import add_multiple, eliminate, invert_rows
from petri.markov.solvers.dissection import Fronts
from petri.markov.solvers.outcome import Solution, Unsolved, eliminated
from petri.markov.solvers.wide import Wides, largest, narrowed, product, quotient, widened
from petri.runtime.arrays import Floats, Ints, States
from petri.runtime.kernel import inline, kernel, subroutine
from petri.runtime.progress import progress

NAME = "nested dissection"
# A larger front goes to BLAS.
_SMALL_FLOPS = 600_000
_FLOPS_PER_CALL = 500_000_000
# What underflow may take from one jump probability, and the share of the total below which that is no loss.
_LOST, _NEGLIGIBLE = 1e-320, 1e-290
_GROUNDS_TO_TRY = 3
# Order, position, bounds, border starts, borders, the front below, stack offsets, factor offsets.
_Tree = tuple[States, States, Ints, Ints, States, Ints, Ints, Ints]
# The chain by rows and by columns, its exit rates, and the state with an added leak.
_Chain = tuple[Rows, Rows, Floats, int]


@kernel
def _assemble(chain: _Chain, tree: _Tree, front: int, matrix: Floats, stack: Floats, local: States) -> None:
    (starts, targets, codes, values), (in_starts, sources, in_codes, in_values), exits, ground = chain
    order, position, bounds, border_starts, borders, below, stacked, _ = tree
    first, end = bounds[front], bounds[front + 1]
    size = end - first + border_starts[front + 1] - border_starts[front]
    for slot in range(size * (size + 1)):
        matrix[slot] = 0.0
    for index in range(size):
        local[first + index if index < end - first else borders[border_starts[front + 1] - size + index]] = index
    for index in range(first, end):
        state, base = order[index], (index - first) * (size + 1)
        matrix[base + size] = state == ground
        for edge in range(starts[state], starts[state + 1]):
            other = position[targets[edge]]
            if other >= first:
                column = np.int64(local[other]) if other < len(order) else size
                matrix[base + column] += rate_of(codes, values, edge) / exits[state]
        for edge in range(in_starts[state], in_starts[state + 1]):
            other = position[sources[edge]]
            if other >= end:
                jump = rate_of(in_codes, in_values, edge) / exits[sources[edge]]
                matrix[local[other] * (size + 1) + index - first] += jump
    child = front - 1
    while child > below[front]:
        border = borders[border_starts[child] : border_starts[child + 1]]
        columns = local[len(order) :]
        for index in range(len(border)):
            columns[index] = local[border[index]]
        columns[len(border)] = size
        for index in range(len(border)):
            row, update = (
                matrix[columns[index] * (size + 1) :],
                stack[stacked[child] + index * (len(border) + 1) :],
            )
            for column in range(len(border) + 1):
                row[columns[column]] += update[column]
        child = below[child]


@subroutine
def _eliminate_small(matrix: Floats, pivots: Floats, width: int, factors: Floats, update: Floats) -> None:
    count = len(pivots)
    rest = width - count
    invert_rows(matrix, pivots, width)
    for slot in range(count * width):
        factors[slot] = matrix[slot]
    for index in range(rest - 1):
        row, into = matrix[(count + index) * width :], update[index * rest : (index + 1) * rest]
        for column in range(rest):
            into[column] = row[np.uint64(count + column)]
        for step in range(count):
            factors[count * (width + index) + step] = row[step]
            if row[step] != 0:
                add_multiple(into, row[step], matrix[step * width + count :])


@kernel
def _factor_small(
    chain: _Chain,
    tree: _Tree,
    work: tuple[Floats, Floats, Floats, Floats],
    local: States,
    first: int,
    end: int,
) -> None:
    _, _, bounds, border_starts, _, _, stacked, offsets = tree
    matrix, stack, factors, pivots = work
    for front in range(first, end):
        _assemble(chain, tree, front, matrix, stack, local)
        mine = pivots[bounds[front] : bounds[front + 1]]
        width = len(mine) + border_starts[front + 1] - border_starts[front] + 1
        _eliminate_small(matrix, mine, width, factors[offsets[front] :], stack[stacked[front] :])


@inline
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for index in range(len(a)):
        total += a[index] * b[index]
    return total


@kernel
def _substitute(
    tree: _Tree, factors: Floats, vector: Floats, scratch: Floats, span: tuple[int, int, int], left: bool
) -> None:
    """One half of a solve, by position: up the tree if the span's step is 1, and down if it is -1."""
    _, _, bounds, border_starts, borders, _, _, offsets = tree
    up = span[2] > 0
    for front in range(span[0], span[1], span[2]):
        mine, border = (
            vector[bounds[front] : bounds[front + 1]],
            borders[border_starts[front] : border_starts[front + 1]],
        )
        count, width = len(mine), len(mine) + len(border) + 1
        top, into = factors[offsets[front] :], factors[offsets[front] + count * width :]
        given, outer = scratch[:count], scratch[count : width - 1]
        for index in range(count):
            given[index] = mine[index]
        for index in range(len(border)):
            outer[index] = vector[border[index]]
        if left and not up:
            for index in range(len(border)):
                add_multiple(given, outer[index], into[index * count :])
            for index in range(count):
                mine[index] = 0.0
        for index in range(count):
            row = top[index * width :]
            if left:
                add_multiple(outer if up else mine, given[index], row[count:] if up else row)
            else:
                mine[index] = _dot(given, row) if up else given[index] + _dot(outer, row[count:])
        for index in range(len(border) if up else 0):
            vector[border[index]] = outer[index] + (0.0 if left else _dot(mine, into[index * count :]))


class Layout:
    """Where the factors of some fronts go, and what they cost."""

    def __init__(self, fronts: Fronts) -> None:
        self.fronts = fronts
        pivots, widths = fronts.pivots, fronts.widths
        self.offsets = np.concatenate(([0], np.cumsum(pivots * (pivots + 2 * widths + 1))))
        self.flops = 2.0 * pivots * (pivots * (pivots + widths + 0.0) + widths * widths)
        self.largest = int((pivots + widths).max()) + 1
        self.stack_size = int((fronts.stacked + widths * (widths + 1)).max())
        self.bytes = 8 * (int(self.offsets[-1]) + self.stack_size + 2 * self.largest**2)
        self.tree: _Tree = (
            fronts.order, fronts.position, fronts.bounds, fronts.border_starts, fronts.borders, fronts.below,
            fronts.stacked, self.offsets,
        )  # fmt: skip


class Factors:
    """The factors of a chain that leaks: into a last state that no front holds, or from a `ground` state."""

    def __init__(self, layout: Layout, rates: Rates, ground: int = -1) -> None:
        self._layout, self._order = layout, layout.fronts.order
        exits = exit_rates(rates)
        self._exits = widened(exits[: len(self._order)])
        self._factors = np.empty(layout.offsets[-1])
        self._pivots = np.empty(len(self._order))
        self._reach: dict[bool, Floats] = {}
        with np.errstate(all="ignore"):
            self._factor((rates.arrays, transpose(rates).arrays, exits, ground))

    def _factor(self, chain: _Chain) -> None:
        layout, fronts = self._layout, self._layout.fronts
        matrix, stack = np.empty(layout.largest**2), np.empty(layout.stack_size)
        local = np.empty(len(self._order) + layout.largest, np.uint32)
        done = np.concatenate(([0], np.cumsum(layout.flops))).astype(np.int64)
        work, first, last = (matrix, stack, self._factors, self._pivots), 0, len(layout.flops)
        with progress("eliminating") as report:
            for front in [*np.flatnonzero(layout.flops > _SMALL_FLOPS).tolist(), last]:
                for span in spans(done, _FLOPS_PER_CALL, first, front):
                    _factor_small(chain, layout.tree, work, local, *span)
                    report(f"{done[span[1]] / done[-1]:.0%}")
                if front < last:
                    _assemble(chain, layout.tree, front, matrix, stack, local)
                    pivots = self._pivots[fronts.bounds[front] : fronts.bounds[front + 1]]
                    size = len(pivots) + fronts.border_starts[front + 1] - fronts.border_starts[front]
                    factors = self._factors[layout.offsets[front] : layout.offsets[front + 1]]
                    square = matrix[: size * (size + 1)].reshape(size, size + 1)
                    eliminate(square, pivots, factors, stack[fronts.stacked[front] :])
                    report(f"{done[front + 1] / done[-1]:.0%}")
                first = front + 1

    def solve(self, given: Floats, *, left: bool) -> Floats:
        """With the jump matrix P, x(I - P) = `given` or else (I - P)y = `given`."""
        vector, scratch = given[self._order], np.empty(self._layout.largest)
        ranges = list(spans(self._layout.offsets, 100_000_000))
        down = [(end - 1, first - 1, -1) for first, end in reversed(ranges)]
        for span in [(first, end, 1) for first, end in ranges] + down:
            _substitute(self._layout.tree, self._factors, vector, scratch, span, left)
        return vector[self._layout.fronts.position[: len(vector)]]

    def trusts(self, result: Floats, tolerance: float, negligible: Floats | float, *, left: bool) -> bool:
        """Whether underflow cannot have moved any entry of `result` that is not negligible."""
        if left not in self._reach:
            self._reach[left] = self.solve(np.ones(len(result)), left=left)
        with np.errstate(all="ignore"):
            # Scaled, so that the test itself does not underflow.
            error = self._reach[left] * (result.sum() * (_LOST / _NEGLIGIBLE))
            allowed = tolerance * np.maximum(result / _NEGLIGIBLE, negligible)
            return bool(np.all(error <= allowed) and np.all(error < np.inf))

    def _checked(self, given: Wides, tolerance: float, *, left: bool) -> Wides:
        unit = largest(given)
        result = self.solve(narrowed(given, unit), left=left)
        if not self.trusts(result, tolerance, 1.0, left=left):
            raise Unsolved("the solution spans more than the range of a double")
        return product(widened(result), unit)

    def left(self, initial: Wides, tolerance: float) -> Solution:
        times = quotient(self._checked(initial, tolerance, left=True), self._exits)
        return Solution(times, eliminated(NAME, len(times)))

    def right(self, reward: Wides, tolerance: float) -> Solution:
        earned = self._checked(quotient(reward, self._exits), tolerance, left=False)
        return Solution(earned, eliminated(NAME, len(earned)))

    def deepest(self, counts: Floats) -> int:
        """A state that the chain is slow to leave, after a solve that left the range of a double."""
        weakest = int(np.nanargmin(self._pivots))
        if self._pivots[weakest] < _NEGLIGIBLE:
            return int(self._order[weakest])
        return int(np.argmax(np.nan_to_num(counts)))


@kernel
def _walk(rows: Rows, exits: Floats, draws: Floats, state: int) -> int:
    starts, targets, codes, values = rows
    for draw in draws:
        edge, left = starts[state], draw * exits[state]
        while edge < starts[state + 1] - 1 and left >= rate_of(codes, values, edge):
            left -= rate_of(codes, values, edge)
            edge += 1
        state = targets[edge]
    return state


def stationary(layout: Layout, rates: Rates, tolerance: float, guess: Floats | None) -> Solution:
    """Count the visits to each state between two to a likely one, which a random walk finds."""
    exits = exit_rates(rates)
    draws = np.random.default_rng(0).random(min(rates.size, 500_000))
    ground = 0 if guess is None else int(np.argmax(guess))
    for _ in range(_GROUNDS_TO_TRY):
        ground = _walk(rates.arrays, exits, draws, ground)
        # Mass that leaks from the ground and is put back there leaves the chain as it was.
        factors, start = Factors(layout, rates, ground), np.zeros(rates.size)
        start[ground] = 1
        counts = factors.solve(start, left=True)
        with np.errstate(all="ignore"):
            negligible = exits * (counts / exits).sum()
        if factors.trusts(counts, tolerance, negligible, left=True):
            return Solution(quotient(widened(counts), widened(exits)), eliminated(NAME, rates.size))
        ground = factors.deepest(counts)
        del factors
    raise Unsolved("likely states are joined only by paths too unlikely for a double")
