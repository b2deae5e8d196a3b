"""Row blocks and batches shared among threads.

BLAS divides a narrow product among its threads poorly, and NumPy's elementwise steps not at all.
So whole pieces of work are divided instead, among as many threads as BLAS was allowed: one, in a
worker process that has limited it.
"""

import contextvars
import functools
import itertools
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

# The limit on BLAS is global: two callers at once could restore each other's setting.
_LIMITING = threading.Lock()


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
        threads = 1
        if len(first) > 1 and _LIMITING.acquire(blocking=False):
            stack.callback(_LIMITING.release)
            threads = min(_MOST_THREADS, _blas_threads())
        if threads == 1:
            yield map(work, items)
            return
        stack.enter_context(_blas().limit(limits=1))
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


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _blas_threads() -> int:
    return min((library["num_threads"] for library in _blas().info()), default=1)
