"""The terms of equations (6) and (8) as polynomials in Z, in the notation of `notation`.

Each includes its sign, as in `crade_ref.reference.decomposition`. Under a Bernoulli law, Z stands
for the independent indicators that the paper calls T.
"""

from functools import cache

from crade_ref.moments import Polynomial, Z
from proofs_checks.notation import (
    EXPERIMENT,
    A,
    Y,
    centred,
    e,
    form,
    h,
    i,
    n,
    off_diag,
    p,
    r0,
    r1,
    s,
    total,
)

alpha = p / n
Z_TILDE = Z[i] - r1


def linear(coefficients: Polynomial) -> Polynomial:
    """The mean of (Z_i - r1) times the coefficients."""
    return total(Z_TILDE * coefficients, i) / n


def error(estimator: str) -> Polynomial:
    """The estimator less tau."""
    return EXPERIMENT.estimator(estimator) - EXPERIMENT.tau


def residual_kernel() -> Polynomial:
    """The weights of Z - r1 in the first term of equation (8)."""
    return e(1) / r1 + e(0) / r0


@cache
def linear_kernel() -> Polynomial:
    """The weights of Z - r1 in the first two terms of equation (8) together."""
    return residual_kernel() + s(1) / r1 + s(0) / r0


@cache
def quadratic_kernel() -> Polynomial:
    """The weights of (Z_i - r1) (Z_j - r1), for i != j, in the third term of equation (8)."""
    return A(0) / r0**2 - A(1) / r1**2


@cache
def bias_term() -> Polynomial:
    """The bias b of `adj`: the first term of equation (6)."""
    return -r1 * r0 * total(h * (centred(Y[1]) / r1**2 - centred(Y[0]) / r0**2), i) / n


def estimated_bias() -> Polynomial:
    """b-hat, the estimated bias that equation (7) subtracts from `adj`."""
    return EXPERIMENT.estimator("adj") - EXPERIMENT.estimator("db")


@cache
def adjusted_linear_term() -> Polynomial:
    """The second term of equation (6), with the coefficients c."""
    return linear(
        r0 * alpha * centred(Y[1]) / r1**2
        + r1 * alpha * centred(Y[0]) / r0**2
        - (r0 - r1) * (s(1) / r1**2 - s(0) / r0**2)
        + e(1) / r1
        + e(0) / r0
    )


@cache
def bias_noise() -> Polynomial:
    """The linear term of b-hat - b, Proposition B.2."""
    treated = r0 * (s(1) - alpha * centred(Y[1])) / r1**2
    control = r1 * (s(0) - alpha * centred(Y[0])) / r0**2
    return -linear(treated + control)


@cache
def residual_term() -> Polynomial:
    """The first term of equation (8), and the right side of equation (3)."""
    return linear(residual_kernel())


@cache
def linear_term() -> Polynomial:
    """The first two terms of equation (8)."""
    return linear(linear_kernel())


@cache
def quadratic_term() -> Polynomial:
    """The third term of equations (6) and (8)."""
    return form(off_diag(quadratic_kernel()), Z_TILDE) / n
