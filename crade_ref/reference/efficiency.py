"""When adjusting pays: Section 3.1. The thresholds assume leverages close to p/n (Assumption 7)."""

from crade_ref.core.arithmetic import Scalar
from crade_ref.core.errors import UndefinedError
from crade_ref.reference.covariances import variance
from crade_ref.reference.experiment import FinitePopulation
from crade_ref.reference.quantities import sigma2_adj, sigma2_cre

__all__ = [
    "R2",
    "alpha",
    "contrast_ratio",
    "gamma",
    "necessary_R2",
    "sufficient_R2",
    "sufficient_R2_equal_arms",
]


def _quotient(numerator: Scalar, denominator: Scalar) -> Scalar:
    if denominator == 0:
        raise UndefinedError("the variance in its denominator is zero")
    return numerator / denominator


def alpha(pop: FinitePopulation) -> Scalar:
    """p / n, of Assumption 7."""
    return pop.covariates.arithmetic.ratio(pop.covariates.p, pop.n)


def R2(pop: FinitePopulation) -> Scalar:
    """R^2 = 1 - sigma2_adj / sigma2_cre, above Corollary 1."""
    return 1 - _quotient(sigma2_adj(pop), sigma2_cre(pop))


def gamma(pop: FinitePopulation) -> Scalar:
    """The heterogeneity of effects in R_L^2, below equation (10)."""
    return _quotient(variance(pop.y1 - pop.y0), 2 * variance((pop.y1 + pop.y0) / 2))


def contrast_ratio(pop: FinitePopulation) -> Scalar:
    """The ratio of variances in equation (10)."""
    r1, r0 = pop.r1, pop.r0
    return _quotient(variance(pop.y1 / r1**2 - pop.y0 / r0**2), variance(pop.y1 / r1 + pop.y0 / r0))


def necessary_R2(alpha: Scalar) -> Scalar:
    """The R^2 below which `db` cannot beat the difference in means, equation (9)."""
    return (alpha**2 + 2 * alpha) / (1 + 2 * alpha)


def sufficient_R2(alpha: Scalar, r1: Scalar, contrast_ratio: Scalar) -> Scalar:
    """The R^2 above which `db` beats the difference in means, equation (10)."""
    r0 = 1 - r1
    quadratic_cost = 2 * r1 * r0 * alpha * (1 - alpha) / (1 + 2 * alpha) * contrast_ratio
    return necessary_R2(alpha) + quadratic_cost


def sufficient_R2_equal_arms(alpha: Scalar, gamma: Scalar) -> Scalar:
    """R_L^2: equation (10) at r1 = r0 = 1/2."""
    return necessary_R2(alpha) + alpha * (1 - alpha) / (1 + 2 * alpha) * gamma
