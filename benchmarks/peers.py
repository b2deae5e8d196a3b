"""What the fast path is timed against. Each returns its numbers, so that they can be compared."""

import functools
import math
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.experiments import Experiment, experiment
from benchmarks.harness import seconds

Result = tuple[float, float]
"""An estimate and its standard error."""

# Peers must agree with us this closely, or the times are not of the same work.
_AGREEMENT = 1e-7


@functools.cache
def estimatr_version() -> str:
    """Empty if R or estimatr is not installed."""
    if not shutil.which("Rscript"):
        return ""
    command = ["Rscript", "-e", 'cat(format(packageVersion("estimatr")))']
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout


def has(peer: str) -> bool:
    """Whether a peer is installed."""
    return bool(estimatr_version() if peer == "estimatr" else find_spec(peer))


def require_agreement(peer: str, theirs: Result | float, ours: Result | float) -> None:
    """Raise unless a peer computed what we did."""
    if not np.allclose(theirs, ours, rtol=_AGREEMENT, atol=0):
        raise RuntimeError(f"{peer} gives {theirs}, but crade_ref gives {ours}")


def dense_formulas(y: np.ndarray, z: np.ndarray, X: np.ndarray) -> Result:
    """`db` with `hd_cb` as the paper writes them, in plain NumPy with no input checks."""
    n = len(y)
    X = X - X.mean(axis=0)
    H = X @ np.linalg.solve(X.T @ X, X.T)
    h = H.diagonal()
    P = np.eye(n) - 1 / n
    M = P - H + P * h
    B = M.T @ M
    Q = H * H
    np.fill_diagonal(Q, h - h * h)

    def off_diagonal(A: np.ndarray, v: np.ndarray) -> float:
        return (v @ A @ v - A.diagonal() @ v**2) / n

    r1, r0 = z.mean(), 1 - z.mean()
    means, centred, I1_and_I3 = [], [], 0.0
    for inside, r in (z, r1), (1 - z, r0):
        m = inside.sum()
        mean = y @ inside / m
        u = (y - mean) * inside
        means.append(mean - (n - 1) * (inside @ H @ u) / (m * (m - 1)) + (n - m) * (h @ u) / m**2)
        centred.append(u)
        odds = (1 - r) / r
        I1_and_I3 += ((odds + 1) * B.diagonal() + (odds**2 - 1) * Q.diagonal()) @ u**2 / m
    u1, u0 = centred
    v, w = u1 / r1**2 + u0 / r0**2, r0 * u1 / r1**2 - r1 * u0 / r0**2
    hd_prime = I1_and_I3 + r1 * r0 * off_diagonal(B, v) + off_diagonal(Q, w)
    hd = hd_prime - off_diagonal(H, u1 / r1 - u0 / r0)
    return means[0] - means[1], math.sqrt(min(hd, hd_prime) / n)


def _interacted(data: Experiment) -> np.ndarray:
    centred = data.X - data.X.mean(axis=0)
    return np.column_stack([data.z, centred, centred * data.z[:, None]])


def statsmodels_lin(data: Experiment) -> Callable[[], Result]:
    """Lin's regression with HC2 by statsmodels' array interface. Building the design is free."""
    from statsmodels.api import OLS

    design = np.column_stack([_interacted(data), np.ones(len(data.y))])

    def fit() -> Result:
        result = OLS(data.y, design).fit(cov_type="HC2")
        return result.params[0], result.bse[0]

    return fit


def pyfixest_lin(data: Experiment) -> Callable[[], Result]:
    """The same by pyfixest, told not to copy or keep the data. Building the frame is free."""
    from pyfixest import feols, ssc

    frame = pd.DataFrame(_interacted(data)).add_prefix("x")
    formula = "y ~ " + " + ".join(frame.columns)
    frame = frame.assign(y=data.y)
    # By default pyfixest multiplies HC2 by a further n / (n - k).
    plain = ssc(k_adj=False, G_adj=False)

    def fit() -> Result:
        result = feols(
            formula, frame, vcov="HC2", ssc=plain, copy_data=False, store_data=False, lean=True
        )
        return result.coef()["x0"], result.se()["x0"]

    return fit


@functools.cache
def timed_lin(peer: str, n: int, p: int, repeats: int) -> tuple[Result, float]:
    """A peer's fit of `experiment(n, p)` by Lin's regression with HC2, and its least time."""
    data = experiment(n, p)
    if peer == "estimatr":
        return estimatr("lin", data, repeats)
    fit, results = {"statsmodels": statsmodels_lin, "pyfixest": pyfixest_lin}[peer](data), []
    taken = seconds(lambda: results.append(fit()), repeats=repeats)
    return results[0], taken


def estimatr(
    model: str, data: Experiment, repeats: int, groups: np.ndarray | None = None
) -> tuple[Result, float]:
    """One of the models of estimatr.R, and its least time in seconds, taken inside R."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "experiment.bin"
        np.column_stack([data.z if groups is None else groups, *data]).tofile(path)
        script = Path(__file__).with_name("estimatr.R")
        command = ["Rscript", *map(str, (script, model, path, *data.X.shape, repeats))]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    estimate, std_error, taken = map(float, output.split())
    return (estimate, std_error), taken
