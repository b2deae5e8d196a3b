"""Fisher's test and `simulate` with 10,000 assignments, at the sizes of large experiments."""

from collections.abc import Iterator
from functools import partial

import crade_ref as crade
from benchmarks.experiments import experiment, simulate
from benchmarks.harness import Measure, Row, in_G, peak_megabytes, seconds, size

REPS = 10_000

# n, p, and the targets in G and in MB.
_WORK = (
    (5_000, 200, 40, None),
    (20_000, 50, 70, None),
    (20_000, 500, 500, 2_000),
    (200_000, 10, 250, None),
)


def _row(n: int, p: int, target: float, megabytes: float | None) -> Row:
    data = experiment(n, p)
    tested = seconds(lambda: crade.randomization_test(*data, reps=REPS, rng=1), repeats=1)
    simulated = seconds(partial(simulate, data, REPS), repeats=1)
    measures = [in_G(tested, target), in_G(simulated, target, "`simulate` {} G")]
    if megabytes:
        # Memory does not grow beyond a few whole batches.
        peak = peak_megabytes(partial(simulate, data, REPS // 6))
        measures.append(Measure(peak, "{} MB", at_most=megabytes))
    return Row("test", size(n, p), tested, measures)


def rows() -> Iterator[Row]:
    """One row for each size. It takes minutes."""
    for each in _WORK:
        yield _row(*each)
