"""The matrices H, Q, M, B and A(z): equation (11), Lemma A.8 and the displays around them."""

from collections.abc import Callable

import numpy as np
import sympy

from crade_ref.moments import Polynomial
from crade_ref.reference import ARMS, SYMBOLIC, Covariates, matrices, unit_terms
from proofs_checks import Run, claim, require_equal
from proofs_checks.notation import (
    A,
    B,
    H,
    I,
    M,
    P,
    Q,
    Y,
    apply,
    centred,
    d,
    diag,
    diagonal,
    e,
    h,
    i,
    j,
    n,
    off_diag,
    product,
    row,
    s,
    total,
)
from proofs_checks.proving import require_identity, require_shipped, squares


@claim(
    "hat-matrix",
    statement="The reference's H is symmetric, H H = H, H 1 = 0, and its trace is p. These are "
    "all the facts about H that the symbolic proofs use.",
    assumptions="The centred covariates are linearly independent.",
    section="1",
    evidence="exact",
    caveat="These are the textbook properties of a projection; the check ties them to the code.",
    controls={"an intercept inside H": {"hat": lambda covariates: covariates.K}},
)
def hat_matrix(run: Run, hat: Callable = lambda covariates: covariates.H) -> None:
    x = sympy.symarray("x", 4)
    for X in (x[:3, None], np.column_stack([x, [1, 0, 0, 2]])):
        field = sympy.QQ.frac_field(*x)
        H = np.vectorize(field.from_sympy)(hat(Covariates(X, SYMBOLIC)))
        require_equal(H, H.T, "H is symmetric")
        require_equal(H.sum(axis=1), 0, "H 1 = 0")
        require_equal(H @ H, H, "H H = H")
        require_equal(H.trace(), X.shape[1], "the trace of H")
        run.note(f"Holds with a column of symbols in X, at n = {len(X)} and p = {X.shape[1]}.")


@claim(
    "range-of-leverages",
    statement="0 <= H_ii <= 1 - 1/n.",
    section="1",
    rests_on=["hat-matrix"],
    evidence="proved",
    controls={"1 - 2/n for 1 - 1/n": {"largest": 1 - 2 / n}},
)
def range_of_leverages(run: Run, largest: sympy.Expr = 1 - 1 / n) -> None:
    require_identity(run, h, squares(H, j), "H_ii is a sum of squares")
    require_identity(run, largest - h, squares(P - H, j), "1 - 1/n - H_ii is a sum of squares")
    require_shipped(run, "the leverages", h, lambda x: x.pop.covariates.h)


@claim(
    "row-sums-of-Q",
    statement="Row i of Q sums to 2 (H_ii - H_ii^2), half of it off the diagonal.",
    section="3",
    rests_on=["hat-matrix"],
    evidence="proved",
    controls={"rows that sum to zero": {"row_sum": 0 * h}},
)
def row_sums_of_q(run: Run, row_sum: Polynomial = 2 * (h - h**2)) -> None:
    require_identity(run, total(Q, j), row_sum, "the sum of row i")
    require_identity(run, total(off_diag(Q), j), diagonal(Q), "the sum off the diagonal is Q_ii")
    require_shipped(run, "Q", Q, lambda x: x.pop.covariates.Q)


@claim(
    "equation-11",
    statement="M = P - H + P diag{H}, with P = I - 11'/n, takes the centred outcomes to e + s: "
    "P - H gives the residuals and P diag{H} gives s.",
    label="def:BB",
    section="4",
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


def expanded_b(P: Polynomial, H: Polynomial, sign: int) -> Polynomial:
    """The five terms of B, from P and H or from their diagonal or off-diagonal parts."""
    D = diag(h)
    return P - H + product(D, product(P, D)) + sign * (product(P - H, D) + product(D, P - H))


@claim(
    "expansion-of-B",
    statement="With D = diag{H}, B = P - H + D P D + (P - H) D + D (P - H). The diagonal of B, "
    "and the rest of it, are the same expression in those parts of P and H.",
    section="F",
    rests_on=["equation-11"],
    evidence="proved",
    controls={"the cross terms subtracted": {"sign": -1}},
)
def expansion_of_b(run: Run, sign: int = 1) -> None:
    require_identity(run, B(), expanded_b(P, H, sign), "the expansion of B")
    for name, part in {"diag{B}": diag, "diag^-{B}": off_diag}.items():
        require_identity(run, part(B()), expanded_b(part(P), part(H), sign), f"that of {name}")
    require_shipped(run, "B", B(), lambda x: x.pop.covariates.B)


@claim(
    "diagonal-of-B",
    statement="B_ii = 1 - 1/n + (1 - 2/n) H_ii - (1 + 1/n) H_ii^2, so that "
    "B_ii - Q_ii = 1 - (1 + H_ii)^2 / n.",
    section="F",
    rests_on=["expansion-of-B"],
    evidence="proved",
    controls={"n - 1 for n": {"n": n - 1}},
)
def diagonal_of_b(run: Run, n: sympy.Expr = n) -> None:
    B_ii = 1 - 1 / n + (1 - 2 / n) * h - (1 + 1 / n) * h**2
    require_identity(run, diagonal(B()), B_ii, "B_ii")
    require_identity(run, diagonal(B() - Q), 1 - (1 + h) ** 2 / n, "B_ii - Q_ii")
    require_shipped(run, "B_ii", B_ii, lambda x: np.diag(x.pop.covariates.B))


def centred_matrix(A: Polynomial) -> Polynomial:
    """A-tilde: the diagonal and the other entries, each less their own mean."""
    off_diagonal_mean = total(off_diag(A), i, j) / (n * (n - 1))
    return off_diag(A - off_diagonal_mean) + diag(centred(diagonal(A)))


@claim(
    "lemma-A.8",
    statement="The centred A(z) has diagonal s(z). Off the diagonal, its column j sums to "
    "-s_j(z) and its row i to d_i(z) - s_i(z).",
    label="lem:equality-td-A",
    section="A",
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
