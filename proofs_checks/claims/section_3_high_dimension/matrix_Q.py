"""The matrix Q of the quadratic variance."""

from crade_ref.moments import Polynomial
from proofs_checks import Run, claim
from proofs_checks.notation import (
    Q,
    diagonal,
    h,
    j,
    off_diag,
    total,
)
from proofs_checks.proving import require_identity, require_shipped


@claim(
    "row-sums-of-Q",
    statement="Row i of Q sums to 2 (H_ii - H_ii^2), half of it off the diagonal.",
    rests_on=["hat-matrix"],
    evidence="proved",
    controls={"rows that sum to zero": {"row_sum": 0 * h}},
)
def row_sums_of_q(run: Run, row_sum: Polynomial = 2 * (h - h**2)) -> None:
    require_identity(run, total(Q, j), row_sum, "the sum of row i")
    require_identity(run, total(off_diag(Q), j), diagonal(Q), "the sum off the diagonal is Q_ii")
    require_shipped(run, "Q", Q, lambda x: x.pop.covariates.Q)
