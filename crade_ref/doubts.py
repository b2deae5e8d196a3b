"""Reasons to doubt the variance estimate of one fit."""

from crade_ref import catalog
from crade_ref.arithmetic import Array, Scalar

__all__ = ["about", "remarks"]

_PAPER_VARIANCES = ("hd", "hd_prime", "hd_cb")
_REMEDY = "Use the variance hd_stable, which is never negative."


def remarks(point: catalog.Estimator, spread: catalog.Variance) -> list[str]:
    """What the choice of formulas calls for, whatever the data."""
    found = []
    if point.family != spread.family:
        found.append(
            f"The variance {spread.name} is not meant for the estimator {point.name}, whose own is "
            f"{point.default_variance}; the interval may not cover."
        )
    if spread.name == "cf_hc3":
        found.append("cf_hc3 is a reconstruction, which no published formula or program confirms.")
    return found


def about(
    point: catalog.Estimator, spread: catalog.Variance, sigma2: Scalar, y: Array, z: Array, p: int
) -> list[str]:
    """What these data call for. Each is worth a warning."""
    name = spread.name
    if sigma2 < 0:
        cause = (
            f"Its sampling noise exceeds its target when the covariates predict the outcome very "
            f"well or the arms are small. {_REMEDY}"
            if name in _PAPER_VARIANCES
            else "Its pairwise terms outweigh the others. Use db with the variance hd_stable."
        )
        return [f"The variance estimate {name} is negative, so there is no standard error. {cause}"]
    if sigma2 == 0:
        return [
            f"The variance estimate {name} is zero, so the interval is a point and there is no "
            "p-value: in each arm the outcome is constant or fitted exactly."
        ]
    if spread.family == "within-arm" and min(z.sum(), (~z).sum()) == p + 1:
        return [
            f"An arm has only p + 1 = {p + 1} units, so its residuals are zero and {name} leaves "
            "out that arm's variance. Use db, or fewer covariates."
        ]
    return []
