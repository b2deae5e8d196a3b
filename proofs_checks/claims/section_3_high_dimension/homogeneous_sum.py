"""The leading terms of `db` are a homogeneous sum in the assignment."""

from collections.abc import Callable

from crade_ref.moments import Z
from crade_ref.reference import decomposition
from proofs_checks import Run, claim
from proofs_checks.notation import (
    A,
    i,
    j,
    n,
    off_diag,
    r0,
    r1,
    row,
    total,
    transpose,
)
from proofs_checks.proving import require_identity, require_shipped


@claim(
    "homogeneous-sum",
    statement="With W_i = (Z_i - r1) / sqrt(r1 r0) and the symmetric f of Section 3, the sum of "
    "f(i, j) W_i W_j is the quadratic term that equation (8) subtracts.",
    assumptions="f is zero on its diagonal, as Definition 1 asks.",
    evidence="proved",
    controls={"the diagonal of f kept": {"restrict": lambda f: f}},
)
def homogeneous_sum(run: Run, restrict: Callable = off_diag) -> None:
    weights, pairs = A(1) / r1**2 - A(0) / r0**2, (Z[i] - r1) * row(Z[i] - r1)
    f = restrict(r1 * r0 * (weights + transpose(weights)) / (2 * n))
    term = total(off_diag(weights) * pairs, i, j) / n
    require_identity(run, total(f * pairs, i, j) / (r1 * r0), term, "the homogeneous sum")
    require_shipped(run, "term", -term, lambda x: decomposition.quadratic_term(x.pop, x.z))
