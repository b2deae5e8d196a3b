"""Timing, peak memory, and rows that hold measurements against their targets.

A benchmark is a module `bench_NAME.py` in this folder with a generator `rows()`.
"""

import functools
import math
import time
import tracemalloc
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

MEGABYTE = 1e6
TIMES = "\N{MULTIPLICATION SIGN}"

# Longer than OpenBLAS keeps idle threads spinning, so one timing does not pay for the last.
_PAUSE_SECONDS = 0.2


def number(value: float) -> str:
    """Three digits, or a whole number."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def size(n: int, p: int) -> str:
    """Units by covariates."""
    return f"{n:,}{TIMES}{p}"


@dataclass(frozen=True)
class Measure:
    """A value, which stands for {} in `words`. Without a bound it is only reported."""

    value: float
    words: str
    at_most: float = math.inf
    at_least: float = -math.inf

    def __str__(self) -> str:
        return self.words.format(number(self.value))

    @property
    def verdict(self) -> str:
        """Its target, and whether it is met; or nothing."""
        bounds = {"at most": self.at_most, "at least": self.at_least}
        target = ", ".join(f"{side} {number(x)}" for side, x in bounds.items() if math.isfinite(x))
        return target and f"{target}: {'met' if self.met else 'MISSED'}"

    @property
    def met(self) -> bool:
        """Whether the value is on the right side of its target."""
        return self.at_least <= self.value <= self.at_most


@dataclass(frozen=True)
class Row:
    """Some work, its time and what else was measured. Text stands for what could not be."""

    work: str
    size: str
    seconds: float | None
    measures: Sequence[Measure | str]
    picture: bytes | None = None

    @property
    def cells(self) -> list[str]:
        """As the page shows it."""
        taken = "" if self.seconds is None else number(self.seconds)
        return [self.work, self.size, taken, "; ".join(map(str, self.measures))]

    @property
    def judged(self) -> list[Measure]:
        """The measures that have a target."""
        return [each for each in self.measures if isinstance(each, Measure) and each.verdict]


def once(work: Callable[[], object]) -> float:
    """The wall time of one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def seconds(work: Callable[[], object], *, repeats: int = 5) -> float:
    """The least wall time of several calls. Interference only ever adds time."""
    time.sleep(_PAUSE_SECONDS)
    return min(once(work) for _ in range(repeats))


@functools.cache
def G() -> float:
    """The seconds that one float64 product of 10,000 x 1,000 by 1,000 x 1,000 takes."""
    rng = np.random.default_rng(0)
    A, B = rng.standard_normal((10_000, 1_000)), rng.standard_normal((1_000, 1_000))
    return seconds(lambda: A @ B, repeats=7)


def in_G(taken: float, at_most: float = math.inf, words: str = "{} G") -> Measure:
    """Seconds in units of G."""
    return Measure(taken / G(), words, at_most)


def faster(ours: float, theirs: float, peer: str, at_least: float = 1) -> Measure:
    """How many times as long as we a peer takes."""
    return Measure(theirs / ours, f"{peer} {{}}{TIMES}", at_least=at_least)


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
