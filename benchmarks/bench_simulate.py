"""`crade_ref.simulate` of `db` with `hd_cb`, from the raw arrays to the dataset."""

from collections.abc import Iterator
from functools import partial

import crade_ref as crade
from benchmarks.experiments import Experiment, experiment
from benchmarks.harness import Row, in_G

_TARGETS = {20: 3, 200: 3, 700: 5}


def _simulate(data: Experiment) -> None:
    y0 = data.y - data.z
    pop = crade.Population(y0 + data.X[:, 0], y0, data.X, n1=int(data.z.sum()))
    crade.simulate(pop, estimators=["db"], reps=10_000, rng=1)


def rows() -> Iterator[Row]:
    """One row for each number of covariates."""
    for p, target in _TARGETS.items():
        label = f"`simulate`, n = 1,000, p = {p}, 10,000 assignments"
        yield in_G(label, partial(_simulate, experiment(1_000, p)), at_most=target)
