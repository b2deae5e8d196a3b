"""Theorem 1: `db` is asymptotically normal with variance sigma2_adj when p = o(n)."""

from functools import partial

from proofs_checks import Run, claim
from proofs_checks.claims.section_3_high_dimension.theorem_2 import (
    FIRST_REGIME,
    require_moments,
    require_normal_law,
)
from proofs_checks.evidence import families

# With p = n^(2/3), sigma2_hd - sigma2_adj is of order p / n = n^(-1/3).
law_1 = partial(require_normal_law, theorem=1, among=FIRST_REGIME, variance="sigma2_adj")
moments_1 = partial(require_moments, among=FIRST_REGIME, variance="sigma2_adj", rate=1 / 3)


@claim(
    "theorem-1",
    statement="When p = o(n), sqrt(n) (db - tau) / sigma_adj tends to N(0, 1).",
    assumptions="Assumptions 1 to 5.",
    label="theorem:CLT-p=o(n)",
    rests_on=["proposition-C.3", "lemma-D.1", "theorem-1-variances", "theorem-1-negligible-terms"],
    evidence="simulated",
    caveat="With p = n^(2/3) the limit is far off: at n = 800 the variance is still 1.4 to 2.0 "
    "times sigma2_adj, and the check shows only that the ratio falls. The Kolmogorov distance "
    "allowed grows with that ratio; at n = 800 it is 0.06 to 0.13 in a quick run.",
    controls={
        "`adj` for `db` under the worst-case residual, in law": partial(
            law_1, estimator="adj", among=(families.SMALL_P_WORST,)
        ),
        "`adj` for `db` under the worst-case residual, in mean": partial(
            moments_1, estimator="adj", among=(families.SMALL_P_WORST,)
        ),
        "sigma2_cre for sigma2_adj": partial(
            law_1, variance="sigma2_cre", among=(families.VERY_SMALL_P_VARIED,)
        ),
        "Assumption 3 broken": partial(law_1, among=(families.SMALL_P_OUTLIER,)),
        "Assumption 5 broken by the outcomes": partial(moments_1, among=(families.CONCENTRATED,)),
        "Assumption 5 broken by p = 0.3 n": partial(moments_1, among=(families.LARGE_P_UNEQUAL,)),
    },
    group="main theorems",
)
def theorem_1(run: Run) -> None:
    moments_1(run)
    law_1(run)
