"""Theorem 2 by simulation and by exact moments, which owe nothing to its proof."""

from functools import partial

from proofs_checks import Run, witness
from proofs_checks.evidence import convergence, families
from proofs_checks.evidence.families import Family
from proofs_checks.evidence.faults import NO_FAULT, Fault
from proofs_checks.evidence.regimes import ANY_SHARE, LARGE_P, families_of

RARE_EVENT = Family(
    "p = 0.3 n, rare event", 0.2, families.large_p, families.normal_covariates, families.rare_event
)

moments = partial(convergence.require_limiting_moments, variance="sigma2_hd")


@witness(
    "theorem-2",
    caveat="The witness judges the shape of the law at n = 800, against an allowance of our own.",
    controls={
        **convergence.controls_of_normal_limit("sigma2_hd"),
        "`adj` for `db` under the worst-case residual, in moments": partial(
            moments, regimes=LARGE_P.only(families.LARGE_P_WORST), estimator="adj"
        ),
        "sigma2_adj for sigma2_hd at p/n = 0.3, in variance": partial(
            moments, regimes=LARGE_P.only(families.LARGE_P_UNEQUAL), variance="sigma2_adj"
        ),
        "the quadratic variance left out, in variance": partial(
            moments, regimes=LARGE_P.only(families.MOSTLY_QUADRATIC), variance="sigma2_hd_l"
        ),
        "Assumption 3 broken, in law": partial(
            convergence.require_normal_shape, among=[families.OUTLIER]
        ),
        "a skewness of 0.3 in the limit": partial(
            convergence.require_normal_shape, among=families_of(ANY_SHARE), skewness=0.3
        ),
    },
    group="main theorems",
)
def theorem_2(run: Run, fault: Fault = NO_FAULT) -> None:
    convergence.require_normal_limit(run, ANY_SHARE, "sigma2_hd", fault)
    convergence.record_rate_in_law(run, RARE_EVENT, "sigma2_hd")
