"""`lin` with `hc2` through `crade_ref.estimate`, beside statsmodels, pyfixest and estimatr."""

import shutil
import subprocess
from collections.abc import Iterator
from importlib.util import find_spec

import crade_ref as crade
from benchmarks import peers
from benchmarks.experiments import experiment
from benchmarks.harness import Row, Skipped, seconds

# n, p, and how often to repeat each timing.
_SIZES = ((1_000, 20, 20), (1_000, 200, 10), (200_000, 100, 2))
_PYTHON_PEERS = {"statsmodels": peers.statsmodels_lin, "pyfixest": peers.pyfixest_lin}


def _is_installed(peer: str) -> bool:
    if peer in _PYTHON_PEERS:
        return find_spec(peer) is not None
    command = ["Rscript", "-e", f"library({peer})"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def _compare(n: int, p: int, repeats: int) -> Iterator[Row | Skipped]:
    data = experiment(n, p)

    def lin() -> peers.Result:
        fit = crade.estimate(*data, estimator="lin", variance="hc2")
        return fit.estimate, fit.std_error

    result, ours = lin(), seconds(lin, repeats=repeats)
    for peer in (*_PYTHON_PEERS, "estimatr"):
        label = f"`lin` with `hc2`, n = {n:,}, p = {p}, against {peer}"
        if not _is_installed(peer):
            yield Skipped(label, f"{peer} is not installed")
            continue
        if peer in _PYTHON_PEERS:
            fit = _PYTHON_PEERS[peer](data)
            their_result, theirs = fit(), seconds(fit, repeats=repeats)
        else:
            their_result, theirs = peers.estimatr_lin(data, repeats)
        peers.require_agreement(peer, their_result, result)
        yield Row(label, theirs / ours, "times faster", at_least=1, seconds=ours)


def rows() -> Iterator[Row | Skipped]:
    """Each peer at each size."""
    for size in _SIZES:
        yield from _compare(*size)
