"""The estimand and the asymptotic variances, which need both potential outcomes of every unit.

Each variance is that of sqrt(n) times an estimator.
"""

from crade_ref.core.arithmetic import Array, Scalar
from crade_ref.reference.covariances import mean, scaled_covariance, scaled_variance, variance
from crade_ref.reference.experiment import ARMS, FinitePopulation
from crade_ref.reference.matrices import diagonal_part, off_diagonal_part
from crade_ref.reference.unit_terms import leverage_weighted, residuals

__all__ = [
    "I1",
    "I2",
    "I3",
    "I4",
    "I3_ub",
    "I3_ub_prime",
    "inflation_hd",
    "inflation_hd_prime",
    "sigma2_adj",
    "sigma2_cre",
    "sigma2_hd",
    "sigma2_hd_l",
    "sigma2_hd_q",
    "tau",
]


def tau(pop: FinitePopulation) -> Scalar:
    """The average treatment effect over the n units, Section 1.1."""
    return mean(pop.y1 - pop.y0)


def _difference_in_means_variance(pop: FinitePopulation, a1: Array, a0: Array) -> Scalar:
    return variance(a1) / pop.r1 + variance(a0) / pop.r0 - variance(a1 - a0)


def sigma2_cre(pop: FinitePopulation) -> Scalar:
    """The variance of the difference in means, Section 1.1."""
    return _difference_in_means_variance(pop, pop.y1, pop.y0)


def sigma2_adj(pop: FinitePopulation) -> Scalar:
    """The variance of the adjusted estimators when p = o(n), below equation (4)."""
    return _difference_in_means_variance(pop, residuals(pop, 1), residuals(pop, 0))


def sigma2_hd_l(pop: FinitePopulation) -> Scalar:
    """The variance of the linear term of equation (8), Section 3."""
    a1, a0 = (residuals(pop, z) + leverage_weighted(pop, z) for z in ARMS)
    return _difference_in_means_variance(pop, a1, a0)


def sigma2_hd_q(pop: FinitePopulation) -> Scalar:
    """The variance of the quadratic term of equation (8), Section 3."""
    r1, r0 = pop.r1, pop.r0
    return (r1 * r0) ** 2 * scaled_variance(pop.covariates.Q, pop.y1 / r1**2 - pop.y0 / r0**2)


def sigma2_hd(pop: FinitePopulation) -> Scalar:
    """The variance in Theorem 2."""
    return sigma2_hd_l(pop) + sigma2_hd_q(pop)


def _within_worlds(pop: FinitePopulation, Q: Array, B: Array) -> Scalar:
    r1r0 = pop.r1 * pop.r0
    return r1r0 * sum(
        r1r0 * scaled_variance(Q, pop.Y(z) / pop.r(z) ** 2)
        + scaled_variance(B, pop.Y(z)) / pop.r(z) ** 2
        for z in ARMS
    )


def _across_worlds(pop: FinitePopulation, Q: Array, B: Array) -> Scalar:
    return 2 * scaled_covariance(B, pop.y1, pop.y0) - 2 * scaled_covariance(Q, pop.y1, pop.y0)


def I1(pop: FinitePopulation) -> Scalar:
    """The part of equation (15) with one unit and one potential outcome."""
    Q, B = pop.covariates.Q, pop.covariates.B
    return _within_worlds(pop, diagonal_part(Q), diagonal_part(B))


def I2(pop: FinitePopulation) -> Scalar:
    """The part of equation (15) with two units and one potential outcome."""
    Q, B = pop.covariates.Q, pop.covariates.B
    return _within_worlds(pop, off_diagonal_part(Q), off_diagonal_part(B))


def I3(pop: FinitePopulation) -> Scalar:
    """The part of equation (15) with both potential outcomes of one unit, which no sample shows."""
    Q, B = pop.covariates.Q, pop.covariates.B
    return _across_worlds(pop, diagonal_part(Q), diagonal_part(B))


def I4(pop: FinitePopulation) -> Scalar:
    """The part of equation (15) with two units and both potential outcomes."""
    Q, B = pop.covariates.Q, pop.covariates.B
    return _across_worlds(pop, off_diagonal_part(Q), off_diagonal_part(B))


def I3_ub_prime(pop: FinitePopulation) -> Scalar:
    """The upper bound of I3 behind Corollary 2. It holds up to O(1/n)."""
    Q, B = diagonal_part(pop.covariates.Q), diagonal_part(pop.covariates.B)
    return sum(scaled_variance(B, pop.Y(z)) - scaled_variance(Q, pop.Y(z)) for z in ARMS)


def I3_ub(pop: FinitePopulation) -> Scalar:
    """The upper bound of I3 behind Theorem 3. It holds up to O(1/n)."""
    H = off_diagonal_part(pop.covariates.H)
    return (
        I3_ub_prime(pop)
        - sum(scaled_variance(H, pop.Y(z)) for z in ARMS)
        + 2 * scaled_covariance(H, pop.y1, pop.y0)
    )


def inflation_hd(pop: FinitePopulation) -> Scalar:
    """By how much `hd` exceeds sigma2_hd in the limit, Theorem 3."""
    unexplained = variance(residuals(pop, 1) - residuals(pop, 0))
    return unexplained + scaled_variance(diagonal_part(pop.covariates.H), pop.y1 - pop.y0)


def inflation_hd_prime(pop: FinitePopulation) -> Scalar:
    """By how much `hd_prime` exceeds sigma2_hd in the limit, Corollary 2: S^2_tau."""
    return variance(pop.y1 - pop.y0)
