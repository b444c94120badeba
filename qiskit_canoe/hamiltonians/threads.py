"""The threads that run the kernels."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from typing import TypeVar

import numba

from qiskit_canoe.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_THREAD_NAME = "canoe-kernel"
_limit: ContextVar[int | None] = ContextVar("canoe_threads", default=None)


def thread_count() -> int:
    """Return the thread count: ``NUMBA_NUM_THREADS``, else ``OMP_NUM_THREADS``, else all cores."""
    if threading.current_thread().name.startswith(_THREAD_NAME):
        return 1  # a task that waited for tasks of its own pool could wait for ever
    if (limit := _limit.get()) is not None:
        return limit
    shared = os.environ.get("OMP_NUM_THREADS", "")
    if "NUMBA_NUM_THREADS" not in os.environ and shared.isdecimal():
        return max(1, int(shared))
    return numba.config.NUMBA_NUM_THREADS


@contextmanager
def use_threads(count: int) -> Iterator[None]:
    """Run the kernels on ``count`` threads inside a ``with`` block."""
    if count < 1:
        raise InputError(f"The thread count must be at least 1, not {count}.")
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool a process, because a forked child inherits no threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix=_THREAD_NAME)


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply a function that releases the GIL to each item, and keep their order."""
    work = list(items)
    if len(work) < 2 or (threads := thread_count()) == 1:
        return [function(item) for item in work]
    return list(_pool(threads, os.getpid()).map(function, work))


def spans(count: int, *, smallest: int, most: int) -> list[slice]:
    """Cut ``range(count)`` into at most ``most`` even spans, none under ``smallest`` if it can."""
    number = max(1, min(most, count // smallest))
    edges = [count * index // number for index in range(number + 1)]
    return [slice(first, last) for first, last in pairwise(edges)]
