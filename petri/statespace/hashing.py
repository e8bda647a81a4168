"""Hashing, comparing and copying packed markings that lie end to end in flat arrays."""

import numpy as np

from petri.runtime.arrays import Ints
from petri.runtime.kernel import inline

_MIX = np.uint64(0x9E3779B97F4A7C15)
_STIR = np.uint64(0xD6E8FEB86659FD93)
_HALF = np.uint64(32)


@inline
def hash_of(markings: Ints, at: int, words: int) -> int:
    """32 bits, of which the high ones are the best mixed."""
    mixed = np.uint64(markings[at]) * _MIX
    mixed ^= mixed >> _HALF
    for word in range(1, words):
        mixed = (mixed ^ np.uint64(markings[at + word])) * _MIX
        mixed ^= mixed >> _HALF
    return np.int64((mixed * _STIR) >> _HALF)  # type: ignore[return-value]


@inline
def same(left: Ints, left_at: int, right: Ints, right_at: int, words: int) -> bool:
    word = 0
    while left[left_at + word] == right[right_at + word]:
        word += 1
        if word == words:
            return True
    return False


@inline
def copy(source: Ints, source_at: int, target: Ints, target_at: int, words: int) -> None:
    # Most markings are one word, for which the set-up of a vectorised loop would cost more than the copy.
    target[target_at] = source[source_at]
    for word in range(1, words):
        target[target_at + word] = source[source_at + word]
