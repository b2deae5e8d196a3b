"""Synthetic data for the benchmarks of the fast path."""

from typing import NamedTuple

import numpy as np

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
