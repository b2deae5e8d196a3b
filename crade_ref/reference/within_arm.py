"""The competitors of Section 6, which fit least squares inside each arm."""

from crade_ref.core.arithmetic import Array, Scalar, SingularError
from crade_ref.core.errors import UndefinedError
from crade_ref.reference.covariances import centred, mean
from crade_ref.reference.estimators import contrast
from crade_ref.reference.experiment import Arm, Sample
from crade_ref.reference.sample_covariances import s_covariates_outcome

__all__ = [
    "cross_fitted",
    "intercept_weights",
    "leave_one_out_residuals",
    "lin",
    "lin_debiased",
    "ols_leverages",
    "ols_residuals",
    "ols_slope",
]


def _solve_within(arm: Arm, right: Array) -> Array:
    """s_{X,z}^-2 times a vector or matrix."""
    try:
        return arm.covariates.arithmetic.solve(arm.s2_X, right)
    except SingularError:
        raise UndefinedError(
            "inside one arm a covariate is constant or a combination of the others"
        ) from None


def ols_slope(arm: Arm) -> Array:
    """beta-hat_z = s_{X,z}^-2 s_{X,Y(z)}, equation (1)."""
    return _solve_within(arm, s_covariates_outcome(arm))


def ols_residuals(arm: Arm) -> Array:
    """The residuals of the arm's regression of Y on (1, X)."""
    return arm.u - centred(arm.X) @ ols_slope(arm)


def _slope_weights(arm: Arm) -> Array:
    """Row j holds the weights of member j's outcome in the arm's slope."""
    # An arm of one unit has no covariates to fit, and no slope.
    return _solve_within(arm, centred(arm.X).T).T / max(arm.size - 1, 1)


def ols_leverages(arm: Arm) -> Array:
    """The leverages of the arm's regression on (1, X). These are not the H_ii."""
    share = arm.covariates.arithmetic.ratio(1, arm.size)
    return (_slope_weights(arm) * centred(arm.X)).sum(axis=1) + share


def intercept_weights(arm: Arm) -> Array:
    """Each member's weight in the arm's intercept: its prediction at the mean of all n units."""
    share = arm.covariates.arithmetic.ratio(1, arm.size)
    return share - _slope_weights(arm) @ mean(arm.X)


def leave_one_out_residuals(arm: Arm) -> Array:
    """Each member's error when the regression is fitted to the other members."""
    slack = 1 - ols_leverages(arm)
    if any(map(arm.covariates.arithmetic.is_zero, slack)):
        raise UndefinedError("a unit has leverage 1 inside its arm")
    return ols_residuals(arm) / slack


def lin(sample: Sample) -> Scalar:
    """Lin's estimator, equation (2)."""
    return contrast(lambda arm: mean(arm.Y - arm.X @ ols_slope(arm)), sample)


def lin_debiased(sample: Sample) -> Scalar:
    """Lei and Ding's debiased version of Lin's estimator, with the full-sample leverages H_ii."""

    def correction(arm: Arm) -> Scalar:
        return arm.h @ ols_residuals(arm) * arm.others / arm.size**2

    return lin(sample) + contrast(correction, sample)


def cross_fitted(sample: Sample) -> Scalar:
    """The leave-one-out estimator of Chiang, Matsushita and Otsu."""

    def correction(arm: Arm) -> Scalar:
        return (1 - arm.r) * mean(leave_one_out_residuals(arm))

    return lin(sample) + contrast(correction, sample)
