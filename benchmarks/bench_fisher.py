"""Fisher's test with 10,000 assignments, beside scipy's and pyfixest's.

scipy's `permutation_test` takes any statistic, so it gets ours, and also the cheaper one that
pyfixest's `ritest` offers: the t of the treatment in a regression on it and X, with HC1. Both are
written for a batch of assignments, and work out beforehand all that no assignment changes.
"""

import contextlib
import io
import math
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import stats

import crade_ref as crade
from benchmarks import peers
from benchmarks.experiments import Experiment, experiment
from benchmarks.harness import Measure, Row, faster, seconds, size

Statistic = Callable[..., np.ndarray]

REPS = 10_000
_SIZES = ((1_000, 20), (1_000, 200))
_SCIPY_BATCHES = (100, 400)
# pyfixest refits its model for each assignment, so its time is scaled up from so many.
_PYFIXEST_REPS = 15


def _basis(X: np.ndarray) -> np.ndarray:
    return np.linalg.qr(X - X.mean(axis=0))[0]


def _debiased_t(data: Experiment) -> Statistic:
    """`db` over its standard error from `hd_cb`."""
    y, U, n, n1 = data.y, _basis(data.X), len(data.y), data.z.sum()
    h, squares_of_H = np.vecdot(U, U), (U @ U.T) ** 2
    B, Q = (1 + h) ** 2 * (1 - 1 / n) - h * (1 + 2 * h), h * (1 - h)
    r1, r0 = n1 / n, 1 - n1 / n

    def statistic(z: np.ndarray, axis: int = -1) -> np.ndarray:
        imbalance, estimate, hd_prime, H_diagonal, arms = z @ U, 0.0, 0.0, 0.0, []
        for inside, r, sign in (z, r1, 1), (1 - z, r0, -1):
            m, odds = n * r, (1 - r) / r
            mean = inside @ y / m
            u = (y - mean[..., None]) * inside
            Uu, squares = u @ U, u * u
            slope_term = sign * (n - 1) * np.vecdot(imbalance, Uu) / (m * (m - 1))
            estimate += sign * (mean - slope_term + (n - m) * (u @ h) / m**2)
            in_forms = (odds * (B - (1 + h) ** 2) + (odds * h) ** 2) / r**2
            hd_prime += squares @ (((odds + 1) * B + (odds**2 - 1) * Q) / m - in_forms / n)
            H_diagonal += squares @ h / r**2
            arms.append((u, Uu))
        (u1, Uu1), (u0, Uu0) = arms
        v, Uv, Ud = u1 / r1**2 + u0 / r0**2, Uu1 / r1**2 + Uu0 / r0**2, Uu1 / r1 - Uu0 / r0
        w = v * (z - r1)
        B_form = -((v @ h) ** 2) / n - np.vecdot(Uv + 2 * ((v * h) @ U), Uv)
        hd_prime += (r1 * r0 * B_form + np.vecdot(w @ squares_of_H, w)) / n
        hd = hd_prime - (np.vecdot(Ud, Ud) - H_diagonal) / n
        return estimate / np.sqrt(abs(np.minimum(hd, hd_prime)) / n)

    return statistic


def _regression_t(data: Experiment) -> Statistic:
    """By Frisch, Waugh and Lovell: the residuals of y on those of z."""
    n, p = data.X.shape
    U = np.column_stack([np.full(n, n**-0.5), _basis(data.X)])
    y = data.y - U @ (data.y @ U)

    def statistic(z: np.ndarray, axis: int = -1) -> np.ndarray:
        d = z - z @ U @ U.T
        scores = d * (y - (d @ y / np.vecdot(d, d))[..., None] * d)
        return d @ y / np.sqrt(np.vecdot(scores, scores) * n / (n - p - 2))

    return statistic


def _scipy(data: Experiment, prepare: Callable[[Experiment], Statistic]) -> float:
    def test(batch: int) -> None:
        stats.permutation_test(
            (data.z.astype(float),),
            prepare(data),
            permutation_type="pairings",
            vectorized=True,
            n_resamples=REPS,
            batch=batch,
        )

    return min(seconds(lambda batch=batch: test(batch), repeats=2) for batch in _SCIPY_BATCHES)


def _pyfixest(data: Experiment) -> float:
    from pyfixest import feols

    frame = pd.DataFrame(data.X).add_prefix("x").assign(z=data.z)
    fit = feols("y ~ " + " + ".join(frame.columns), frame.assign(y=data.y), vcov="HC1")
    peers.require_agreement("pyfixest", fit.tstat()["z"], float(_regression_t(data)(data.z)))
    with contextlib.redirect_stderr(io.StringIO()):
        taken = seconds(
            lambda: fit.ritest("z", reps=_PYFIXEST_REPS, type="randomization-t"), repeats=2
        )
    return taken * REPS / _PYFIXEST_REPS


def _compare(n: int, p: int) -> Row:
    data = experiment(n, p)

    def test() -> float:
        return crade.randomization_test(*data, reps=REPS, rng=1).statistic

    peers.require_agreement("NumPy", float(_debiased_t(data)(data.z)), test())
    ours = seconds(test, repeats=4)
    measures: list[Measure | str] = [
        faster(ours, _scipy(data, _debiased_t), "scipy"),
        faster(ours, _scipy(data, _regression_t), "with regression's t", at_least=-math.inf),
        faster(ours, _pyfixest(data), "pyfixest")
        if peers.has("pyfixest")
        else "pyfixest not installed",
    ]
    return Row("test", size(n, p), ours, measures)


def rows() -> Iterator[Row]:
    """Few covariates, and many."""
    for each in _SIZES:
        yield _compare(*each)
