"""Equation (3): when an adjusted estimator is, to first order, a difference of mean residuals."""

import numpy as np

from crade_ref.reference import ARMS, unit_terms
from proofs_checks import Run, Settings, claim
from proofs_checks.evidence import families
from proofs_checks.evidence.draws import batches, fast_values
from proofs_checks.evidence.families import Family, sampled_ladder
from proofs_checks.evidence.ladders import require_vanishes_in, root_mean_square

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
        fast_values(estimator, batch) - batch.Z @ weights
        for batch in batches(settings, family, n, reps)
    ]
    return np.sqrt(n) * (np.concatenate(parts) - rung.quantities["tau"])


def require_representation(
    run: Run, estimator: str, among: tuple[Family, ...], *, reps: int, rate: float
) -> None:
    """Require that the remainder vanishes in each family."""
    require_vanishes_in(
        run,
        among,
        "L2 norm of sqrt(n) times the remainder",
        sampled_ladder(run.settings),
        lambda family, n: root_mean_square(remainders(run.settings, family, n, reps, estimator)),
        rate=rate,
    )


@claim(
    "equation-3",
    statement="The error of Lin's estimator is the mean of Z_i (e_i(1) / r1 + e_i(0) / r0), plus "
    "o_p(n^-1/2).",
    assumptions="p is fixed, and Assumptions 1 to 3.",
    label="eq:regrep",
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
