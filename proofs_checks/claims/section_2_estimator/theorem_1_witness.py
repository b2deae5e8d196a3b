"""Theorem 1 by simulation and by exact moments, which owe nothing to its proof."""

from functools import partial

from proofs_checks import Run, witness
from proofs_checks.evidence import convergence, families
from proofs_checks.evidence.families import Family
from proofs_checks.evidence.faults import NO_FAULT, Fault
from proofs_checks.evidence.regimes import SMALL_P, VANISHING_SHARE, VERY_SMALL_P

RARE_EVENT = Family(
    "p = n^(1/3), rare event",
    0.2,
    families.very_small_p,
    families.normal_covariates,
    families.rare_event,
)

moments = partial(convergence.require_limiting_moments, variance="sigma2_adj")


@witness(
    "theorem-1",
    caveat="The exact variance reaches sigma2_adj where p = n^(1/3). With p = n^(2/3) it is still "
    "1.2 to 1.6 times that at n = 6,400, and the witness shows only that the ratio falls.",
    controls={
        **convergence.controls_of_normal_limit("sigma2_adj"),
        "`adj` for `db` under the worst-case residual, in moments": partial(
            moments, regimes=SMALL_P.only(families.SMALL_P_WORST), estimator="adj"
        ),
        "sigma2_cre for sigma2_adj, in variance": partial(
            moments, regimes=(VERY_SMALL_P,), variance="sigma2_cre"
        ),
        "Assumption 3 broken, in law": partial(
            convergence.require_normal_shape, among=[families.SMALL_P_OUTLIER]
        ),
        "Assumption 5 broken by the outcomes, in variance": partial(
            moments, regimes=SMALL_P.only(families.CONCENTRATED)
        ),
    },
    group="main theorems",
)
def theorem_1(run: Run, fault: Fault = NO_FAULT) -> None:
    convergence.require_normal_limit(run, VANISHING_SHARE, "sigma2_adj", fault)
    convergence.record_rate_in_law(run, RARE_EVENT, "sigma2_adj")
