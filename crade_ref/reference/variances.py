"""Neyman's variance estimator and those of Section 4. Each estimates n times the variance."""

from collections.abc import Callable

from crade_ref.core.arithmetic import Array, Scalar
from crade_ref.reference.covariances import variance
from crade_ref.reference.experiment import Arm, Sample
from crade_ref.reference.sample_covariances import s2_diagonal, s2_off_diagonal, s_across_arms

__all__ = [
    "I1_hat",
    "I2_hat",
    "I3_ub_hat",
    "I3_ub_prime_hat",
    "I4_hat",
    "hd",
    "hd_combined",
    "hd_prime",
    "neyman",
]


def neyman(sample: Sample) -> Scalar:
    """The usual estimate of sigma2_cre + S^2_tau."""
    return sum(variance(arm.Y) / arm.r for arm in sample.arms)


def _within_arms(sample: Sample, s2: Callable[[Array, Arm], Scalar]) -> Scalar:
    Q, B = sample.covariates.Q, sample.covariates.B
    treated, control = sample.arms
    r1r0 = treated.r * control.r
    return r1r0 * sum(r1r0 * s2(Q, arm) / arm.r**4 + s2(B, arm) / arm.r**2 for arm in sample.arms)


def I1_hat(sample: Sample) -> Scalar:
    """The estimate of I1 of equation (15)."""
    return _within_arms(sample, s2_diagonal)


def I2_hat(sample: Sample) -> Scalar:
    """The estimate of I2 of equation (15)."""
    return _within_arms(sample, s2_off_diagonal)


def I3_ub_prime_hat(sample: Sample) -> Scalar:
    """The estimate of the second upper bound of I3, above Corollary 2."""
    Q, B = sample.covariates.Q, sample.covariates.B
    return sum(s2_diagonal(B, arm) - s2_diagonal(Q, arm) for arm in sample.arms)


def I3_ub_hat(sample: Sample) -> Scalar:
    """The estimate of the first upper bound of I3, above Theorem 3."""
    H = sample.covariates.H
    return (
        I3_ub_prime_hat(sample)
        - sum(s2_off_diagonal(H, arm) for arm in sample.arms)
        + 2 * s_across_arms(H, sample)
    )


def I4_hat(sample: Sample) -> Scalar:
    """The estimate of I4 of equation (15)."""
    Q, B = sample.covariates.Q, sample.covariates.B
    return 2 * (s_across_arms(B, sample) - s_across_arms(Q, sample))


def hd(sample: Sample) -> Scalar:
    """The variance estimator of Theorem 3. It can be negative."""
    return I1_hat(sample) + I2_hat(sample) + I3_ub_hat(sample) + I4_hat(sample)


def hd_prime(sample: Sample) -> Scalar:
    """The variance estimator of Corollary 2. It can be negative."""
    return I1_hat(sample) + I2_hat(sample) + I3_ub_prime_hat(sample) + I4_hat(sample)


def hd_combined(sample: Sample) -> Scalar:
    """The smaller of the two, which the paper recommends below Corollary 2."""
    return sample.covariates.arithmetic.minimum(hd(sample), hd_prime(sample))
