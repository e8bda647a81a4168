"""Running kernels on several cores. Kernels release the GIL, so plain threads do."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from petri.errors import UsageError

Item = TypeVar("Item")
Value = TypeVar("Value")


def cores() -> int:
    """How many cores to use: `PETRI_THREADS`, or all that this process may run on."""
    if chosen := os.environ.get("PETRI_THREADS"):
        if not chosen.isdecimal() or int(chosen) < 1:
            raise UsageError(f"PETRI_THREADS is `{chosen}`", hint="set it to a whole number, 1 or more")
        return int(chosen)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, thread_name_prefix=f"petri-{process}")


def pool() -> ThreadPoolExecutor:
    """The shared threads. A forked process gets its own."""
    return _pool(os.getpid(), cores())


def in_parallel(work: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
    """`work` on each item, the first on this thread. `work` must not call this function in turn."""
    items = list(items)
    if len(items) < 2 or cores() == 1:
        return [work(item) for item in items]
    others = [pool().submit(work, item) for item in items[1:]]
    try:
        return [work(items[0]), *(other.result() for other in others)]
    except BaseException:
        for other in others:
            other.cancel()
        wait(others)
        raise
