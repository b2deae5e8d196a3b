"""The point estimators. Each is the difference in means plus a correction to each arm's mean.

In an arm of m units with k outside, u is the centred outcome, F the sum of H_ij u_j over i and j
in the arm, and D the sum of h_i u_i.
"""

import numpy as np

from crade_ref.fast.batch import Batch
from crade_ref.fast.linalg import Floats, dot


def unadjusted(batch: Batch) -> Floats:
    """The difference in means."""
    return batch.difference


def adjusted(batch: Batch) -> Floats:
    """Regression adjustment with the covariance of X over all units, equation (5)."""
    n, m, F = batch.n, batch.m, batch.hat_sums
    return batch.difference - _contrast((n - 1) * F / (m * (m - 1)))


def debiased(batch: Batch) -> Floats:
    """The debiased estimator, equation (7)."""
    return adjusted(batch) + _contrast(batch.k * batch.centred.leverage_sums / batch.m**2)


def cma(batch: Batch) -> Floats:
    """Chang, Middleton and Aronow's estimator, as in Appendix G."""
    n, m, k, F, D = batch.n, batch.m, batch.k, batch.hat_sums, batch.centred.leverage_sums
    delta = k * (k - m) * (D - 2 * F / m) / (n * m * (m - 1) * (m - 2))
    return batch.difference + _contrast(k * D / (m * (m - 1)) - n * F / m**2 - delta)


def cmo(batch: Batch) -> Floats:
    """Chiang, Matsushita and Otsu's unbiased estimator, as in Appendix G.

    It takes F and D of the uncentred outcome, so it changes when a constant is added to Y.
    """
    n, m, k = batch.n, batch.m, batch.k
    treated, control = batch.centred.arm_leverages
    F = batch.hat_sums + batch.means * dot(batch.centred.imbalance, batch.centred.imbalance)
    D = batch.centred.leverage_sums + np.array([batch.means[0] * treated, batch.means[1] * control])
    return batch.difference + _contrast(n * (k * D / (n - 1) - F) / m**2)


def lin(batch: Batch) -> Floats:
    """Lin's estimator, equation (2)."""
    treated, control = batch.regressions
    return batch.difference + (treated.adjustment - control.adjustment)


def lin_debiased(batch: Batch) -> Floats:
    """Lei and Ding's correction of Lin's estimator."""
    h = batch.basis.leverages
    sums = np.array([dot(arm.residuals, h[arm.rows]) for arm in batch.regressions])
    return lin(batch) + _contrast(batch.k * sums / batch.m**2)


def cross_fitted(batch: Batch) -> Floats:
    """Leave-one-out cross-fitting."""
    sums = np.array([dot(arm.residuals, arm.inflation) for arm in batch.regressions])
    return lin(batch) + _contrast(batch.k * sums / (batch.n * batch.m))


def _contrast(per_arm: Floats) -> Floats:
    return per_arm[0] - per_arm[1]
