"""Lemma A.7, and the example before it: the norms of Q and H without their diagonals."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
import sympy

from crade_ref.core.arithmetic import RATIONAL, Array
from crade_ref.moments import vector
from crade_ref.reference import Covariates, FinitePopulation
from crade_ref.reference.matrices import off_diagonal_part
from proofs_checks import Run, claim, erratum, for_all
from proofs_checks.instances import rational_populations
from proofs_checks.notation import H, I, Q, apply, diag, h, i, j, off_diag, product, row, total
from proofs_checks.prover.checks import require_at_most, require_equal, require_less
from proofs_checks.proving import require_identity, require_inequality, require_shipped, squares

v = vector("a")[i]


def squared_norm(A: Array) -> sympy.Expr:
    """The square of the operator norm of a symmetric rational matrix, as an algebraic number."""
    return sympy.Matrix(A @ A).charpoly().real_roots(radicals=False)[-1]


def fourth_powers(covariates: Covariates, y: Array) -> tuple[Fraction, sympy.Expr]:
    """The sum of H_ij^4 y_i^2 y_j^2 over i != j, and its bound ||diag^-{Q}||^2 sum y_i^4."""
    left = y**2 @ off_diagonal_part(covariates.H**4) @ y**2
    return left, squared_norm(off_diagonal_part(covariates.Q)) * sum(y**4)


def opposite_pair() -> Covariates:
    """x = (1, -1, 0, 0), at which the bounds on diag^-{Q} are attained."""
    return Covariates(np.array([[1], [-1], [0], [0]]), RATIONAL)


@claim(
    "lemma-A.6-example",
    statement="The sum of H_ij^4 y_i^2 y_j^2 over i != j is the trace of (diag{y}^2 diag^-{Q})^2, "
    "and at most ||diag^-{Q}||^2 times the sum of y_i^4.",
    rests_on=["lemma-A.6"],
    evidence="exact",
    controls={
        "Q with its diagonal": {"part": lambda Q: Q},
        "half the bound": {"share": Fraction(1, 2)},
    },
)
def lemma_a6_example(run: Run, part: Callable = off_diag, share: Fraction = Fraction(1)) -> None:
    half = product(diag(v**2), part(Q))
    fourth = total(off_diag(H**4) * v**2 * row(v**2), i, j)
    require_identity(run, total(I * product(half, half), i, j), fourth, "the sum is a trace")
    left, bound = fourth_powers(opposite_pair(), RATIONAL.array([1, 1, 0, 0]))
    require_equal(left, share * bound, "the bound is attained")

    @for_all(run, rational_populations(max_n=6, min_p=1), examples=10)
    def bounds(pop: FinitePopulation) -> None:
        require_at_most(*fourth_powers(pop.covariates, pop.y1), "the sum against its bound")


@erratum(
    "lemma-A.6-example",
    place="Appendix A, the example after Lemma A.6",
    kind="slip of the pen",
    severity="trivial",
    in_statement=True,
    summary="Both inequalities are printed strict. The largest singular value is the norm, and "
    "x = (1, -1, 0, 0) with y = (1, 1, 0, 0) makes both sides of the bound 1/8.",
    correction="<= for <, twice.",
    touches_main_theorem=False,
    printed={"compare": require_less},
)
def strict_trace_bound(run: Run, compare: Callable = require_at_most) -> None:
    y = RATIONAL.array([1, 1, 0, 0])
    compare(*fourth_powers(opposite_pair(), y), "the sum against its bound")


@claim(
    "lemma-A.7",
    statement="||diag^-{Q}|| <= 1 and ||diag^-{H}|| <= 2 in the operator norm. In fact the "
    "bounds 1/4 and 1 hold, and 1/4 is attained.",
    label="lem:norm-of-two-matrix",
    rests_on=["hat-matrix", "row-sums-of-Q"],
    evidence="proved",
    controls={"1/5 for Q": {"bound_Q": Fraction(1, 5)}, "1/2 for H": {"bound_H": Fraction(1, 2)}},
)
def lemma_a7(run: Run, bound_Q: Fraction = Fraction(1, 4), bound_H: Fraction = Fraction(1)) -> None:
    # A symmetric A has norm at most c if c v'v - v'Av and c v'v + v'Av are sums of squares.
    length = squares(v, i)
    form_Q, form_H = (total(v * apply(off_diag(A), v), i) for A in (Q, H))
    for sign, side in {1: "above", -1: "below"}.items():
        pairs = squares(off_diag(H) * (v - sign * row(v)), i, j) / 2
        gap_Q = pairs + squares((h - Fraction(1, 2)) * v, i)
        require_inequality(run, sign * form_Q, bound_Q * length, f"Q from {side}", gap=gap_Q)
        K, complement = (H, I - H)[::sign]
        gap_H = squares(apply(complement, v), i) + squares(K * v, i, j)
        require_inequality(run, sign * form_H, bound_H * length, f"H from {side}", gap=gap_H)
    attained = squared_norm(off_diagonal_part(opposite_pair().Q))
    require_equal(attained, bound_Q**2, "the squared norm at x = (1, -1, 0, 0)")
    require_shipped(run, "diag^-{Q}", off_diag(Q), lambda x: off_diagonal_part(x.pop.covariates.Q))


@erratum(
    "lemma-A.7",
    place="Appendix A, proof of Lemma A.7, first display",
    kind="slip of the pen",
    severity="trivial",
    in_statement=False,
    summary="Gershgorin's bound by the largest row sum is printed strict. At x = (1, -1, 0, 0) "
    "the norm and the row sum are both 1/4.",
    correction="<= for the first <.",
    touches_main_theorem=False,
    printed={"compare": require_less},
)
def strict_gershgorin_bound(run: Run, compare: Callable = require_at_most) -> None:
    rest = off_diagonal_part(opposite_pair().Q)
    compare(sympy.sqrt(squared_norm(rest)), max(rest.sum(axis=1)), "the norm against the row sum")
