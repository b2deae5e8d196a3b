"""`crade_ref.simulate` of `db` at the paper's size, from the raw arrays to the dataset."""

from collections.abc import Iterator
from functools import partial

from benchmarks.experiments import experiment, simulate
from benchmarks.harness import Row, in_G, seconds, size

# The label, the variance, p, and the target in G.
_WORK = (
    ("`simulate`", "hd_cb", 20, 3),
    ("`simulate`", "hd_cb", 200, 3),
    ("`simulate`", "hd_cb", 700, 5),
    ("`simulate`, `hd_stable`", "hd_stable", 50, 6),
)


def rows() -> Iterator[Row]:
    """10,000 assignments of 1,000 units."""
    for label, variance, p, target in _WORK:
        taken = seconds(partial(simulate, experiment(1_000, p), 10_000, variance), repeats=7)
        yield Row(label, size(1_000, p), taken, [in_G(taken, target)])
