"""Standard output and error that may be closed, full, or a pipe whose reader has left."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO


class Guarded:
    """A text stream that remembers its first failure, and drops what is written after it.

    So a command still finishes, and writes the files that it was asked for.
    """

    def __init__(self, stream: TextIO | None) -> None:
        self._closed = stream is None
        self._stream = io.StringIO() if stream is None else stream
        self.failure: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        """As for any text stream, but without `OSError`."""
        if self._closed and text:
            self.failure = OSError(errno.EBADF, "it is closed")
        with self._watching():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        """As for any text stream, but without `OSError`."""
        with self._watching():
            self._stream.flush()

    @contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # Python flushes the stream once more as it exits, and would report that failure too.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[Guarded]:
    """Guard both streams, and yield standard output."""
    streams = sys.stdout, sys.stderr
    sys.stdout, sys.stderr = output, errors = Guarded(sys.stdout), Guarded(sys.stderr)
    try:
        yield output
    finally:
        output.flush()
        errors.flush()
        sys.stdout, sys.stderr = streams
