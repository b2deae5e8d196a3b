"""`lin` with `hc2` through `crade_ref.estimate`, beside statsmodels, pyfixest and estimatr."""

from collections.abc import Iterator

import crade_ref as crade
from benchmarks import peers
from benchmarks.experiments import experiment
from benchmarks.harness import Measure, Row, faster, seconds, size

# n, p, and how often to repeat each peer's timing.
_SIZES = ((1_000, 20, 20), (1_000, 200, 10), (200_000, 100, 1))


def _compare(n: int, p: int, repeats: int) -> Row:
    data = experiment(n, p)

    def lin() -> peers.Result:
        fit = crade.estimate(*data, estimator="lin", variance="hc2")
        return fit.estimate, fit.std_error

    def against(peer: str) -> Measure | str:
        if not peers.has(peer):
            return f"{peer} not installed"
        their_result, theirs = peers.timed_lin(peer, n, p, repeats)
        peers.require_agreement(peer, their_result, result)
        return faster(ours, theirs, peer)

    result, ours = lin(), seconds(lin, repeats=max(repeats, 2))
    measures = [against(peer) for peer in ("statsmodels", "pyfixest", "estimatr")]
    return Row("`lin`, `hc2`", size(n, p), ours, measures)


def rows() -> Iterator[Row]:
    """Each peer at each size."""
    for each in _SIZES:
        yield _compare(*each)
