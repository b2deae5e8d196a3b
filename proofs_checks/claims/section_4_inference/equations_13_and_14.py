"""Equations (13) and (14): two rules of the scaled covariance."""

from collections.abc import Callable

from crade_ref.moments import Polynomial
from crade_ref.reference import matrices
from proofs_checks import Run, claim
from proofs_checks.claims.supplement_A_lemmas.scaled_covariances import (
    A,
    G,
    a,
    b,
    require_shipped_covariance,
)
from proofs_checks.notation import (
    S2,
    S,
    diag,
    off_diag,
)
from proofs_checks.proving import require_identity, require_shipped


@claim(
    "equation-13",
    statement="S_{A,a,b} is the sum of the same for the diagonal of A and for the rest of A.",
    label="eq:property-of-S2-1",
    rests_on=["lemma-A.1"],
    evidence="proved",
    controls={"the diagonal counted twice": {"rest": lambda A: A}},
)
def equation_13(run: Run, rest: Callable = off_diag) -> None:
    require_identity(run, S(A, a, b), S(diag(A), a, b) + S(rest(A), a, b), "S splits")
    require_shipped(run, "diag{A}", diag(G), lambda x: matrices.diagonal_part(x["G"]))
    require_shipped(run, "diag^-{A}", off_diag(G), lambda x: matrices.off_diagonal_part(x["G"]))
    require_shipped_covariance(run)


@claim(
    "equation-14",
    statement="S^2_{A,a+b} = S^2_{A,a} + S^2_{A,b} + 2 S_{A,a,b}.",
    assumptions="A is symmetric, and a and b have one number for each unit.",
    label="eq:property-of-S2-2",
    rests_on=["lemma-A.1"],
    evidence="proved",
    caveat="We read the paper's vectors a and b as lists of n numbers. For vector-valued "
    "variables the identity fails: see the erratum to `lemma-A.1`.",
    controls={"a matrix that is not symmetric": {"A": G}},
)
def equation_14(run: Run, A: Polynomial = A) -> None:
    require_identity(run, S2(a + b, A), S2(a, A) + S2(b, A) + 2 * S(A, a, b), "S^2 of a sum")
    require_shipped_covariance(run)
