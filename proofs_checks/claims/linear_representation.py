"""Equation (3): when an adjusted estimator is, to first order, a difference of mean residuals."""

from functools import cache

import numpy as np

from crade_ref.moments import Polynomial
from crade_ref.reference import ARMS, unit_terms
from proofs_checks import Run, Settings, claim, notation
from proofs_checks.asymptotics import families
from proofs_checks.asymptotics.draws import batches
from proofs_checks.asymptotics.families import Family, ladder, sampled_ladder
from proofs_checks.asymptotics.limits import require_vanishes, root_mean_square
from proofs_checks.asymptotics.orders import value_at
from proofs_checks.expansion import error, given_sizes, residual_term

FIXED_P_HEAVY = Family(
    "p = 3, heavy tails",
    0.25,
    families.fixed_p,
    families.normal_covariates,
    families.heavy_outcomes,
)


def remainders(settings: Settings, family: Family, n: int, reps: int, estimator: str) -> np.ndarray:
    """sqrt(n) times what the right side of equation (3) leaves of the estimator's error."""
    rung = family.at(n)
    pop = rung.reference
    weights = sum(unit_terms.residuals(pop, z) / pop.r(z) for z in ARMS) / n
    parts = [
        batch.estimate(estimator) - batch.Z @ weights
        for batch in batches(settings, family, n, reps)
    ]
    return np.sqrt(n) * (np.concatenate(parts) - rung.quantities["tau"])


def require_representation(
    run: Run, estimator: str, among: tuple[Family, ...], *, reps: int, rate: float
) -> None:
    """Require that the remainder vanishes in each family."""
    ns = sampled_ladder(run.settings)
    for family in among:
        sizes = [root_mean_square(remainders(run.settings, family, n, reps, estimator)) for n in ns]
        name = f"{family.name}: L2 norm of sqrt(n) times the remainder"
        require_vanishes(run, name, ns, sizes, rate=rate, comparisons=len(among))


@claim(
    "equation-3",
    statement="The error of Lin's estimator is the mean of Z_i (e_i(1) / r1 + e_i(0) / r0), plus "
    "o_p(n^-1/2).",
    assumptions="p is fixed, and Assumptions 1 to 3.",
    label="eq:regrep",
    section="1",
    evidence="simulated",
    controls={
        "the difference in means for Lin's estimator": {"estimator": "unadj"},
        "p = n^(2/3) with the worst-case residual": lambda run: require_representation(
            run, "lin", (families.SMALL_P_WORST,), reps=200, rate=1 / 2
        ),
    },
)
def equation_3(run: Run, estimator: str = "lin") -> None:
    among = (families.FIXED_P, FIXED_P_HEAVY)
    require_representation(run, estimator, among, reps=run.size(500, 5_000), rate=1 / 2)


@cache
def mean_square_remainder() -> Polynomial:
    """n times the exact second moment of the same remainder for `db`, with n as a symbol."""
    remainder = given_sizes(error("db") - residual_term())
    return notation.n * notation.EXPERIMENT.expectation(remainder**2)


@claim(
    "theorem-1-representation",
    statement="When p = o(n), `db` has the representation (3) of Lin's estimator.",
    assumptions="Assumptions 1, 2 and 5, and the first half of Assumption 3.",
    section="2",
    rests_on=["proposition-B.3", "theorem-1-variances", "theorem-1-negligible-terms"],
    evidence="simulated",
    controls={
        "Assumption 5 broken by the outcomes": {"among": (families.CONCENTRATED,)},
        "Assumption 5 broken by p = 0.3 n": {"among": (families.LARGE_P_UNEQUAL,)},
    },
)
def representation_of_db(run: Run, among: tuple[Family, ...] = families.SMALL_P) -> None:
    ns = ladder(run.settings)
    for family in among:
        squares = [value_at(mean_square_remainder(), rung) for rung in family.along(ns)]
        name = f"{family.name}: n times the exact mean square of the remainder"
        # It is of order p / n.
        require_vanishes(run, name, ns, squares, rate=1 / 3)
