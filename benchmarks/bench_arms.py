"""`compare` with four arms, beside `estimate` with `adaptive` and two arms of the same size."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import crade_ref as crade
from benchmarks.experiments import experiment
from benchmarks.harness import Measure, Row, seconds, size


def rows() -> Iterator[Row]:
    """A large experiment, and one where building the dataset is a share of the time."""
    for n, p in (200_000, 100), (5_000, 50):
        data, arm = experiment(n, p), np.random.default_rng(1).permutation(n) % 4
        two = seconds(partial(crade.estimate, *data, estimator="adaptive"))
        four = seconds(partial(crade.compare, data.y, arm, data.X))
        yield Row("four arms", size(n, p), four, [Measure(four / two, "{} fits of two", at_most=2)])
