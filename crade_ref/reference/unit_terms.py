"""The vectors with an entry for each unit: e(z), s(z), d(z) and c."""

from crade_ref.core.arithmetic import Array
from crade_ref.reference.covariances import centred, covariance
from crade_ref.reference.experiment import FinitePopulation

__all__ = ["fitted", "leverage_weighted", "linear_coefficients", "population_slope", "residuals"]


def population_slope(pop: FinitePopulation, z: int) -> Array:
    """beta-tilde_z = S_X^-2 S_{X,Y(z)}, above equation (1)."""
    covariates = pop.covariates
    return covariates.precision @ covariance(covariates.X, pop.Y(z))


def residuals(pop: FinitePopulation, z: int) -> Array:
    """e(z), equation (4)."""
    return centred(pop.Y(z)) - pop.covariates.X @ population_slope(pop, z)


def leverage_weighted(pop: FinitePopulation, z: int) -> Array:
    """s(z), below equation (6): H_ii (Y_i(z) - mean), centred."""
    return centred(pop.covariates.h * centred(pop.Y(z)))


def fitted(pop: FinitePopulation, z: int) -> Array:
    """d(z) = H (Y(z) - mean), of the supplement's notation."""
    return pop.covariates.H @ centred(pop.Y(z))


def linear_coefficients(pop: FinitePopulation) -> Array:
    """c, below equation (6)."""
    r1, r0 = pop.r1, pop.r0
    alpha = pop.covariates.arithmetic.ratio(pop.covariates.p, pop.n)
    s1, s0 = leverage_weighted(pop, 1), leverage_weighted(pop, 0)
    return (
        centred(pop.y1) * r0 * alpha / r1**2
        + centred(pop.y0) * r1 * alpha / r0**2
        - (s1 / r1**2 - s0 / r0**2) * (r0 - r1)
        + residuals(pop, 1) / r1
        + residuals(pop, 0) / r0
    )
