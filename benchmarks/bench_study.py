"""The whole study of Section 6, as `crade study main` runs it on two cores. It takes minutes."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.harness import MEGABYTE, Measure, Row, in_G

_POLL_SECONDS = 0.2


def _resident_bytes(process: psutil.Process) -> int:
    """Of a process and its workers together. Pages that they share count once for each."""
    total = 0
    with suppress(psutil.NoSuchProcess):
        for member in [process, *process.children(recursive=True)]:
            total += member.memory_info().rss
    return total


def rows() -> Iterator[Row]:
    """The time from start to stored result, and the peak memory of all processes."""
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["study", "main", "--workers", "2", "--out", str(Path(folder, "main.nc"))]
        start, peak = time.perf_counter(), 0
        run = psutil.Popen(
            [sys.executable, "-m", "crade_ref", *arguments], stdout=subprocess.DEVNULL
        )
        while run.poll() is None:
            peak = max(peak, _resident_bytes(run))
            time.sleep(_POLL_SECONDS)
        taken = time.perf_counter() - start
    if run.returncode:
        raise subprocess.CalledProcessError(run.returncode, run.args)
    memory = Measure(peak / MEGABYTE, "{} MB resident", at_most=2_000)
    yield Row("`crade study main`", "two workers", taken, [in_G(taken, 1_000), memory])
