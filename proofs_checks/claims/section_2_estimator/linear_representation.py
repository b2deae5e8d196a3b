"""Below Theorem 1: when p = o(n), `db` is to first order a difference of mean residuals."""

from functools import cache

from crade_ref.moments import Polynomial
from proofs_checks import Run, claim, notation
from proofs_checks.evidence import families
from proofs_checks.evidence.families import Family, ladder
from proofs_checks.evidence.ladders import require_vanishes
from proofs_checks.prover.expansion import error, given_sizes, residual_term
from proofs_checks.prover.orders import value_at


@cache
def mean_square_remainder() -> Polynomial:
    """n times the exact second moment of the same remainder for `db`, with n as a symbol."""
    remainder = given_sizes(error("db") - residual_term())
    return notation.n * notation.EXPERIMENT.expectation(remainder**2)


@claim(
    "theorem-1-representation",
    statement="When p = o(n), `db` has the representation (3) of Lin's estimator.",
    assumptions="Assumptions 1, 2 and 5, and the first half of Assumption 3.",
    rests_on=["proposition-B.3", "theorem-1-variances", "theorem-1-negligible-terms"],
    evidence="simulated",
    controls={
        "Assumption 5 broken by the outcomes": {"among": (families.CONCENTRATED,)},
        "Assumption 5 broken by p = 0.3 n": {"among": (families.LARGE_P_UNEQUAL,)},
    },
)
def representation_of_db(run: Run, among: tuple[Family, ...] = families.SMALL_P) -> None:
    ns = ladder(run.settings)
    for family in among:
        squares = [value_at(mean_square_remainder(), rung) for rung in family.along(ns)]
        name = f"{family.name}: n times the exact mean square of the remainder"
        # It is of order p / n.
        require_vanishes(run, name, ns, squares, rate=1 / 3)
