"""Work that releases the interpreter's lock, done a few items at a time.

`ThreadPoolExecutor` is not used, since it refuses all work once the main thread has ended.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import Future
from threading import Thread
from typing import Any

THREADS = 2


def in_threads(work: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """The result of `work` on each item. The next item is made while those before it run."""
    results: list[Future[Any]] = []

    def run(item: Any, result: Future[Any]) -> None:
        try:
            result.set_result(work(item))
        except BaseException as error:
            result.set_exception(error)

    for item in items:
        if len(results) >= THREADS:
            results[-THREADS].result()
        results.append(Future())
        try:
            Thread(target=run, args=(item, results[-1])).start()
        except RuntimeError:  # the interpreter is shutting down, or has no room for a thread
            run(item, results[-1])
    return [result.result() for result in results]
