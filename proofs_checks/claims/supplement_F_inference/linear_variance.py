"""Proposition F.1: the linear variance as a form in B."""

from collections.abc import Callable

from crade_ref.moments import Polynomial
from crade_ref.reference import (
    quantities,
)
from proofs_checks import Run, claim
from proofs_checks.notation import (
    S2,
    B,
    M,
    e,
    i,
    product,
    r0,
    r1,
    s,
    sigma2_hd_l,
    total,
    transpose,
    weighted_sum,
)
from proofs_checks.proving import require_identity, require_shipped


@claim(
    "proposition-F.1",
    statement="sigma2_hd_l = r1 r0 S^2_{B, Y(1)/r1 + Y(0)/r0}.",
    label="prop:rewrite-sigma-hd-l",
    rests_on=["lemma-A.2", "lemma-A.3", "equation-11"],
    evidence="proved",
    controls={"M M' for M'M": {"B": lambda: product(M(), transpose(M()))}},
)
def proposition_f1(run: Run, B: Callable[[], Polynomial] = B) -> None:
    require_identity(run, sigma2_hd_l(), r1 * r0 * S2(weighted_sum(), B()), "the form in B")
    terms = (e(1) + s(1)) / r1 + (e(0) + s(0)) / r0
    require_identity(
        run, sigma2_hd_l(), r1 * r0 * S2(terms), "in the proof, Lemma A.3 applied to e + s"
    )
    require_identity(run, total(terms, i), 0, "in the proof, the weighted e + s sum to zero")
    require_shipped(run, "sigma2_hd_l", sigma2_hd_l(), lambda x: quantities.sigma2_hd_l(x.pop))
    require_shipped(run, "B", B(), lambda x: x.pop.covariates.B)
