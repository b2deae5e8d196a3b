"""Means and covariances over a finite population: the notation at the end of Section 1.

A variable is a vector with an entry for each unit, or a matrix with a row for each unit.
"""

from crade_ref.core.arithmetic import Array, Scalar

__all__ = ["centred", "covariance", "mean", "scaled_covariance", "scaled_variance", "variance"]


def mean(a: Array) -> Scalar:
    """The average over the units."""
    return a.sum(axis=0) / len(a)


def centred(a: Array) -> Array:
    """The variable less its mean."""
    # Taking one unit's value out first keeps a constant exactly zero in rounded arithmetic.
    shifted = a - a[:1]
    return shifted - mean(shifted)


def covariance(a: Array, b: Array) -> Scalar:
    """S_{a,b}, with divisor n - 1."""
    return centred(a).T @ centred(b) / (len(a) - 1)


def variance(a: Array) -> Scalar:
    """S^2_a, with divisor n - 1."""
    return covariance(a, a)


def scaled_covariance(A: Array, a: Array, b: Array) -> Scalar:
    """S_{A,a,b}: the covariance with weight A_ij on the pair of units (i, j)."""
    return centred(a).T @ A @ centred(b) / (len(a) - 1)


def scaled_variance(A: Array, a: Array) -> Scalar:
    """S^2_{A,a}: the scaled covariance of a with itself."""
    return scaled_covariance(A, a, a)
