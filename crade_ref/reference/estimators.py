"""The difference in means, and the estimators that invert the covariance of X over all units."""

from collections.abc import Callable

import numpy as np

from crade_ref.core.arithmetic import Array, Scalar
from crade_ref.reference.covariances import centred, mean
from crade_ref.reference.experiment import Arm, Sample
from crade_ref.reference.matrices import off_diagonal_part
from crade_ref.reference.ours import any_design
from crade_ref.reference.sample_covariances import s_covariates_outcome

__all__ = [
    "adjusted",
    "cma",
    "cmo",
    "contrast",
    "debiased",
    "debiased_exactly",
    "estimated_bias",
    "slope",
    "unadjusted",
]


def contrast(per_arm: Callable[[Arm], Scalar], sample: Sample) -> Scalar:
    """A quantity of the treated arm less the same of the control arm."""
    treated, control = sample.arms
    return per_arm(treated) - per_arm(control)


def unadjusted(sample: Sample) -> Scalar:
    """The difference in means, Section 1.1."""
    return contrast(lambda arm: arm.mean, sample)


def slope(arm: Arm) -> Array:
    """beta-hat_z = S_X^-2 s_{X,Y(z)}, equation (5)."""
    return arm.covariates.precision @ s_covariates_outcome(arm)


def adjusted(sample: Sample) -> Scalar:
    """The adjusted estimator: equation (2) with the slope of equation (5)."""
    return contrast(lambda arm: mean(arm.Y - arm.X @ slope(arm)), sample)


def estimated_bias(sample: Sample) -> Scalar:
    """The estimate of the first term of equation (6), which equation (7) takes away."""
    treated, control = sample.arms
    return -treated.r * control.r * contrast(lambda arm: mean(arm.h * arm.u) / arm.r**2, sample)


def debiased(sample: Sample) -> Scalar:
    """The debiased estimator, equation (7)."""
    return adjusted(sample) - estimated_bias(sample)


def debiased_exactly(sample: Sample) -> Scalar:
    """Ours: equation (7) with the weights that make it exactly unbiased, as one block."""
    return any_design.debiased(sample)


def _cma_constant(arm: Arm) -> Scalar:
    """C_{CMA,z} of Appendix G.1."""
    ratio, n, m = arm.covariates.arithmetic.ratio, arm.covariates.n, arm.size
    third_moment = (
        ratio(m, n)
        - 3 * ratio(m * (m - 1), n * (n - 1))
        + 2 * ratio(m * (m - 1) * (m - 2), n * (n - 1) * (n - 2))
    )
    correction = ratio(n * (n - 1) * (n - 2), (m - 1) * (m - 2) * m)
    return ratio(n, m**3) * third_moment * correction * ratio(m**3, n**3)


def _cma_delta(arm: Arm) -> Scalar:
    """Delta_{CMA,z} of Appendix G.1."""
    n, X = arm.covariates.n, centred(arm.X)
    distances = (X @ arm.covariates.precision * X).sum(axis=1)
    return _cma_constant(arm) * mean(distances * arm.u) * n / (n - 1)


def cma(sample: Sample) -> Scalar:
    """The unbiased estimator of Chang, Middleton and Aronow, as Appendix G.1 prints it."""
    n = sample.covariates.n

    def arm_mean(arm: Arm) -> Scalar:
        m, k = arm.size, arm.others
        shrinkage = arm.covariates.arithmetic.ratio((m - 1) * n, m * (n - 1))
        return (
            mean(arm.Y - arm.X @ slope(arm) * shrinkage)
            + (arm.h @ arm.u) * k / (m * (m - 1))
            - _cma_delta(arm)
        )

    return contrast(arm_mean, sample)


def cmo(sample: Sample) -> Scalar:
    """The unbiased estimator of Chiang, Matsushita and Otsu, as Appendix G.2 prints it.

    K_ij stands for W_i' S_W^-2 W_j / (n - 1). Adding a constant to y changes the estimate.
    """
    n, K = sample.covariates.n, sample.covariates.K

    def arm_mean(arm: Arm) -> Scalar:
        m, k, members = arm.size, arm.others, arm.members
        imbalance = (sample.covariates.arithmetic.array(members) - arm.r) / arm.r
        return (
            arm.mean
            - imbalance @ K[:, members] @ arm.Y / m
            + np.diag(K)[members] @ arm.Y * k / m**2
            - off_diagonal_part(K)[:, members].sum(axis=0) @ arm.Y * k / (m**2 * (n - 1))
        )

    return contrast(arm_mean, sample)
