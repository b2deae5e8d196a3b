"""Synthetic data for the benchmarks."""

from typing import NamedTuple

import numpy as np

import crade_ref as crade

TREATED_SHARE = 0.35


class Experiment(NamedTuple):
    """The arguments of `estimate`."""

    y: np.ndarray
    z: np.ndarray
    X: np.ndarray


def experiment(n: int, p: int) -> Experiment:
    """Uncentred normal covariates that explain half of the outcome's variance."""
    rng = np.random.default_rng(0)
    X = rng.normal(loc=10.0, size=(n, p))
    z = (rng.permutation(n) < round(TREATED_SHARE * n)).astype(np.int64)
    y = X @ rng.normal(size=p) / np.sqrt(p) + z + rng.normal(size=n)
    return Experiment(y, z, X)


def population(data: Experiment) -> crade.Population:
    """The same units, with effects that vary with the first covariate."""
    y0 = data.y - data.z
    return crade.Population(y0 + data.X[:, 0], y0, data.X, n1=int(data.z.sum()))


def simulate(data: Experiment, reps: int, variance: str = "hd_cb") -> None:
    """`db` under random assignments, from the raw arrays to the dataset."""
    crade.simulate(population(data), variances=[variance], reps=reps, rng=1)


def randomized(data: Experiment, kind: str, count: int) -> tuple[Experiment, np.ndarray]:
    """The same units in groups of one size, in no order, and assigned as the design says."""
    n = len(data.y)
    place, groups = np.divmod(np.random.default_rng(1).permutation(n), count)
    rank, out_of = (place, n // count) if kind == "blocks" else (groups, count)
    z = (rank < round(TREATED_SHARE * out_of)).astype(np.int64)
    return Experiment(data.y - data.z + z, z, data.X), groups
