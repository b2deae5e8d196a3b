"""The hat matrix H, and the range of its leverages."""

from collections.abc import Callable

import numpy as np
import sympy

from crade_ref.reference import SYMBOLIC, Covariates
from proofs_checks import Run, claim, require_equal
from proofs_checks.notation import (
    H,
    P,
    h,
    j,
    n,
)
from proofs_checks.proving import require_identity, require_shipped, squares


@claim(
    "hat-matrix",
    statement="The reference's H is symmetric, H H = H, H 1 = 0, and its trace is p. These are "
    "all the facts about H that the symbolic proofs use.",
    assumptions="The centred covariates are linearly independent.",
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
    rests_on=["hat-matrix"],
    evidence="proved",
    controls={"1 - 2/n for 1 - 1/n": {"largest": 1 - 2 / n}},
)
def range_of_leverages(run: Run, largest: sympy.Expr = 1 - 1 / n) -> None:
    require_identity(run, h, squares(H, j), "H_ii is a sum of squares")
    require_identity(run, largest - h, squares(P - H, j), "1 - 1/n - H_ii is a sum of squares")
    require_shipped(run, "the leverages", h, lambda x: x.pop.covariates.h)
