"""Small populations that are written out by hand, as examples and counterexamples."""

from numpy.typing import ArrayLike

from crade_ref.reference import RATIONAL, Covariates, FinitePopulation


def example(*, x: ArrayLike, y1: ArrayLike, y0: ArrayLike, n1: int) -> FinitePopulation:
    """The population with the one covariate x, in rationals."""
    covariates = Covariates(RATIONAL.array(x)[:, None], RATIONAL)
    return FinitePopulation(RATIONAL.array(y1), RATIONAL.array(y0), covariates, n1)
