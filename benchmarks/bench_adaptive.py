"""`adaptive` beside the estimators that it combines: one large fit, and many assignments."""

from collections.abc import Iterator
from functools import partial

import crade_ref as crade
from benchmarks.experiments import experiment, population
from benchmarks.harness import Measure, Row, peak_megabytes, seconds, size


def rows() -> Iterator[Row]:
    """Each is timed against its peer in the same run."""
    large = experiment(200_000, 100)
    fit = partial(crade.estimate, *large, estimator="adaptive")
    taken, peer = seconds(fit), seconds(partial(crade.estimate, *large))
    ratio = Measure(taken / peer, "{} fits of `db`", at_most=3)
    yield Row(
        "`adaptive`", size(200_000, 100), taken, [ratio, Measure(peak_megabytes(fit), "{} MB")]
    )

    simulate = partial(crade.simulate, population(experiment(1_000, 200)), reps=10_000, rng=1)
    taken = seconds(partial(simulate, estimators="adaptive"))
    peer = seconds(partial(simulate, estimators="db_unbiased", variances="hd_loo"))
    ratio = Measure(taken / peer, "{} of `db_unbiased` with `hd_loo`", at_most=3)
    yield Row("`simulate`, `adaptive`", size(1_000, 200), taken, [ratio])
