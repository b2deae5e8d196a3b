"""The terms of equations (6) and (8), each with its sign, under the assignment z.

    adj - tau = bias_term + adjusted_linear_term + quadratic_term + adjusted_remainder
    db  - tau =             debiased_linear_term + quadratic_term + debiased_remainder

The remainders are what the paper writes as o_p(1 / sqrt(n)).
"""

from crade_ref.core.arithmetic import Array, Scalar
from crade_ref.reference.covariances import centred, mean
from crade_ref.reference.estimators import adjusted, debiased
from crade_ref.reference.experiment import FinitePopulation
from crade_ref.reference.matrices import a_matrix, off_diagonal_part
from crade_ref.reference.quantities import tau
from crade_ref.reference.unit_terms import leverage_weighted, linear_coefficients, residuals

__all__ = [
    "adjusted_linear_term",
    "adjusted_remainder",
    "bias_term",
    "debiased_linear_term",
    "debiased_remainder",
    "leverage_term",
    "quadratic_term",
    "residual_term",
]


def _indicators(pop: FinitePopulation, z: Array) -> Array:
    return pop.covariates.arithmetic.array(z)


def bias_term(pop: FinitePopulation) -> Scalar:
    """The first term of equation (6)."""
    r1, r0 = pop.r1, pop.r0
    return -r1 * r0 * mean(pop.covariates.h * (centred(pop.y1) / r1**2 - centred(pop.y0) / r0**2))


def adjusted_linear_term(pop: FinitePopulation, z: Array) -> Scalar:
    """The second term of equation (6)."""
    return mean((_indicators(pop, z) - pop.r1) * linear_coefficients(pop))


def quadratic_term(pop: FinitePopulation, z: Array) -> Scalar:
    """The third term of equations (6) and (8)."""
    H, Z = pop.covariates.H, _indicators(pop, z) - pop.r1
    A = a_matrix(H, pop.y1) / pop.r1**2 - a_matrix(H, pop.y0) / pop.r0**2
    return -(Z @ off_diagonal_part(A) @ Z) / pop.n


def adjusted_remainder(pop: FinitePopulation, z: Array) -> Scalar:
    """What the three terms of equation (6) leave of the error of `adj`."""
    error = adjusted(pop.observe(z)) - tau(pop)
    return error - bias_term(pop) - adjusted_linear_term(pop, z) - quadratic_term(pop, z)


def residual_term(pop: FinitePopulation, z: Array) -> Scalar:
    """The first term of equation (8), which is also the right side of equation (3)."""
    return mean(_indicators(pop, z) * (residuals(pop, 1) / pop.r1 + residuals(pop, 0) / pop.r0))


def leverage_term(pop: FinitePopulation, z: Array) -> Scalar:
    """The second term of equation (8)."""
    s1, s0 = leverage_weighted(pop, 1), leverage_weighted(pop, 0)
    return mean(_indicators(pop, z) * (s1 / pop.r1 + s0 / pop.r0))


def debiased_linear_term(pop: FinitePopulation, z: Array) -> Scalar:
    """The first two terms of equation (8)."""
    return residual_term(pop, z) + leverage_term(pop, z)


def debiased_remainder(pop: FinitePopulation, z: Array) -> Scalar:
    """What the three terms of equation (8) leave of the error of `db`."""
    error = debiased(pop.observe(z)) - tau(pop)
    return error - debiased_linear_term(pop, z) - quadratic_term(pop, z)
