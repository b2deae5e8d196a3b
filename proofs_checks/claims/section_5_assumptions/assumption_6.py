"""The grounds for Assumption 6: the linear variance does not vanish."""

import sympy

from proofs_checks import Run, claim
from proofs_checks.claims.section_3_high_dimension.efficiency_thresholds import (
    LINEAR_RATIO,
    R2,
    alpha,
)
from proofs_checks.proving import require_identity


@claim(
    "grounds-for-assumption-6",
    statement="Corollary 1's limit of sigma2_hd_l is alpha^2 sigma2_cre + (1 + 2 alpha) "
    "sigma2_adj. So it stays away from zero if sigma2_adj does, or if sigma2_cre and alpha do.",
    rests_on=["corollary-1"],
    evidence="proved",
    controls={"alpha for alpha^2": {"weight": alpha}},
)
def grounds_for_assumption_6(run: Run, weight: sympy.Expr = alpha**2) -> None:
    cre, adj = sympy.symbols("sigma2_cre sigma2_adj")
    limit = LINEAR_RATIO.subs(R2, 1 - adj / cre) * cre
    require_identity(
        run, limit, weight * cre + (1 + 2 * alpha) * adj, "the limit in both variances"
    )
