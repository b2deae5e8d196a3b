"""The point estimators. Each is the difference in means plus a correction to each arm's mean.

In an arm of m units with k outside, u is the centred outcome, F the sum of H_ij u_j over i and j
in the arm, and D the sum of h_i u_i.
"""

from collections.abc import Callable

import numpy as np

from crade_ref.fast.linalg import Floats, dot
from crade_ref.fast.observed import Observed


def unadjusted(data: Observed) -> Floats:
    """The difference in means."""
    return data.difference


def adjusted(data: Observed) -> Floats:
    """Regression adjustment with the covariance of X over all units, equation (5)."""
    n, m, F = data.n, data.m, data.hat_sums
    return data.difference - _contrast((n - 1) * F / (m * (m - 1)))


def debiased(data: Observed) -> Floats:
    """The debiased estimator, equation (7)."""
    return adjusted(data) + _contrast(data.k * data.centred.leverage_sums / data.m**2)


def debiased_exactly(data: Observed) -> Floats:
    """Ours: `debiased` with the divisor that removes the bias at every n."""
    n, m, k, D = data.n, data.m, data.k, data.centred.leverage_sums
    return adjusted(data) + _contrast(k * (n - 1) * D / (m * (m - 1) * (n - 2)))


def cma(data: Observed) -> Floats:
    """Chang, Middleton and Aronow's estimator, as in Appendix G."""
    n, m, k, F, D = data.n, data.m, data.k, data.hat_sums, data.centred.leverage_sums
    delta = k * (k - m) * (D - 2 * F / m) / (n * m * (m - 1) * (m - 2))
    return data.difference + _contrast(k * D / (m * (m - 1)) - n * F / m**2 - delta)


def cmo(data: Observed) -> Floats:
    """Chiang, Matsushita and Otsu's unbiased estimator, as in Appendix G.

    It takes F and D of the uncentred outcome, so it changes when a constant is added to Y.
    """
    n, m, k = data.n, data.m, data.k
    treated, control = data.centred.arm_leverages
    F = data.hat_sums + data.means * dot(data.centred.imbalance, data.centred.imbalance)
    D = data.centred.leverage_sums + np.array([data.means[0] * treated, data.means[1] * control])
    return data.difference + _contrast(n * (k * D / (n - 1) - F) / m**2)


def lin(data: Observed) -> Floats:
    """Lin's estimator, equation (2)."""
    treated, control = data.regressions
    return data.difference + (treated.adjustment - control.adjustment)


def lin_debiased(data: Observed) -> Floats:
    """Lei and Ding's correction of Lin's estimator."""
    h = data.basis.leverages
    sums = np.array([dot(arm.residuals, h[arm.rows]) for arm in data.regressions])
    return lin(data) + _contrast(data.k * sums / data.m**2)


def cross_fitted(data: Observed) -> Floats:
    """Leave-one-out cross-fitting."""
    sums = np.array([dot(arm.residuals, arm.inflation) for arm in data.regressions])
    return lin(data) + _contrast(data.k * sums / (data.n * data.m))


def _contrast(per_arm: Floats) -> Floats:
    return per_arm[0] - per_arm[1]


ESTIMATORS: dict[str, Callable[[Observed], Floats]] = {
    "unadj": unadjusted,
    "adj": adjusted,
    "db": debiased,
    "db_unbiased": debiased_exactly,
    "cma": cma,
    "cmo": cmo,
    "lin": lin,
    "lin_db": lin_debiased,
    "cf": cross_fitted,
}
