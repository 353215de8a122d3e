"""The thread pool that `nogil` kernels run on.

Numba's own threading can abort when two threads enter it, which a window with background jobs does all the time.
"""

from __future__ import annotations

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")
_inside = threading.local()
_blas_lock, _blas_limit, _blas_users = threading.Lock(), ExitStack(), 0
_CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


@cache
def thread_count() -> int:
    """KINETRACE_THREADS, or else the cores that this process may use: by affinity, SLURM and container quota."""
    given, allotted = (os.environ.get(name, "") for name in ("KINETRACE_THREADS", "SLURM_CPUS_PER_TASK"))
    if given.isdigit() and int(given):
        return int(given)
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [
        len(affinity(0)) if affinity else os.cpu_count() or 1,
        int(allotted) if allotted.isdigit() else 0,
    ]
    return min(limit for limit in (*limits, *_quotas()) if limit > 0)


def _quotas() -> Iterator[int]:
    """In cores, of this process's control group and those above it."""
    own, root = _CGROUPS
    group = Path()
    with suppress(OSError):
        group = Path(own.read_text().partition("0::/")[2].partition("\n")[0])
    places = [[root / folder / "cpu.max"] for folder in (group, *group.parents)]
    for files in [*places, [root / "cpu" / f"cpu.cfs_{name}_us" for name in ("quota", "period")]]:
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join(file.read_text() for file in files).split())
            yield -(-quota // period)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_count(), "kernel", initializer=setattr, initargs=(_inside, "pool", True))


if register_at_fork := getattr(os, "register_at_fork", None):
    register_at_fork(after_in_child=_pool.cache_clear)  # a forked child has none of the threads


def ordered_map(function: Callable[[T], R], items: Iterable[T], ahead: int | None = None) -> Iterator[R]:
    """`map` on the pool, in order, with at most `ahead` results waiting. Inside the pool it runs in line."""
    if getattr(_inside, "pool", False):
        yield from map(function, items)
        return
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(_pool().submit(function, item))
            if len(pending) > (ahead or thread_count()):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        wait([future for future in pending if not future.cancel()])


def one_ahead(items: Iterator[T]) -> Iterator[T]:
    """The items, none of them None, with the next being made on a thread of its own while one is in use."""
    if getattr(_inside, "pool", False):
        yield from items
        return
    with ThreadPoolExecutor(1, "ahead") as thread:
        following = thread.submit(next, items, None)
        while (item := following.result()) is not None:
            following = thread.submit(next, items, None)
            yield item


def in_ranges(function: Callable[[int, int], R], count: int, grain: int = 1) -> list[R]:
    """Call `function(start, stop)` on one part of `range(count)` per thread, each of at least `grain`."""
    parts = max(1, min(thread_count(), count // max(grain, 1)))
    if parts == 1:
        return [function(0, count)]
    return list(ordered_map(lambda k: function(count * k // parts, count * (k + 1) // parts), range(parts)))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS threads spin while they wait, which beside the kernels' pool slows small products severalfold.

    The limit is the whole process's, so it is lifted only when the last job that wants it has ended.
    """
    global _blas_users
    with _blas_lock:
        if not _blas_users:
            _blas_limit.enter_context(_libraries(len(sys.modules)).limit(limits=1, user_api="blas"))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.close()


@lru_cache(maxsize=1)
def _libraries(_modules: int) -> Any:
    """Finding them takes milliseconds, and only an import brings another."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
