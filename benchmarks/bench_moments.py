"""`crade_ref.exact_moments`, from the raw arrays to the dataset."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from benchmarks.experiments import Experiment, experiment
from benchmarks.harness import G, Row, in_G, seconds
from crade_ref import Population, exact_moments

_TARGET = 4
_PROCESSES = 3


def _moments(data: Experiment, estimators: list[str] | None) -> None:
    y0 = data.y - data.z
    pop = Population(y0 + data.X[:, 0], y0, data.X, n1=int(data.z.sum()))
    exact_moments(pop, estimators=estimators)


def _first_call() -> float:
    """The seconds of a call that derives the formulas, and in which xarray loads its plug-ins."""
    return seconds(partial(_moments, experiment(1_000, 300), ["db"]), repeats=1)


def rows() -> Iterator[Row]:
    """The first call of a process, later calls, and a population too large for a dense H."""
    label = "`exact_moments` of `db`, n = 1,000, p = 300"
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        first = min(fresh.submit(_first_call).result() for _ in range(_PROCESSES))
    yield Row(f"{label}, first call in a process", first / G(), "G", at_most=_TARGET, seconds=first)
    later = partial(_moments, experiment(1_000, 300), ["db"])
    yield in_G(f"{label}, later calls", later, at_most=_TARGET)
    large = partial(_moments, experiment(100_000, 20), None)
    yield in_G("`exact_moments` of all six estimators, n = 100,000, p = 20", large, at_most=None)
