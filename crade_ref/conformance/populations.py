"""The populations of the vectors, with their quantities and their moments over every assignment."""

from collections.abc import Iterator

import numpy as np

from crade_ref import catalog
from crade_ref.conformance.recipes import FAMILIES
from crade_ref.conformance.tolerances import Conditioning, condition_number
from crade_ref.conformance.vectors import Expected
from crade_ref.core.arithmetic import RATIONAL
from crade_ref.core.population import Population
from crade_ref.randomization.enumeration.run import enumerate_assignments
from crade_ref.randomization.quantities import population_quantities

_FAMILIES = ("equal-arms", "more-treated", "more-controls", "smallest-arm", "wide", "saturated")
_MAX_UNITS = 8
_RATIOS = ("R2", "alpha", "gamma", "R2_necessary", "R2_sufficient", "R2_L")

# The moments of the others are fractions of thousands of digits.
_ESTIMATORS = ("unadj", "adj", "db", "db_unbiased", "cma", "cmo")
_VARIANCES = ("neyman", "hd", "hd_prime", "hd_cb")


def populations() -> Iterator[tuple[str, str, Population]]:
    """Small experiments of the plainer families, completed with effects that vary.

    Each comes after its id and the mistake that it catches.
    """
    for family in (family for family in FAMILIES if family.name in _FAMILIES):
        for label, draft in family.cases():
            if draft.n <= _MAX_UNITS:
                effects = draft.integers(-2, 6, draft.n)
                y0 = draft.y - effects * RATIONAL.array(draft.z)
                n1 = int(draft.z.sum())
                yield label, family.catches, Population(y0 + effects, y0, draft.X, n1=n1)


def _conditioning(pop: Population) -> Conditioning:
    kappa = condition_number(pop.X, np.full(pop.n, True))
    return Conditioning(pop.n, pop.n1, kappa, (pop.y1, pop.y0))


def expected_quantities(pop: Population) -> dict[str, Expected]:
    """What `population_quantities` gives."""
    error, expected = _conditioning(pop), {}
    for name, exact in population_quantities(pop, arithmetic="rational").items():
        of_value = error.of_ratio if name in _RATIOS else error.of_variance
        expected[name] = Expected(exact, error.of_effect() if name == "tau" else of_value(exact))
    return expected


def expected_moments(pop: Population) -> dict[str, Expected]:
    """Each estimator's expectation, bias and variance, and each variance's expectation."""
    arm = min(pop.n1, pop.n - pop.n1)
    estimators = [name for name in _ESTIMATORS if catalog.estimator(name).needs.arm <= arm]
    moments = enumerate_assignments(
        pop, estimators=estimators, variances=_VARIANCES, arithmetic="rational"
    )
    error, expected = _conditioning(pop), {}
    for name in estimators:
        for moment in ("expectation", "bias", "variance"):
            exact = moments[moment].sel(estimator=name).item()
            tolerance = error.of_variance(exact) if moment == "variance" else error.of_effect()
            expected[f"{moment}_tau_{name}"] = Expected(exact, tolerance)
    for name in _VARIANCES:
        exact = moments["sigma2_expectation"].sel(variance_estimator=name).item()
        expected[f"expectation_sigma2_{name}"] = Expected(exact, error.of_variance(exact))
    return expected
