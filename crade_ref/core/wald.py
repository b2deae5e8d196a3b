"""Wald intervals and p-values from the normal approximation."""

import math
from statistics import NormalDist
from typing import NamedTuple

import mpmath

from crade_ref.core.arithmetic import FLOAT, RATIONAL, Arithmetic, Scalar, named


class Wald(NamedTuple):
    """A standard error, an interval, and the two-sided p-value for an average effect of zero."""

    std_error: Scalar
    conf_int: tuple[Scalar, Scalar]
    p_value: Scalar


def normal_quantile(level: float) -> float:
    """The half-width, in standard errors, of the interval at this level."""
    return -NormalDist().inv_cdf(float(1 - level) / 2)


def _in_floats(estimate: float, sigma2: float, n: int, level: float) -> Wald:
    std_error = math.sqrt(sigma2 / n)
    margin = normal_quantile(level) * std_error
    p_value = math.erfc(abs(estimate) / std_error / math.sqrt(2)) if std_error else math.nan
    return Wald(std_error, (estimate - margin, estimate + margin), p_value)


def _in_mpmath(estimate: Scalar, sigma2: Scalar, n: int, level: float, digits: Arithmetic) -> Wald:
    with digits.active():
        # The level 0.95 means 95/100, not the nearest double.
        exact_level = mpmath.mpf(str(level)) if isinstance(level, float) else digits.number(level)
        centre, std_error = digits.number(estimate), mpmath.sqrt(digits.number(sigma2) / n)
        margin = mpmath.sqrt(2) * mpmath.erfinv(exact_level) * std_error
        p_value = mpmath.erfc(abs(centre) / std_error / mpmath.sqrt(2)) if std_error else mpmath.nan
        return Wald(std_error, (centre - margin, centre + margin), p_value)


def wald(estimate: Scalar, sigma2: Scalar, n: int, level: float, arithmetic: Arithmetic) -> Wald:
    """All NaN if sigma2 is negative, and the p-value NaN if it is zero.

    Square roots are not rational, so rational arithmetic gets floats.
    """
    if sigma2 < 0:
        return Wald(math.nan, (math.nan, math.nan), math.nan)
    if arithmetic is FLOAT:
        return _in_floats(estimate, sigma2, n, level)
    if arithmetic is not RATIONAL:
        return _in_mpmath(estimate, sigma2, n, level, arithmetic)
    std_error, (low, high), p_value = _in_mpmath(estimate, sigma2, n, level, named("mpmath"))
    return Wald(float(std_error), (float(low), float(high)), float(p_value))
