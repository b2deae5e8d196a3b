"""A small study that the tests of this folder share."""

import numpy as np
import pytest

import crade_ref as crade
from crade_ref.studies import Study


def small_population(rng, *, noise, p):
    """Twelve units, five treated: 792 assignments, and `lin` undefined at p = 5."""
    X = rng.standard_normal((12, 5))
    e1, e0 = rng.standard_normal((2, 12))
    scale = {"low": 0.5, "high": 2.0}[noise]
    return crade.Population(1 + X[:, 0] + scale * e1, np.sin(X[:, 0]) + scale * e0, X[:, :p], n1=5)


@pytest.fixture
def study():
    """p is the last factor, so the cells of one group are not neighbours in the grid."""
    return Study(
        small_population,
        {"noise": ["low", "high"], "p": [1, 5]},
        methods={"db": ("db", "hd_stable"), "lin": ("lin", "hc0")},
        reps=1200,
    )
