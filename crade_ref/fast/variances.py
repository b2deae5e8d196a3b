"""The variance estimators, on the paper's scale: n times the variance of the estimator."""

import numpy as np

from crade_ref.fast.batch import Batch
from crade_ref.fast.linalg import Floats, dot, times
from crade_ref.fast.ours.blocked import satterthwaite

# Lei and Ding cap each leverage at 0.99.
_LEAST_SLACK = 0.01


def neyman(batch: Batch) -> Floats:
    """The usual estimator for the difference in means."""
    return _from_squares(batch, batch.centred.squares, batch.m * (batch.m - 1))


def hd(batch: Batch) -> Floats:
    """The estimator of Theorem 3."""
    return batch.centred.hd


def hd_prime(batch: Batch) -> Floats:
    """The estimator of Corollary 2."""
    return batch.centred.hd_prime


def hd_combined(batch: Batch) -> Floats:
    """The smaller of the two."""
    return np.minimum(hd(batch), hd_prime(batch))


def sandwich(batch: Batch, *, power: int = 0) -> Floats:
    """HC0, HC2 or HC3 of the interacted regression, for power 0, 1 or 2 of 1 / (1 - leverage)."""
    treated, control = (
        dot(arm.residuals**2, arm.weights**2 * arm.inflation**power) for arm in batch.regressions
    )
    return batch.n * (treated + control)


def hc1(batch: Batch) -> Floats:
    """HC0 corrected for the 2p + 2 coefficients."""
    return sandwich(batch) * batch.n / (batch.n - 2 * batch.basis.p - 2)


def lei_ding_hc0(batch: Batch) -> Floats:
    """Neyman's estimator on the residuals."""
    return _from_squares(batch, _residual_squares(batch, power=0), batch.m * (batch.m - 1))


def lei_ding_hc1(batch: Batch) -> Floats:
    """The same, with m - p for m - 1."""
    return _from_squares(
        batch, _residual_squares(batch, power=0), batch.m * (batch.m - batch.basis.p)
    )


def lei_ding_with_leverages(batch: Batch, *, power: int) -> Floats:
    """Lei and Ding's HC2 or HC3, for power 1 or 2."""
    return _from_squares(batch, _residual_squares(batch, power=power), batch.m**2)


def cross_fitted_hc3(batch: Batch) -> Floats:
    """Our reconstruction of the variance estimator of Chiang, Matsushita and Otsu.

    Its sums over pairs, within and across the arms, are one off-diagonal form in (H_ij + 1/n)^2.
    """
    basis, n = batch.basis, batch.n
    left_out = [arm.residuals * arm.inflation for arm in batch.regressions]
    scales = batch.n0 / batch.n1**2, -batch.n1 / batch.n0**2
    s = np.empty(batch.centred.u.shape[1:])
    assignments = np.arange(len(batch.Z))[:, None]
    for arm, t, scale in zip(batch.regressions, left_out, scales, strict=True):
        s[..., assignments, arm.rows] = scale * t
    Us = basis.project(s)
    all_pairs = basis.squared_form(s) + 2 * dot(Us, Us) / n + (s.sum(axis=-1) / n) ** 2
    diagonal = times(s * s, (basis.leverages + 1 / n) ** 2)
    squares = np.array([dot(t, t) for t in left_out])
    return _from_squares(batch, squares, batch.m * (batch.m - 1)) + n * (all_pairs - diagonal)


def degrees_of_regressions(batch: Batch) -> Floats:
    """Welch's degrees of freedom, from the residual variance of each arm's regression."""
    sizes = np.array([batch.n1, batch.n0])
    degrees = sizes - batch.basis.p - 1.0
    squares = np.moveaxis(_residual_squares(batch, power=0), 0, -1)
    return satterthwaite(squares / (degrees * sizes), degrees)


def _residual_squares(batch: Batch, *, power: int) -> Floats:
    return np.array(
        [
            dot(arm.residuals**2, np.maximum(arm.slack, _LEAST_SLACK) ** -power)
            for arm in batch.regressions
        ]
    )


def _from_squares(batch: Batch, squares: Floats, divisors: Floats) -> Floats:
    return batch.n * np.sum(squares / divisors, axis=0)
