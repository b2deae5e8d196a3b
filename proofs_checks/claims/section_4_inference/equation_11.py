"""Equation (11): the matrices M and B."""

from collections.abc import Callable

from crade_ref.moments import Polynomial
from crade_ref.reference import ARMS, unit_terms
from proofs_checks import Run, claim
from proofs_checks.notation import (
    H,
    M,
    P,
    Y,
    apply,
    centred,
    diag,
    e,
    product,
    s,
)
from proofs_checks.proving import require_identity, require_shipped


@claim(
    "equation-11",
    statement="M = P - H + P diag{H}, with P = I - 11'/n, takes the centred outcomes to e + s: "
    "P - H gives the residuals and P diag{H} gives s.",
    label="def:BB",
    rests_on=["hat-matrix"],
    evidence="proved",
    controls={"diag{H} P for P diag{H}": {"M": lambda: P - H + product(diag(H), P)}},
)
def equation_11(run: Run, M: Callable[[], Polynomial] = M) -> None:
    for z in ARMS:
        y = centred(Y[z])
        require_identity(run, apply(P - H, y), e(z), "(P - H) (Y - mean) = e")
        require_identity(run, apply(product(P, diag(H)), y), s(z), "P diag{H} (Y - mean) = s")
        require_identity(run, apply(M(), y), e(z) + s(z), "M (Y - mean) = e + s")
    require_shipped(run, "e", e(1), lambda x: unit_terms.residuals(x.pop, 1))
    require_shipped(run, "s", s(0), lambda x: unit_terms.leverage_weighted(x.pop, 0))
    require_shipped(run, "M", M(), lambda x: x.pop.covariates.M)
