"""Timing, peak memory, and rows that hold a measurement against its target.

A benchmark is a module `bench_NAME.py` in this folder with a generator `rows()`.
"""

import functools
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

MEGABYTE = 1e6

# Longer than OpenBLAS keeps idle threads spinning, so one timing does not pay for the last.
_PAUSE_SECONDS = 0.2


@dataclass(frozen=True)
class Row:
    """One measurement. Without `at_most` or `at_least` it is only reported."""

    work: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    seconds: float | None = None

    @property
    def met(self) -> bool:
        """Whether the value is on the right side of its target."""
        low_enough = self.at_most is None or self.value <= self.at_most
        return low_enough and (self.at_least is None or self.value >= self.at_least)


@dataclass(frozen=True)
class Skipped:
    """Work that could not be measured on this machine."""

    work: str
    reason: str


def seconds(work: Callable[[], object], *, repeats: int = 5) -> float:
    """The least wall time of several calls. Interference only ever adds time."""
    time.sleep(_PAUSE_SECONDS)
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@functools.cache
def G() -> float:
    """The seconds that one float64 product of 10,000 x 1,000 by 1,000 x 1,000 takes."""
    rng = np.random.default_rng(0)
    A, B = rng.standard_normal((10_000, 1_000)), rng.standard_normal((1_000, 1_000))
    return seconds(lambda: A @ B, repeats=7)


def in_G(label: str, work: Callable[[], object], *, at_most: float | None, repeats: int = 3) -> Row:
    """Time the work in units of G."""
    taken = seconds(work, repeats=repeats)
    return Row(label, taken / G(), "G", at_most=at_most, seconds=taken)


def peak_megabytes(work: Callable[[], object]) -> float:
    """The most memory that Python and NumPy held during one call, beyond what they held before.

    Tracing slows the call, so time it separately. Other processes are not counted.
    """
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / MEGABYTE
    finally:
        tracemalloc.stop()
