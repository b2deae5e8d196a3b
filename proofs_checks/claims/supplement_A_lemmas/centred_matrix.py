"""Lemma A.8: the matrix A(z), centred on and off its diagonal."""

from collections.abc import Callable

from crade_ref.moments import Polynomial
from crade_ref.reference import ARMS, matrices, unit_terms
from proofs_checks import Run, claim
from proofs_checks.notation import (
    A,
    H,
    I,
    P,
    Y,
    centred,
    d,
    diag,
    diagonal,
    i,
    j,
    n,
    off_diag,
    row,
    s,
    total,
)
from proofs_checks.proving import require_identity, require_shipped


def centred_matrix(A: Polynomial) -> Polynomial:
    """A-tilde: the diagonal and the other entries, each less their own mean."""
    off_diagonal_mean = total(off_diag(A), i, j) / (n * (n - 1))
    return off_diag(A - off_diagonal_mean) + diag(centred(diagonal(A)))


@claim(
    "lemma-A.8",
    statement="The centred A(z) has diagonal s(z). Off the diagonal, its column j sums to "
    "-s_j(z) and its row i to d_i(z) - s_i(z).",
    label="lem:equality-td-A",
    rests_on=["hat-matrix"],
    evidence="proved",
    controls={
        "A(z) not centred": {"centre": lambda A: A},
        "A(z) transposed": {"A": lambda z: H * centred(Y[z])},
    },
)
def lemma_a8(run: Run, A: Callable = A, centre: Callable = centred_matrix) -> None:
    for z in ARMS:
        tilde = centre(A(z))
        require_identity(run, diagonal(tilde), s(z), "the diagonal")
        require_identity(run, total(off_diag(tilde), i), -row(s(z)), "the column sums")
        require_identity(run, total(off_diag(tilde), j), d(z) - s(z), "the row sums")
        trace = total(I * A(z), i, j)
        require_identity(run, total(A(z), i, j), 0, "in the proof, the entries of A sum to zero")
        require_identity(run, tilde, A(z) - trace * P / (n - 1), "in the proof, A-tilde through P")
    require_shipped(run, "d", d(1), lambda x: unit_terms.fitted(x.pop, 1))
    require_shipped(
        run,
        "A-tilde",
        centre(A(1)),
        lambda x: matrices.centred_matrix(matrices.a_matrix(x.pop.covariates.H, x.pop.y1)),
    )
