"""One fit of `db` with `hd_cb` through `crade_ref.estimate`, input checks included."""

from collections.abc import Iterator

import crade_ref as crade
from benchmarks import peers
from benchmarks.experiments import experiment
from benchmarks.harness import MEGABYTE, Row, peak_megabytes, seconds


def _against_dense_formulas() -> Row:
    data = experiment(1_000, 200)
    fit = crade.estimate(*data)
    peers.require_agreement("NumPy", peers.dense_formulas(*data), (fit.estimate, fit.std_error))
    ours = seconds(lambda: crade.estimate(*data), repeats=30)
    dense = seconds(lambda: peers.dense_formulas(*data), repeats=30)
    label = "`db`, n = 1,000, p = 200, against the dense formulas"
    return Row(label, dense / ours, "times faster", at_least=5, seconds=ours)


def rows() -> Iterator[Row]:
    """The small fit, the large fit, and ten times the large fit."""
    yield _against_dense_formulas()

    large = experiment(200_000, 100)
    label = "`db`, n = 200,000, p = 100"
    ours = seconds(lambda: crade.estimate(*large))
    gram = seconds(lambda: large.X.T @ large.X)
    yield Row(label, ours / gram, "times one X'X", at_most=8, seconds=ours)
    theirs = seconds(peers.statsmodels_lin(large), repeats=2)
    against = f"{label}, against statsmodels' interacted OLS with HC2"
    yield Row(against, theirs / ours, "times faster", at_least=25, seconds=ours)

    huge = experiment(2_000_000, 100)
    label = "`db`, n = 2,000,000, p = 100"
    taken = seconds(lambda: crade.estimate(*huge), repeats=3)
    yield Row(label, taken / ours, "times n = 200,000", at_most=12, seconds=taken)
    extra = peak_megabytes(lambda: crade.estimate(*huge)) * MEGABYTE
    yield Row(f"{label}, extra memory", extra / huge.X.nbytes, "of the size of X", at_most=0.5)
