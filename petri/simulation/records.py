"""The memory that the simulator's kernels work on.

An *item* is a number that machine code reads off the marking: a rule's rate, weight or number of clocks, an
assertion, or a reward. It is read again only after one of its places has changed, and then only when its
*level* is reached. The levels are: what is judged in every marking; the immediate and then the timed
priorities, falling; and the rewards.
"""

from typing import Any, NamedTuple

import numpy as np

from petri.runtime.arrays import Floats, Ints, Words

Records = Any  # an array of one of the record types below
Record = Any

NONE = -1  # the end of a chain
UNCHAINED = -2

# Why `advance` returned.
DONE, PAUSED, FAULT, MORE_ROOM, MORE_CUSTOMERS = range(5)
# Kinds of item.
IMMEDIATE, EXPONENTIAL, CLOCKED, PASSIVE = range(4)
# What happens at a mark.
BEGIN, RECORD, PHASE, LAUNCH, CLOSE, END = range(6)
# What a firing does to customers. The last four take tokens; ANY is RANDOM where order does not matter.
UNSEAT, PUT, ADMIT, CARRY, FINISH, START, FIFO, LIFO, RANDOM, ANY = range(10)
# The first columns of each passage or tagged time. LEFT counts those still on their way when a replication ends.
STARTED, FINISHED, LOST, LEFT, TALLIES = range(5)
# Kinds of probe. A threshold has two columns: at or below it, and above it.
POWER, THRESHOLD, EARNED = range(3)
# Kinds of stage in a delay.
FIXED, UNIFORM, GAMMA, LOGNORMAL, WEIBULL, INSTANT = range(6)

BINS_PER_OCTAVE, OCTAVES = 256, 56
BINS = BINS_PER_OCTAVE * OCTAVES  # bin 0 holds the times of exactly 0


def _record(integers: str, reals: str = "") -> np.dtype[Any]:
    return np.dtype([(name, np.int64) for name in integers.split()] + [(name, np.float64) for name in reals.split()])


# `mark` is the next mark, or NONE between replications; `row` the row of the table being filled, of which the first
# `skipped` stay out of histograms; `plans` and `frame` where those of this epoch begin; `fired` the last
# rule to fire; `free`, `used` and `fresh` belong to the pool of customers. Marks count from `origin`,
# which is `warmup` and a random share of `jitter`.
RUN = _record(
    "replications mark row skipped plans frame watching admitting closed pending free used fresh "
    "work fired rewards counted room",
    "now origin warmup jitter fired_at shortest",
)
# `queue` is the level that reads it, `level` the one it competes in, and `slot` its position there. Its clocks are
# a heap of `clocks` entries from `heap`, the first of which is `due`; `tie` decides between equal times.
ITEM = _record("kind queue next level slot heap room clocks instants firings", "value due tie since area past")
# An item in one epoch. `read` and `amounts` are machine code; the pairs are ranges of `lists` and of `moves`.
# `stretch` scales the running clocks when the epoch begins.
PLAN = _record("read amounts changes changes_end impulses impulses_end moves moves_end stage is_impulse", "stretch")
# `first` and `size` place its tree of rates, or its list of enabled immediates; `winners` and `timers` its
# tournament of clocks. `lag` is how long its clocks have been frozen, and `below` the next level with clocks.
LEVEL = _record("dirty enabled immediate first size winners timers clocks instants below", "lag")
# The items that read a place, as a range of `lists`. Those from `takers` on only ask whether it has enough tokens
# for an arc, and it has for them all if it has `plenty`.
READERS = _record("first takers end plenty")
CLOCK = _record("seat", "due")
STAGE = _record("kind", "chance onward a b")
MARK = _record("action argument frame", "time")
# `count` is where in `lists` the number of tokens is.
MOVE = _record("action target count")
# A ring of tokens, each the head of a chain of customers. Where they have clocks of their own, `owner` is that
# transition, and a token lies at the seat of its clock.
STOP = _record("place owner subject first head count")
# `until` is the item of a passage's condition, and `waiting` the chain of its customers. `gate` is a hidden place.
SUBJECT = _record("column probes probes_end until waiting pending gate bins", "longest")
PROBE = _record("kind column item slot", "argument")
CUSTOMER = _record("subject next fresh row", "born")


class Machine(NamedTuple):
    run: Records
    random: Words
    marking: Ints
    initial: Ints
    frames: Ints
    result: Floats
    items: Records
    plans: Records
    readers: Records
    lists: Ints
    levels: Records
    awake: Ints  # a bit for each level that may have something to read or to fire
    rates: Floats
    members: Ints
    clocks: Records
    stages: Records
    marks: Records
    table: Floats  # a row for each RECORD: rewards, their integrals, tokens, and the tallies of customers


class Crowd(NamedTuple):
    moves: Records
    stops: Records
    tokens: Ints
    subjects: Records
    probes: Records
    customers: Records
    earnings: Floats  # for each customer, the integrals of its rewards when it started
    histogram: Floats  # for each bin: its count, its least time and its greatest
