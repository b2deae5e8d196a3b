"""`crade_ref.exact_moments` in floats, from the raw arrays to the dataset."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.experiments import experiment, population
from benchmarks.harness import Row, in_G, seconds, size
from crade_ref import exact_moments

_TARGET = 4
_PROCESSES = 3


def _time(n: int, p: int, estimators: list[str] | None, repeats: int) -> float:
    data = experiment(n, p)
    return seconds(lambda: exact_moments(population(data), estimators=estimators), repeats=repeats)


def rows() -> Iterator[Row]:
    """The first call of a process derives the formulas, and xarray loads its plug-ins in it."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        first = min(fresh.submit(_time, 1_000, 300, ["db"], 1).result() for _ in range(_PROCESSES))
    later = _time(1_000, 300, ["db"], 3)
    measures = [in_G(later, _TARGET), in_G(first, _TARGET, "first call {} G")]
    yield Row("`exact_moments`", size(1_000, 300), later, measures)
    large = _time(100_000, 20, None, 3)
    yield Row("`exact_moments`, six estimators", size(100_000, 20), large, [in_G(large)])
