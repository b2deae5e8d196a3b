"""Reasons to doubt the variance estimate of one fit."""

from math import isqrt

from crade_ref import catalog
from crade_ref.arithmetic import RATIONAL, Arithmetic, Array, Scalar
from crade_ref.design import Design
from crade_ref.reference.covariances import variance

__all__ = ["cautions", "remarks"]

_PAPER_VARIANCES = ("hd", "hd_prime", "hd_cb")
_NOISY = (
    "Its sampling noise is as large as its target when the covariates predict the outcome very "
    "well or the arms are small. Use the variance hd_stable, which is made for this."
)


def remarks(point: catalog.Estimator, spread: catalog.Variance) -> list[str]:
    """What the choice of formulas calls for, whatever the data."""
    found = []
    if point.family != spread.family:
        found.append(
            f"The variance {spread.name} is not meant for the estimator {point.name}, whose own is "
            f"{point.default_variance}; the interval may not cover."
        )
    if point.name == "cmo":
        found.append(
            "cmo changes when a constant is added to the outcome, and its interval is too short "
            "when the outcome's mean is far from zero (Proposition G.2)."
        )
    if spread.name == "cf_hc3":
        found.append("cf_hc3 is a reconstruction, which no published formula or program confirms.")
    return found


def _neyman(y: Array, z: Array) -> Scalar:
    return len(y) * sum(variance(arm) / len(arm) for arm in (y[z], y[~z]))


def _is_rounding_error(sigma2: Scalar, y: Array, z: Array, arithmetic: Arithmetic) -> bool:
    """Whether the residuals behind sigma2 vanish to working precision, beside the outcomes."""
    if arithmetic is RATIONAL or sigma2 == 0:
        return False
    unadjusted = _neyman(y, z)
    return unadjusted == 0 or arithmetic.is_zero(abs(sigma2 / unadjusted) ** 0.5)


def _within_noise_of_zero(sigma2: Scalar, y: Array, z: Array, smaller_arm: int) -> bool:
    """Whether sigma2 is inside the window of `hd_stable`, and also below half of Neyman's."""
    return bool(sigma2 < 2 * _neyman(y, z) / max(isqrt(smaller_arm), 4))


def cautions(
    spread: catalog.Variance, sigma2: Scalar, y: Array, z: Array, design: Design
) -> list[str]:
    """What these data call for. Each is worth a warning."""
    subject = f"The variance estimate {spread.name}"
    is_papers = spread.name in _PAPER_VARIANCES
    smaller_arm = int(min(z.sum(), (~z).sum()))
    is_within_arm = spread.family == "within-arm"
    if is_within_arm and _is_rounding_error(sigma2, y, z, design.arithmetic):
        return [
            f"{subject} is zero to within rounding, so the interval and the p-value mean nothing: "
            "the covariates fit the outcome exactly in each arm. Check that the outcome is not "
            "one of them, or computed from them."
        ]
    if sigma2 < 0:
        cause = _NOISY if is_papers else "Its pairwise terms outweigh the rest. Use lei_ding_hc3."
        return [f"{subject} is negative, so there is no standard error or interval. {cause}"]
    if sigma2 == 0:
        return [
            f"{subject} is zero, so the interval is a point and there is no p-value: in each arm "
            "the outcome is constant, fitted exactly, or too small in scale for the arithmetic."
        ]
    if is_papers and _within_noise_of_zero(sigma2, y, z, smaller_arm):
        return [f"{subject} is unreliable here, and the interval may be too short. {_NOISY}"]
    if is_within_arm and smaller_arm == design.p + 1:
        return [
            f"An arm has only p + 1 = {smaller_arm} units, so its residuals are zero and "
            f"{spread.name} leaves out that arm's variance. Use db, or fewer covariates."
        ]
    return []
