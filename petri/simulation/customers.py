"""Following every customer of every passage and tagged time, inside kernels.

A customer counts in the row in which it started, whenever it finishes. A token can carry several customers,
since a transition may take more tokens than it puts.
"""

import math

from petri.runtime.arrays import Floats, Ints, Words
from petri.runtime.kernel import inline, subroutine
from petri.simulation.agenda import stop_clock
from petri.simulation.randomness import below
from petri.simulation.records import (
    ADMIT,
    ANY,
    BINS,
    BINS_PER_OCTAVE,
    CARRY,
    DONE,
    EARNED,
    FIFO,
    FINISH,
    FINISHED,
    LIFO,
    LOST,
    MORE_CUSTOMERS,
    MORE_ROOM,
    NONE,
    POWER,
    PUT,
    STARTED,
    THRESHOLD,
    UNCHAINED,
    UNSEAT,
    Crowd,
    Machine,
    Record,
    Records,
)

# A time is the difference of two readings of the clock, and a fixed delay must not miss a threshold by their rounding.
_ROUNDING = 2.0**-49


@inline
def integral(item: Record, plan: Record, now: float) -> float:
    """What a reward has earned since the last record."""
    if plan.is_impulse or now == item.since:
        return float(item.area)
    return float(item.area + item.value * (now - item.since))


@inline
def new_customer(run: Record, subjects: Records, customers: Records, table: Floats, number: int) -> int:
    """NONE if the pool is used up."""
    index = run.free
    if index != NONE:
        run.free = customers[index].next
    elif run.used < len(customers):
        index, run.used = run.used, run.used + 1
        customers[index].fresh = UNCHAINED
    else:
        return NONE
    customer, subject = customers[index], subjects[number]
    customer.subject, customer.next, customer.row, customer.born = number, NONE, run.row, run.now
    if subject.gate != NONE and customer.fresh == UNCHAINED:
        customer.fresh, run.fresh = run.fresh, index
    subject.pending += 1
    run.pending += 1
    table[run.row, subject.column + STARTED] += 1
    return int(index)


@inline
def release(run: Record, subjects: Records, customers: Records, table: Floats, index: int, fate: int) -> None:
    customer = customers[index]
    subject = subjects[customer.subject]
    table[customer.row, subject.column + fate] += 1
    subject.pending -= 1
    run.pending -= 1
    customer.subject, customer.next, run.free = NONE, run.free, index


@inline
def _count_in_bin(histogram: Floats, first: int, time: float, shortest: float) -> None:
    number = min(max(int(math.log2(time / shortest) * BINS_PER_OCTAVE), 1), BINS - 1) if time > 0 else 0
    histogram[first + number, 0] += 1
    histogram[first + number, 1] = min(histogram[first + number, 1], time)
    histogram[first + number, 2] = max(histogram[first + number, 2], time)


@inline
def finish(run: Record, items: Records, plans: Records, table: Floats, crowd: Crowd, index: int) -> None:
    """A chain of customers has finished."""
    while index != NONE:
        customer = crowd.customers[index]
        subject, time, onward = crowd.subjects[customer.subject], run.now - customer.born, customer.next
        for number in range(subject.probes, subject.probes_end):
            probe = crowd.probes[number]
            if probe.kind == POWER:
                table[customer.row, probe.column] += time if probe.argument == 1 else time ** int(probe.argument)
            elif probe.kind == THRESHOLD:
                late = time > probe.argument + (run.now * _ROUNDING if probe.argument else 0.0)
                table[customer.row, probe.column + late] += 1
            elif customer.fresh == UNCHAINED:
                earned = items[probe.item].past + integral(items[probe.item], plans[probe.item], run.now)
                table[customer.row, probe.column] += earned - crowd.earnings[index, probe.slot]
        subject.longest = max(subject.longest, time)
        if subject.bins != NONE and customer.row >= run.skipped:
            _count_in_bin(crowd.histogram, subject.bins, time, run.shortest)
        release(run, crowd.subjects, crowd.customers, table, index, FINISHED)
        index = onward


@inline
def open_accounts(run: Record, items: Records, plans: Records, crowd: Crowd) -> None:
    """Customers earn rewards from their first tangible marking on."""
    while run.fresh != NONE:
        index, customer = run.fresh, crowd.customers[run.fresh]
        run.fresh, customer.fresh = customer.fresh, UNCHAINED
        if customer.subject != NONE:
            subject = crowd.subjects[customer.subject]
            for number in range(subject.probes, subject.probes_end):
                probe = crowd.probes[number]
                if probe.kind == EARNED:
                    item = items[probe.item]
                    crowd.earnings[index, probe.slot] = item.past + integral(item, plans[probe.item], run.now)


@inline
def start_passage(run: Record, subjects: Records, customers: Records, table: Floats, number: int) -> bool:
    index = new_customer(run, subjects, customers, table, number)
    if index != NONE:
        customers[index].next, subjects[number].waiting = subjects[number].waiting, index
    return index != NONE


@inline
def _cell(items: Records, clocks: Records, stop: Record, room: int, position: int) -> int:
    """Where the token at a position, from the oldest, is kept."""
    if stop.owner != NONE:
        return int(stop.first + clocks[items[stop.owner].heap + position].seat)
    return int(stop.first + ((stop.head + position) & (room - 1)))


@subroutine
def _unseat(random: Words, clocks: Records, level: Record, item: Record, tokens: int, count: int) -> None:
    """Move the seats of some tokens, chosen at random, to the back, and drop their clocks."""
    for left in range(tokens, tokens - count, -1):
        at = below(random, left)
        if item.clocks:
            stop_clock(clocks, level, item, at)
        else:
            chosen, last = clocks[item.heap + at], clocks[item.heap + left - 1]
            chosen.seat, last.seat = last.seat, chosen.seat


@inline
def _take(random: Words, items: Records, clocks: Records, tokens: Ints, stop: Record, room: int, way: int) -> int:
    """Remove a token, and return its chain of customers."""
    position = 0 if way == FIFO else stop.count - 1 if way == LIFO else below(random, stop.count)
    chain = tokens[_cell(items, clocks, stop, room, position)]
    stop.count -= 1
    if way != LIFO:
        # The oldest token fills the gap where order does not matter; elsewhere all older ones move up.
        stride = position if way == ANY else 1
        while position > 0:
            older = tokens[stop.first + ((stop.head + position - stride) & (room - 1))]
            tokens[stop.first + ((stop.head + position) & (room - 1))] = older
            position -= stride
        stop.head = (stop.head + 1) & (room - 1)
    return int(chain)


@inline
def _joined(customers: Records, chain: int, other: int) -> int:
    if chain == NONE:
        return other
    if other != NONE:
        last = chain
        while customers[last].next != NONE:
            last = customers[last].next
        customers[last].next = other
    return chain


@inline
def follow(machine: Machine, crowd: Crowd, first: int, end: int) -> int:
    """The moves of one firing. For each subject they are: takings, puttings, and then CARRY or FINISH."""
    run, items, clocks, customers = machine.run[0], machine.items, machine.clocks, crowd.customers
    room, carried, put = run.room, NONE, 0
    for number in range(first, end):
        move = crowd.moves[number]
        action, count = move.action, machine.lists[move.count]
        if action >= FIFO:
            for _ in range(count):
                chain = _take(machine.random, items, clocks, crowd.tokens, crowd.stops[move.target], room, action)
                carried = _joined(customers, chain, carried)
        elif action in (PUT, ADMIT):
            stop = crowd.stops[move.target]
            if stop.count + count > room:
                return MORE_ROOM
            for _ in range(count):
                index = NONE
                if action == ADMIT and run.admitting:
                    index = new_customer(run, crowd.subjects, customers, machine.table, stop.subject)
                    if index == NONE:
                        return MORE_CUSTOMERS
                crowd.tokens[_cell(items, clocks, stop, room, stop.count)] = index
                stop.count += 1
            put += count
        elif action == FINISH:
            finish(run, items, machine.plans, machine.table, crowd, carried)
            carried, put = NONE, 0
        elif action == CARRY:
            while carried != NONE:
                index, carried = carried, customers[carried].next
                if put == 0:
                    release(run, crowd.subjects, customers, machine.table, index, LOST)
                    continue
                behind, landing = below(machine.random, put), number - 1
                while behind >= machine.lists[crowd.moves[landing].count]:
                    behind -= machine.lists[crowd.moves[landing].count]
                    landing -= 1
                stop = crowd.stops[crowd.moves[landing].target]
                cell = _cell(items, clocks, stop, room, stop.count - 1 - behind)
                customers[index].next, crowd.tokens[cell] = crowd.tokens[cell], index
            put = 0
        elif action == UNSEAT:
            stop = crowd.stops[move.target]
            owner = items[stop.owner]
            _unseat(machine.random, clocks, machine.levels[owner.level], owner, stop.count, count)
        elif run.admitting and not start_passage(run, crowd.subjects, customers, machine.table, move.target):
            return MORE_CUSTOMERS
    return DONE
