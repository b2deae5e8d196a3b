"""Row blocks and batches shared among threads, and the limit on BLAS that this needs.

BLAS divides a narrow product among its threads poorly, and NumPy's elementwise steps not at all.
So whole pieces of work are divided instead, among as many threads as BLAS was allowed: one, in a
worker process that has limited it.
"""

import concurrent.futures
import contextvars
import functools
import itertools
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread holds a piece of work in memory, and more than this are limited by its bandwidth.
_MOST_THREADS = 8

# Held while a limit is set or lifted, so that nobody takes another's limit for the host's own.
_CHANGING = threading.RLock()
_LIMITS_IN_FORCE: list[Any] = []


@functools.lru_cache(maxsize=1)
def _controller(imported_modules: int) -> ThreadpoolController:
    """The search for libraries takes milliseconds, so it is repeated only after an import."""
    return ThreadpoolController()


def _blas_threads(controller: ThreadpoolController) -> int:
    pools = controller.select(user_api="blas").lib_controllers
    return min((pool.num_threads or 1 for pool in pools), default=1)


@contextmanager
def one_blas_thread() -> Iterator[int]:
    """Keep BLAS to one thread, and yield how many threads the caller may use in its place.

    OpenBLAS has one limit for the whole process, which only the thread that set it can lift. So a
    caller lifts just what it set. One that finds a limit in force, or cannot set it, is given 1.
    """
    controller = _controller(len(sys.modules))
    with _CHANGING:
        allowed = _blas_threads(controller)
        threaded = [p.filepath for p in controller.lib_controllers if (p.num_threads or 1) > 1]
        limit = controller.select(filepath=threaded).limit(limits=1)
        _LIMITS_IN_FORCE.append(limit)
    try:
        yield allowed if _blas_threads(controller) == 1 else 1
    finally:
        _lift(limit)


def _limit_this_thread() -> None:
    """MKL and OpenMP have a limit for each thread, which ends with the thread."""
    for pool in _controller(len(sys.modules)).lib_controllers:
        if pool.internal_api == "mkl" or getattr(pool, "threading_layer", "") == "openmp":
            pool.set_num_threads(1)


def _lift(limit: Any) -> None:
    with _CHANGING:
        if limit in _LIMITS_IN_FORCE:
            _LIMITS_IN_FORCE.remove(limit)
            # Leaving the block restores the threads, and lets other threads set limits again.
            with limit:
                pass


def _after_fork() -> None:
    """The threads that would have lifted their limits do not exist in the child."""
    for limit in _LIMITS_IN_FORCE[::-1]:
        _lift(limit)
    _CHANGING.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_CHANGING.acquire, after_in_parent=_CHANGING.release, after_in_child=_after_fork
    )


class cached(functools.cached_property[Result]):
    """`cached_property` without the lock that Python 3.11 shares among all instances."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        return vars(instance).setdefault(self.attrname, self.func(instance))


@contextmanager
def in_parallel(
    work: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[Iterator[Result]]:
    """`map(work, items)` in threads, to be consumed inside the `with` block.

    The results keep their order. The caller's thread draws the items, only a few ahead. A call
    made while another is running does its work in the calling thread.
    """
    remaining = iter(items)
    first = list(itertools.islice(remaining, 2))
    items = itertools.chain(first, remaining)
    with ExitStack() as stack:
        threads = stack.enter_context(one_blas_thread()) if len(first) > 1 else 1
        # Python starts no pool of threads once the main thread has ended.
        if threads == 1 or not threading.main_thread().is_alive():
            yield map(work, items)
            return
        threads = min(threads, _MOST_THREADS)
        pool = concurrent.futures.ThreadPoolExecutor(threads, initializer=_limit_this_thread)
        stack.callback(pool.shutdown, cancel_futures=True)
        yield _in_order(pool, work, items, ahead=2 * threads)


def _in_order(
    pool: concurrent.futures.Executor,
    work: Callable[[Item], Result],
    items: Iterable[Item],
    ahead: int,
) -> Iterator[Result]:
    pending: deque[concurrent.futures.Future[Result]] = deque()
    for item in items:
        # The context carries the caller's `np.errstate`.
        pending.append(pool.submit(contextvars.copy_context().run, work, item))
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
