"""What may fire next: trees of rates, lists of immediates, and heaps of clocks.

A tree over n leaves has its root at 1 and its leaves from n. A parent is recomputed from its children, so
rounding errors do not add up.
"""

import math

from petri.runtime.arrays import Floats, Ints, Words
from petri.runtime.kernel import inline, subroutine
from petri.simulation.randomness import NO_TIME, below, delay, uniform
from petri.simulation.records import FIXED, UNCHAINED, Record, Records


@inline
def wake(awake: Ints, level: int) -> None:
    awake[level >> 6] |= 1 << (level & 63)


@inline
def touch(items: Records, levels: Records, awake: Ints, index: int) -> None:
    """Have an item read again."""
    item = items[index]
    if item.next == UNCHAINED:
        level = levels[item.queue]
        item.next, level.dirty = level.dirty, index
        wake(awake, item.queue)


@inline
def set_rate(rates: Floats, level: Record, item: Record, rate: float) -> None:
    level.enabled += int(rate > 0) - int(item.value > 0)
    first, node = level.first, level.size + item.slot
    rates[first + node] = rate
    while node > 1:
        rate += rates[first + (node ^ 1)]
        node >>= 1
        rates[first + node] = rate


@inline
def pick_exponential(random: Words, rates: Floats, members: Ints, level: Record) -> int:
    first, node = level.first, 1
    share = uniform(random) * rates[first + 1]
    while node < level.size:
        left = rates[first + 2 * node]
        right = (share >= left) & (rates[first + 2 * node + 1] > 0)
        share -= left * right
        node = 2 * node + right
    return int(members[first + node])


@inline
def set_weight(items: Records, members: Ints, level: Record, index: int, weight: float) -> None:
    item = items[index]
    if item.value == 0:
        item.slot, members[level.first + level.enabled] = level.enabled, index
        level.enabled += 1
    elif weight == 0:
        level.enabled -= 1
        last = members[level.first + level.enabled]
        members[level.first + item.slot], items[last].slot = last, item.slot


@inline
def pick_immediate(random: Words, items: Records, members: Ints, level: Record) -> int:
    at, last = level.first, level.first + level.enabled - 1
    if at < last:
        share = 0.0
        for each in range(at, last + 1):
            share += items[members[each]].value
        share *= uniform(random)
        while at < last and share >= items[members[at]].value:
            share -= items[members[at]].value
            at += 1
    return int(members[at])


@inline
def _settle_clock(clocks: Records, heap: int, count: int, at: int, due: float, seat: int) -> None:
    """Put a clock into the hole at `at`, and move it to where it belongs."""
    while at > 0 and clocks[heap + ((at - 1) >> 1)].due > due:
        parent = clocks[heap + ((at - 1) >> 1)]
        clocks[heap + at].due, clocks[heap + at].seat = parent.due, parent.seat
        at = (at - 1) >> 1
    while 2 * at + 1 < count:
        child = 2 * at + 1
        if child + 1 < count:
            child += clocks[heap + child + 1].due < clocks[heap + child].due
        earlier = clocks[heap + child]
        if earlier.due >= due:
            break
        clocks[heap + at].due, clocks[heap + at].seat = earlier.due, earlier.seat
        at = child
    clocks[heap + at].due, clocks[heap + at].seat = due, seat


@inline
def stop_clock(clocks: Records, level: Record, item: Record, at: int) -> None:
    """Its seat goes to the position just past the heap."""
    gone, last = clocks[item.heap + at], clocks[item.heap + item.clocks - 1]
    instant, seat = int(gone.due == NO_TIME), gone.seat
    item.clocks, item.instants = item.clocks - 1, item.instants - instant
    level.clocks, level.instants, level.enabled = level.clocks - 1, level.instants - instant, level.enabled - 1
    if at < item.clocks:
        _settle_clock(clocks, item.heap, item.clocks, at, last.due, last.seat)
        last.seat = seat


@inline
def judge(
    random: Words, clocks: Records, stages: Records, stage: int, level: Record, item: Record, wanted: int, now: float
) -> None:
    """Start clocks, or drop some at random, until as many run as are wanted."""
    while item.clocks > wanted:
        stop_clock(clocks, level, item, below(random, item.clocks) if wanted else item.clocks - 1)
    while item.clocks < wanted:
        due = now - level.lag + delay(random, stages, stage)
        at, instant = item.clocks, int(due == NO_TIME)
        item.clocks, item.instants = at + 1, item.instants + instant
        level.clocks, level.instants, level.enabled = level.clocks + 1, level.instants + instant, level.enabled + 1
        _settle_clock(clocks, item.heap, at + 1, at, due, clocks[item.heap + at].seat)
    if stages[stage].kind == FIXED:
        item.tie = uniform(random)


@inline
def rank(items: Records, members: Ints, clocks: Records, level: Record, index: int) -> None:
    """Enter a transition's earliest clock in the tournament of its level."""
    item = items[index]
    item.due = clocks[item.heap].due if item.clocks else math.inf
    node = level.timers + item.slot
    while node > 1:
        rival = members[level.winners + (node ^ 1)]
        mine, other = items[index], items[rival]
        if other.due < mine.due or (other.due == mine.due and other.tie < mine.tie):
            index = rival
        node >>= 1
        members[level.winners + node] = index


@subroutine
def pick_instant(random: Words, items: Records, members: Ints, clocks: Records, level: Record) -> tuple[int, int]:
    """Any one of a level's clocks that take no time: its transition, and its position in that heap."""
    index, passed = members[level.winners + 1], below(random, level.instants)
    if items[index].instants < level.instants:
        for leaf in range(level.timers, 2 * level.timers):
            index = members[level.winners + leaf]
            if passed < items[index].instants:
                break
            passed -= items[index].instants
    at = 0
    while passed or clocks[items[index].heap + at].due != NO_TIME:
        passed -= clocks[items[index].heap + at].due == NO_TIME
        at += 1
    return index, at
