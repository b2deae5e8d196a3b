"""The exact steps in the proof of Proposition 1."""

import math
from fractions import Fraction

from hypothesis import strategies as st

from crade_ref.core.arithmetic import RATIONAL
from crade_ref.reference.covariances import centred, mean
from proofs_checks import Run, claim, for_all, require_at_most
from proofs_checks.claims.supplement_F_inference.inference_steps import largest_squares
from proofs_checks.evidence.finite_laws import Law, law_of_sum


@claim(
    "proposition-1-bounds",
    statement="The p largest (U_i - mean)^2 add up to at most 2 p mean^2 plus twice the p largest "
    "U_i^2. If p or more U_i^2 reach a level, the p largest add up to at most those that do.",
    evidence="exact",
    controls={"no term for the mean": {"weight": 0}},
)
def top_sum_bounds(run: Run, weight: int = 2) -> None:
    def bounds(values: list[int], p: int) -> None:
        U, p = RATIONAL.array(values), min(p, len(values))
        top = largest_squares(U, p)
        bound = weight * p * mean(U) ** 2 + 2 * top
        require_at_most(largest_squares(centred(U), p), bound, "the centred top sum")
        for level in U**2:
            reached = U[level <= U**2]
            if len(reached) >= p:
                require_at_most(top, sum(reached**2), f"the top sum, by the level {level}")

    # One unit on the far side of the rest is where centring enlarges a square the most.
    bounds([-1] + [1] * 9, 1)
    for_all(run, st.lists(st.integers(-9, 9), min_size=1, max_size=8), st.integers(1, 8))(bounds)


@claim(
    "proposition-1-quantile",
    statement="If each of n units reaches a level independently with chance e, then n e / 2 or "
    "fewer do with probability at most exp(-3 n e / 32).",
    rests_on=["lemma-H.1"],
    evidence="exact",
    controls={"1/2 for 3/32": {"constant": Fraction(1, 2)}},
)
def enough_reach_the_quantile(run: Run, constant: Fraction = Fraction(3, 32)) -> None:
    @for_all(run, st.integers(1, 60), st.integers(1, 19))
    def binomial_tail(n: int, twentieths: int) -> None:
        e = Fraction(twentieths, 20)
        count = law_of_sum([Law({0: 1 - e, 1: e})] * n)
        tail = count.expect(lambda value: value <= n * e / 2)
        require_at_most(tail, math.exp(-constant * n * e), "the lower tail")
