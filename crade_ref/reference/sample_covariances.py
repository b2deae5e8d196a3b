"""The estimates s of the covariances S. Each has a divisor of its own."""

import numpy as np

from crade_ref.core.arithmetic import Array, Scalar
from crade_ref.reference.covariances import covariance
from crade_ref.reference.experiment import Arm, Sample
from crade_ref.reference.matrices import off_diagonal_part

__all__ = ["block", "s2_diagonal", "s2_off_diagonal", "s_across_arms", "s_covariates_outcome"]


def block(A: Array, rows: Arm, columns: Arm) -> Array:
    """The entries A_ij with i in one arm and j in another, or in the same."""
    return A[np.ix_(rows.members, columns.members)]


def s_covariates_outcome(arm: Arm) -> Array:
    """s_{X,Y(z)}, below equation (1), with divisor n_z - 1."""
    return covariance(arm.X, arm.Y)


def s2_diagonal(A: Array, arm: Arm) -> Scalar:
    """s^2_{diag{A},Y(z)} of Section 4, with divisor n_z."""
    return np.diag(A)[arm.members] @ arm.u**2 / arm.size


def s2_off_diagonal(A: Array, arm: Arm) -> Scalar:
    """s^2_{diag^-{A},Y(z)} of Section 4, with divisor r_z n_z."""
    return arm.u @ off_diagonal_part(block(A, arm, arm)) @ arm.u / (arm.r * arm.size)


def s_across_arms(A: Array, sample: Sample) -> Scalar:
    """s_{diag^-{A},Y(1),Y(0)} of Section 4, with divisor n r1 r0."""
    treated, control = sample.arms
    divisor = sample.covariates.n * treated.r * control.r
    return treated.u @ block(A, treated, control) @ control.u / divisor
