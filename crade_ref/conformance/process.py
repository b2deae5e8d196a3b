"""Another program, run so that it can neither block us, nor fill our memory, nor outlive the run.

No call here waits on a pipe: each is non-blocking and is served in turn. The end of the output is
the program's exit, not the end of the pipe, which a child of the program may keep open.
"""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, cast

import psutil

from crade_ref.core.errors import CradeError

STDERR_KEPT = 2_000
"""Bytes, from the end."""

_CHUNK = 2**16
_IDLE_SECONDS = 0.005
_KILLING_SECONDS = 10
"""After this we give up on a process that cannot be killed, such as another user's."""

_PR_SET_CHILD_SUBREAPER = 36


def _read(pipe: IO[bytes]) -> bytes:
    return pipe.read(_CHUNK) or b""


class Program:
    """A started program, with the input that it has yet to take."""

    def __init__(self, process: subprocess.Popen[bytes], requests: bytes) -> None:
        self._process = process
        pipes = cast(list[IO[bytes]], [process.stdin, process.stdout, process.stderr])
        self._stdin, self._stdout, self._stderr = pipes
        self._unsent = memoryview(requests)
        self.stderr = b""
        """The end of what it wrote to standard error."""
        self.status: int | None = None
        """Its exit status, negative for a signal, once it has ended and its output is read."""
        for pipe in pipes:
            os.set_blocking(pipe.fileno(), False)

    def _send(self) -> None:
        if self._stdin.closed:
            return
        try:
            self._unsent = self._unsent[self._stdin.write(self._unsent[:_CHUNK]) or 0 :]
        except BrokenPipeError:
            self._unsent = self._unsent[:0]
        if not self._unsent:
            self._stdin.close()

    def _keep_stderr(self) -> bytes:
        chunk = _read(self._stderr)
        self.stderr = (self.stderr + chunk)[-STDERR_KEPT:]
        return chunk

    def exchange(self) -> bytes:
        """Serve each pipe once, and return what came on standard output, which may be nothing."""
        # Asked before the read, so that an empty read afterwards means that nothing is left.
        status = self._process.poll()
        self._send()
        output, errors = _read(self._stdout), self._keep_stderr()
        if not output:
            self.status = status
            if status is None and not errors:
                time.sleep(_IDLE_SECONDS)
        return output

    def close(self) -> None:
        """Read its last words, and close the pipes."""
        self._keep_stderr()
        for pipe in (self._stdin, self._stdout, self._stderr):
            pipe.close()


@contextmanager
def _adopting_orphans() -> Iterator[None]:
    """On Linux, make a descendant whose parent has ended our child, so that we can find it."""
    if sys.platform != "linux":
        yield
        return
    prctl = ctypes.CDLL(None).prctl
    prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(1))
    try:
        yield
    finally:
        prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(0))


def _new_descendants(older_children: set[psutil.Process]) -> set[psutil.Process]:
    found = set(psutil.Process().children()) - older_children
    for child in list(found):
        with suppress(psutil.Error):
            found.update(child.children(recursive=True))
    return found


def _kill_all(process: subprocess.Popen[bytes], older_children: set[psutil.Process]) -> None:
    """Kill the program and whatever it started, in rounds, as they may be starting more."""
    descendants = _new_descendants(older_children)
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    with suppress(subprocess.TimeoutExpired):
        process.wait(_KILLING_SECONDS)
    deadline = time.monotonic() + _KILLING_SECONDS
    descendants |= _new_descendants(older_children)
    while descendants and time.monotonic() < deadline:
        for descendant in descendants:
            with suppress(psutil.Error):
                descendant.kill()
                descendant.wait(timeout=0)
        time.sleep(_IDLE_SECONDS)
        descendants = _new_descendants(older_children)


def _start(command: Sequence[str]) -> subprocess.Popen[bytes]:
    if os.name != "posix":
        raise CradeError(
            "running a program needs Linux or macOS; on Windows use WSL, or read the vectors "
            "from your own tests (crade conform --export FOLDER)"
        )
    pipe = subprocess.PIPE
    try:
        return subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=pipe, bufsize=0, start_new_session=True
        )
    except OSError as error:
        raise CradeError(
            f"cannot start {command[0]!r}: {error.strerror}. No shell is used, so give the program "
            "and each argument as separate words, as in: crade conform -- python adapter.py"
        ) from None


@contextmanager
def running(command: Sequence[str], requests: bytes) -> Iterator[Program]:
    """Start a command with this input, and end it when the block is left for any reason.

    Every process that becomes our child inside the block is taken to be the program's.
    """
    older_children = set(psutil.Process().children())
    with _adopting_orphans():
        process = _start(command)
        program = Program(process, requests)
        try:
            yield program
        finally:
            _kill_all(process, older_children)
            program.close()
