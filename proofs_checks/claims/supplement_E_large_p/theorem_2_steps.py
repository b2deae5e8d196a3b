"""A slip in the last step of the paper's proof of Theorem 2, which our proof does not follow."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from operator import le, lt

from crade_ref.reference.decomposition import debiased_linear_term
from proofs_checks import Run, erratum, require_at_most
from proofs_checks.claims.supplement_E_large_p.fourth_cumulants import six_units
from proofs_checks.evidence.homogeneous_sums import bernoulli_law


@erratum(
    "theorem-2",
    place="Appendix E, proof of Theorem 2, the lower bound",
    kind="slip of the pen",
    severity="trivial",
    in_statement=False,
    summary="A probability is bounded below by the sum of its parts in strips of Q_1. The strips "
    "are closed, and Q_1 has an atom on the edge 0 whatever their width. So for large x the parts "
    "can add up to more than 1.",
    correction="Leave each strip open on the left. Those are also the rectangles that the joint "
    "distribution function measures.",
    touches_main_theorem=False,
    printed={"left": le},
)
def closed_strips(run: Run, left: Callable = lt) -> None:
    pop, width = six_units(), Fraction(1, 10)
    # Q_1 is sqrt(n) times this term, which only changes the width of the strips.
    law = bernoulli_law(pop, partial(debiased_linear_term, pop))
    edges = [t * width for t in range(-20, 21)]
    counted = law.expect(lambda Q1: sum(left(edge - width, Q1) and edge >= Q1 for edge in edges))
    require_at_most(counted, 1, "the chances of the strips, added up")
