"""Fisher's test and `simulate` with 10,000 assignments, at the sizes of large experiments."""

import math
from collections.abc import Iterator
from functools import partial

import crade_ref as crade
from benchmarks.experiments import experiment, simulate
from benchmarks.harness import Measure, Row, in_G, once, peak_megabytes, seconds, size

REPS = 10_000

# n, p, the targets in G and in MB, and how many assignments `simulate` is timed on. It runs the
# test's own loop, so at the largest sizes a few whole batches stand for all.
_WORK = (
    (5_000, 200, 40, math.inf, REPS),
    (20_000, 50, 70, math.inf, REPS),
    (20_000, 500, 500, 2_000, REPS // 6),
    (200_000, 10, 250, math.inf, REPS // 6),
)


def _row(n: int, p: int, target: float, megabytes: float, reps: int) -> Row:
    data = experiment(n, p)
    tested = seconds(lambda: crade.randomization_test(*data, reps=REPS, rng=1), repeats=1)
    setup, times = seconds(partial(simulate, data, 1), repeats=2), []
    # Tracing is too small a part of this work to need a run of its own.
    peak = peak_megabytes(lambda: times.append(once(partial(simulate, data, reps))))
    simulated = setup + (times[0] - setup) * REPS / reps
    measures = [
        in_G(tested, target),
        in_G(simulated, target, "`simulate` {} G"),
        Measure(peak, "{} MB", at_most=megabytes),
    ]
    return Row("test", size(n, p), tested, [*measures])


def rows() -> Iterator[Row]:
    """One row for each size. It takes minutes."""
    for each in _WORK:
        yield _row(*each)
