"""Rational arithmetic on small integers, at the sizes of real experiments."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import crade_ref as crade
from benchmarks.experiments import TREATED_SHARE, Experiment, population
from benchmarks.harness import Row, in_G, seconds, size

_COVARIATES = 10
_FIT_TARGETS = {445: 1, 20_000: 30}


def _small_integers(n: int) -> Experiment:
    rng = np.random.default_rng(0)
    X = rng.integers(0, 100, (n, _COVARIATES))
    z = (rng.permutation(n) < round(TREATED_SHARE * n)).astype(np.int64)
    return Experiment(X[:, 0] + 5 * z + rng.integers(0, 100, n), z, X)


def rows() -> Iterator[Row]:
    """`db` with `hd_cb`, and what the oracle says of a population."""
    for n, target in _FIT_TARGETS.items():
        work = partial(crade.estimate, *_small_integers(n), arithmetic="rational")
        taken = seconds(work, repeats=3)
        yield Row("rational `db`", size(n, _COVARIATES), taken, [in_G(taken, target)])

    data = _small_integers(20_000)
    moments = seconds(
        lambda: crade.exact_moments(population(data), estimators=["db"], arithmetic="rational"),
        repeats=1,
    )
    quantities = seconds(
        lambda: crade.population_quantities(population(data), arithmetic="rational"), repeats=1
    )
    measures = [in_G(moments), in_G(quantities, words="`population_quantities` {} G")]
    yield Row("rational `exact_moments`", size(20_000, _COVARIATES), moments, measures)
