"""Fisher's test and `simulate` with 10,000 assignments, at the sizes of large experiments."""

from collections.abc import Iterator
from functools import partial

import crade_ref as crade
from benchmarks.experiments import experiment, simulate
from benchmarks.harness import Measure, Row, in_G, once, peak_megabytes, seconds, size

REPS = 10_000

# n, p, the targets in G and in MB, and how many assignments `simulate` is timed on. It runs the
# test's own loop, so at the largest sizes a few whole batches stand for all.
_WORK = (
    (5_000, 200, 40, None, REPS),
    (20_000, 50, 70, None, REPS),
    (20_000, 500, 500, 2_000, REPS // 6),
    (200_000, 10, 250, None, REPS // 4),
)


def _row(n: int, p: int, target: float, megabytes: float | None, reps: int) -> Row:
    data = experiment(n, p)
    tested = seconds(lambda: crade.randomization_test(*data, reps=REPS, rng=1), repeats=1)
    setup, times = seconds(partial(simulate, data, 1), repeats=2), []

    def timed() -> None:
        times.append(once(partial(simulate, data, reps)))

    memory = []
    if megabytes:
        # Tracing is too small a part of this work to need a run of its own.
        memory.append(Measure(peak_megabytes(timed), "{} MB", at_most=megabytes))
    else:
        timed()
    simulated = setup + (times[0] - setup) * REPS / reps
    measures = [in_G(tested, target), in_G(simulated, target, "`simulate` {} G"), *memory]
    return Row("test", size(n, p), tested, measures)


def rows() -> Iterator[Row]:
    """One row for each size. It takes minutes."""
    for each in _WORK:
        yield _row(*each)
