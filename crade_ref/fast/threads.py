"""Row blocks and batches shared among threads, and the limit on BLAS that this needs.

BLAS divides a narrow product among its threads poorly, and NumPy's elementwise steps not at all.
So whole pieces of work are divided instead, among as many threads as BLAS was allowed: one, in a
worker process that has limited it.
"""

import contextvars
import functools
import itertools
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread holds a piece of work in memory, and more than this are limited by its bandwidth.
_MOST_THREADS = 8

# These have a limit for each thread, which only that thread can lift.
_PER_THREAD = ("openmp", "mkl")


class _SharedLimit:
    """BLAS has one limit for the whole process: the first caller sets it, and the last lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._restoring = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[int]:
        """Keep BLAS to one thread. Yields how many it had, which is 1 for all but the first."""
        with ExitStack() as own:
            with self._lock:
                self._holders += 1
                own.callback(self._release)
                allowed = []
                for pool in _pools(len(sys.modules)):
                    threads = pool.get_num_threads() or 1
                    if pool.user_api == "blas":
                        allowed.append(threads)
                    if threads > 1:
                        restoring = own if pool.internal_api in _PER_THREAD else self._restoring
                        restoring.callback(pool.set_num_threads, threads)
                        pool.set_num_threads(1)
            yield min(allowed, default=1)

    def _release(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._restoring.close()


one_blas_thread = _SharedLimit()


@functools.lru_cache(maxsize=1)
def _pools(imported_modules: int) -> list[Any]:
    """The search takes milliseconds, so it is repeated only after an import."""
    # OpenMP comes first, since limiting a BLAS that rests on it changes it too.
    return sorted(ThreadpoolController().lib_controllers, key=lambda pool: pool.user_api == "blas")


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
        if threads == 1:
            yield map(work, items)
            return
        threads = min(threads, _MOST_THREADS)
        pool = ThreadPoolExecutor(threads)
        stack.callback(pool.shutdown, cancel_futures=True)
        yield _in_order(pool, work, items, ahead=2 * threads)


def _in_order(
    pool: ThreadPoolExecutor, work: Callable[[Item], Result], items: Iterable[Item], ahead: int
) -> Iterator[Result]:
    pending: deque[Future[Result]] = deque()
    for item in items:
        # The context carries the caller's `np.errstate`.
        pending.append(pool.submit(contextvars.copy_context().run, work, item))
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
