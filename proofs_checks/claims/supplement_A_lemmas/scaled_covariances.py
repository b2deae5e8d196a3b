"""Lemmas A.1 to A.3: the rules of the scaled covariance."""

from collections.abc import Callable

import numpy as np

from crade_ref.moments import Polynomial, matrix, scalar, vector
from crade_ref.reference import RATIONAL, covariances, quantities
from proofs_checks import Run, claim, erratum, require_equal
from proofs_checks.notation import (
    S2,
    I,
    S,
    apply,
    centred,
    difference_in_means_variance,
    i,
    j,
    n,
    product,
    r0,
    r1,
    sigma2_cre,
    total,
    transpose,
)
from proofs_checks.proving import require_identity, require_shipped

A, B = (matrix(name, symmetric=True)[i, j] for name in "AB")
G = matrix("G")[i, j]
a, b, u, v = (vector(name)[i] for name in "abuv")
c, d = scalar("c"), scalar("d")


def require_shipped_covariance(run: Run) -> None:
    """S of the proofs is the reference's, for a matrix and two variables made of symbols."""
    require_shipped(
        run, "S", S(G, a, b), lambda x: covariances.scaled_covariance(x["G"], x["a"], x["b"])
    )


@claim(
    "lemma-A.1",
    statement="S_{A,a,b} is additive in A and homogeneous in a and b, and S^2_{A,a+b} = "
    "S^2_{A,a} + S^2_{A,b} + S_{A,a,b} + S_{A,b,a}. For scalar a and b the last two are equal.",
    assumptions="A is symmetric. The variables may be vector-valued.",
    label="lem:S2-property",
    evidence="proved",
    controls={"a matrix that is not symmetric": {"A": G}, "c + d for c d": {"scale": c + d}},
)
def lemma_a1(run: Run, A: Polynomial = A, scale: Polynomial = c * d) -> None:
    require_identity(run, S(A + B, a, b), S(A, a, b) + S(B, a, b), "S is additive in its matrix")
    require_identity(run, S(A, c * a, d * b), scale * S(A, a, b), "S is homogeneous")
    # One entry of the matrix identity: (a, b) and (u, v) are two coordinates of the variables.
    expanded = S(A, a, u) + S(A, b, v) + S(A, a, v) + S(A, b, u)
    require_identity(run, S(A, a + b, u + v), expanded, "each entry of S^2 of a sum expands")
    require_identity(run, S(A, b, a), S(A, a, b), "the cross terms of scalars are equal")
    require_shipped_covariance(run)


@erratum(
    "lemma-A.1",
    place="Lemma A.1, third identity",
    kind="false statement",
    severity="misleading",
    in_statement=True,
    summary="The lemma is stated for vector-valued variables, whose S_{A,a,b} is a matrix that "
    "need not be symmetric, so the cross term is not 2 S_{A,a,b}. With A = I, a_i = (x_i, 0) and "
    "b_i = (0, x_i), the left side is symmetric and the right side is not. Scalar variables, on "
    "which the theorems use the lemma, are not affected.",
    correction="The cross term is S_{A,a,b} plus its transpose.",
    touches_main_theorem=False,
    printed={"cross_term": lambda S: 2 * S},
)
def vector_valued(run: Run, cross_term: Callable = lambda S: S + S.T) -> None:
    A, x = RATIONAL.array(np.eye(3)), RATIONAL.array([[1], [2], [3]])
    a, b = np.hstack([x, 0 * x]), np.hstack([0 * x, x])
    S2_a, S2_b, S2_sum = (covariances.scaled_variance(A, y) for y in (a, b, a + b))
    cross = cross_term(covariances.scaled_covariance(A, a, b))
    require_equal(S2_sum, S2_a + S2_b + cross, "an entry of S^2 of the sum")


@claim(
    "lemma-A.2",
    statement="If the centred a is a matrix A times the centred b, then S^2_a = S^2_{A'A,b}.",
    label="lem:S2a-S2AAb",
    evidence="proved",
    controls={"A A' for A'A": {"gram": lambda A: product(A, transpose(A))}},
)
def lemma_a2(run: Run, gram: Callable = lambda A: product(transpose(A), A)) -> None:
    image = apply(G, centred(b))
    zero_by_hypothesis = centred(a) - image
    require_identity(
        run,
        S2(a) - S2(b, gram(G)),
        total(zero_by_hypothesis * (centred(a) + image), i) / (n - 1),
        "the two sides differ by a combination of the entries of (a - mean) - A (b - mean)",
    )
    require_shipped(run, "S^2_a", S2(a), lambda x: covariances.variance(x["a"]))
    require_shipped_covariance(run)


@claim(
    "lemma-A.3",
    statement="r1 r0 S^2_{a/r1 + b/r0} = S^2_a / r1 + S^2_b / r0 - S^2_{a-b}.",
    assumptions="r1 + r0 = 1.",
    label="lem:variance-crt-2-forms",
    rests_on=["lemma-A.1"],
    evidence="proved",
    controls={
        "the shares swapped": {"weighted": a / r0 + b / r1},
        "a flipped sign": {"weighted": a / r1 - b / r0},
    },
)
def lemma_a3(run: Run, weighted: Polynomial = a / r1 + b / r0) -> None:
    left = r1 * r0 * S2(weighted)
    expanded = r0 / r1 * S2(a) + r1 / r0 * S2(b) + 2 * S(I, a, b)
    require_identity(run, left, expanded, "the first step of the proof")
    require_identity(run, left, difference_in_means_variance(a, b), "the two forms agree")
    require_shipped(run, "sigma2_cre", sigma2_cre(), lambda x: quantities.sigma2_cre(x.pop))
