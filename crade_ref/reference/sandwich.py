"""Variance estimators built on the residuals inside each arm. Each estimates n times the variance.

The paper names Lei and Ding's HC3 and that of Chiang, Matsushita and Otsu without defining them.
"""

from collections.abc import Callable

import numpy as np

from crade_ref.core.arithmetic import Array, Scalar
from crade_ref.reference.experiment import Arm, Sample
from crade_ref.reference.matrices import off_diagonal_part
from crade_ref.reference.sample_covariances import block
from crade_ref.reference.within_arm import (
    intercept_weights,
    leave_one_out_residuals,
    ols_leverages,
    ols_residuals,
)

__all__ = [
    "cross_fitted_hc3",
    "hc0",
    "hc1",
    "hc2",
    "hc3",
    "lei_ding_hc0",
    "lei_ding_hc1",
    "lei_ding_hc2",
    "lei_ding_hc3",
]


def _total(unit_terms: Callable[[Arm], Array], sample: Sample) -> Scalar:
    """n times the sum of the terms of every unit in both arms."""
    return sample.covariates.n * sum(unit_terms(arm).sum() for arm in sample.arms)


def hc0(sample: Sample) -> Scalar:
    """White's sandwich for the treatment coefficient in the fully interacted regression."""
    return _total(lambda arm: (intercept_weights(arm) * ols_residuals(arm)) ** 2, sample)


def hc1(sample: Sample) -> Scalar:
    """`hc0` corrected for the 2p + 2 coefficients of that regression."""
    n, p = sample.covariates.n, sample.covariates.p
    return hc0(sample) * n / (n - 2 * p - 2)


def hc2(sample: Sample) -> Scalar:
    """`hc0` with each squared residual divided by 1 - leverage."""
    return _total(
        lambda arm: intercept_weights(arm) ** 2 * ols_residuals(arm) * leave_one_out_residuals(arm),
        sample,
    )


def hc3(sample: Sample) -> Scalar:
    """`hc0` with each squared residual divided by (1 - leverage)^2."""
    return _total(lambda arm: (intercept_weights(arm) * leave_one_out_residuals(arm)) ** 2, sample)


def lei_ding_hc0(sample: Sample) -> Scalar:
    """Neyman's formula on the residuals, as in Lei and Ding's R code."""
    return _total(lambda arm: ols_residuals(arm) ** 2 / (arm.size * (arm.size - 1)), sample)


def lei_ding_hc1(sample: Sample) -> Scalar:
    """`lei_ding_hc0` with n_z - p in place of n_z - 1."""
    p = sample.covariates.p
    return _total(lambda arm: ols_residuals(arm) ** 2 / (arm.size * (arm.size - p)), sample)


def _capped_slack(arm: Arm) -> Array:
    """1 - leverage, with the leverage capped at 0.99 as in Lei and Ding's R code."""
    arithmetic = arm.covariates.arithmetic
    cap = arithmetic.ratio(99, 100)
    return np.array([1 - arithmetic.minimum(leverage, cap) for leverage in ols_leverages(arm)])


def lei_ding_hc2(sample: Sample) -> Scalar:
    """The squared residuals over 1 - leverage, with divisor n_z^2."""
    return _total(lambda arm: ols_residuals(arm) ** 2 / _capped_slack(arm) / arm.size**2, sample)


def lei_ding_hc3(sample: Sample) -> Scalar:
    """The squared residuals over (1 - leverage)^2, with divisor n_z^2: the HC3 of Section 6."""
    return _total(lambda arm: (ols_residuals(arm) / _capped_slack(arm) / arm.size) ** 2, sample)


def cross_fitted_hc3(sample: Sample) -> Scalar:
    """HC3 with a term for the quadratic part of `cf`.

    A reconstruction: it was compared with neither the formula that Chiang, Matsushita and Otsu
    publish nor any program.
    """
    squares = sample.covariates.K**2
    treated, control = sample.arms
    t1, t0 = leave_one_out_residuals(treated), leave_one_out_residuals(control)

    def within(arm: Arm, t: Array) -> Scalar:
        m, k = arm.size, arm.others
        pairs = t @ off_diagonal_part(block(squares, arm, arm)) @ t
        return t @ t / (m * (m - 1)) + pairs * k**2 / m**4

    across = t1 @ block(squares, treated, control) @ t0 / (treated.size * control.size)
    return sample.covariates.n * (within(treated, t1) + within(control, t0) - 2 * across)
