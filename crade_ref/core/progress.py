"""A progress bar for long work."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_QUIET_SECONDS = 0.5

# A bar takes over `sys.stderr`, and two at once could put back each other's.
_SHOWING = threading.Lock()


@contextmanager
def _bar(total: float, label: str) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def progress(total: float, label: str) -> Iterator[Callable[..., None]]:
    """Yield `advance(steps=1)`. On a terminal, work that lasts shows a bar with the time left."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    start, done = time.monotonic(), 0.0
    show: Callable[[float], None] | None = None

    with ExitStack() as stack:

        def advance(steps: float = 1) -> None:
            nonlocal done, show
            done += steps
            due = show is None and on_terminal and time.monotonic() - start > _QUIET_SECONDS
            if due and _SHOWING.acquire(blocking=False):
                stack.callback(_SHOWING.release)
                show = stack.enter_context(_bar(total, label))
            if show is not None:
                show(done)

        yield advance
