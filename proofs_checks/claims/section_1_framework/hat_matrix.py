"""The hat matrix H, and the range of its leverages."""

from collections.abc import Callable

import numpy as np
import sympy

from crade_ref.moments import Polynomial, matrix
from crade_ref.reference import SYMBOLIC, Covariates
from proofs_checks import Run, claim, require_equal, witness
from proofs_checks.notation import (
    H,
    I,
    P,
    diagonal,
    h,
    i,
    j,
    n,
    product,
    total,
    transpose,
)
from proofs_checks.proving import require_identity, require_inequality, require_shipped, squares

LEVERAGE, ONE_LESS_LEVERAGE = squares(H, j), squares(I - H, j)
"""H_ii and 1 - H_ii as sums of squares, for the gap of an inequality."""


@claim(
    "hat-matrix",
    statement="H is symmetric, H H = H, H 1 = 0, and its trace is p. These are all the facts about "
    "H that the symbolic proofs use.",
    assumptions="The centred covariates are linearly independent.",
    evidence="proved",
    controls={"covariates that are not centred": {"centre": I}},
)
def hat_matrix(run: Run, centre: Polynomial = P) -> None:
    # Zeros pad the covariates to n columns, and G, the inverse of X'X, to n rows and columns.
    X, G = product(centre, matrix("X")[i, j]), matrix("G", symmetric=True)[i, j]

    def between(A: Polynomial) -> Polynomial:
        return product(product(X, A), transpose(X))

    hat, identity = between(G), product(G, product(transpose(X), X))
    require_identity(run, hat, transpose(hat), "H = X G X' is symmetric")
    require_identity(run, total(hat, j), 0, "H 1 = 0")
    zero = product(identity, G) - G
    require_identity(run, product(hat, hat) - hat, between(zero), "H H - H = X (G X'X G - G) X'")
    trace, rank = (total(diagonal(A), i) for A in (hat, identity))
    require_identity(run, trace, rank, "H has the trace of G X'X, the identity of order p")


@witness(
    "hat-matrix",
    controls={"an intercept inside H": {"hat": lambda covariates: covariates.K}},
)
def in_the_reference(run: Run, hat: Callable = lambda covariates: covariates.H) -> None:
    x = sympy.symarray("x", 4)
    for X in (x[:3, None], np.column_stack([x, [1, 0, 0, 2]])):
        field = sympy.QQ.frac_field(*x)
        H = np.vectorize(field.from_sympy)(hat(Covariates(X, SYMBOLIC)))
        require_equal(H, H.T, "H is symmetric")
        require_equal(H.sum(axis=1), 0, "H 1 = 0")
        require_equal(H @ H, H, "H H = H")
        require_equal(H.trace(), X.shape[1], "the trace of H")
        run.note(f"So has the code's H, with symbols in X, at n = {len(X)} and p = {X.shape[1]}.")


@claim(
    "range-of-leverages",
    statement="0 <= H_ii <= 1 - 1/n.",
    rests_on=["hat-matrix"],
    evidence="proved",
    controls={"1 - 2/n for 1 - 1/n": {"largest": 1 - 2 / n}},
)
def range_of_leverages(run: Run, largest: sympy.Expr = 1 - 1 / n) -> None:
    require_inequality(run, 0, h, "0 <= H_ii", gap=LEVERAGE)
    require_inequality(run, h, largest, "H_ii <= 1 - 1/n", gap=squares(P - H, j))
    require_shipped(run, "the leverages", h, lambda x: x.pop.covariates.h)
