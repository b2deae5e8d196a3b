"""The entries of B, on its diagonal and off it."""

import numpy as np
import sympy

from crade_ref.moments import Polynomial
from proofs_checks import Run, claim
from proofs_checks.notation import (
    B,
    H,
    P,
    Q,
    diag,
    diagonal,
    h,
    n,
    off_diag,
    product,
)
from proofs_checks.proving import require_identity, require_shipped


def expanded_b(P: Polynomial, H: Polynomial, sign: int) -> Polynomial:
    """The five terms of B, from P and H or from their diagonal or off-diagonal parts."""
    D = diag(h)
    return P - H + product(D, product(P, D)) + sign * (product(P - H, D) + product(D, P - H))


@claim(
    "expansion-of-B",
    statement="With D = diag{H}, B = P - H + D P D + (P - H) D + D (P - H). The diagonal of B, "
    "and the rest of it, are the same expression in those parts of P and H.",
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
    rests_on=["expansion-of-B"],
    evidence="proved",
    controls={"n - 1 for n": {"n": n - 1}},
)
def diagonal_of_b(run: Run, n: sympy.Expr = n) -> None:
    B_ii = 1 - 1 / n + (1 - 2 / n) * h - (1 + 1 / n) * h**2
    require_identity(run, diagonal(B()), B_ii, "B_ii")
    require_identity(run, diagonal(B() - Q), 1 - (1 + h) ** 2 / n, "B_ii - Q_ii")
    require_shipped(run, "B_ii", B_ii, lambda x: np.diag(x.pop.covariates.B))
