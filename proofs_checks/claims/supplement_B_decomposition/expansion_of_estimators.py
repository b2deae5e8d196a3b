"""Lemmas B.1 and B.2 and Propositions B.1 to B.3: the orders of the terms of `adj` and `db`."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from crade_ref.moments import Polynomial
from crade_ref.reference import ARMS, estimators
from proofs_checks import Run, claim
from proofs_checks.claims.supplement_A_lemmas.centred_matrix import centred_matrix
from proofs_checks.notation import A, H, Y, centred, diagonal, form, h, i, n, total
from proofs_checks.prover.expansion import (
    adjusted_linear_term,
    bias_noise,
    bias_term,
    error,
    estimated_bias,
    linear_term,
    quadratic_term,
    residual_term,
)
from proofs_checks.proving import (
    require_identity,
    require_order,
    require_order_in_probability,
    require_shipped,
)

FEWER_ASSUMPTIONS = "Assumptions 1 and 2. The paper adds the first half of Assumption 3."
EXPANSIONS = "expansions"
"""The group of the claims that share the second moments of the remainders."""


@claim(
    "lemma-B.1",
    statement="The mean of the diagonal of A(z), which is the mean of H_ii (Y_i(z) - mean), is "
    "bounded.",
    assumptions="Assumption 2.",
    label="lem:order-of-sumi-hii_yi",
    rests_on=["lemma-B.1-bound"],
    evidence="proved",
    controls={"the sum for the mean": {"divisor": 1}},
)
def lemma_b1(run: Run, divisor: Any = n) -> None:
    for z in ARMS:
        trace = total(diagonal(A(z)), i)
        require_identity(run, trace, total(h * centred(Y[z]), i), "the trace of A(z)")
        require_order(run, "its mean diagonal entry", trace / divisor, 0)


@claim(
    "lemma-B.2",
    statement="The quadratic forms in Z of the centred A(z) and of the centred H are o_p(n). "
    "Indeed they are O_p(sqrt(n)).",
    assumptions=FEWER_ASSUMPTIONS,
    label="lem:ZHZ-order-A(z)-order",
    rests_on=["lemma-B.1", "lemma-B.2-centring"],
    evidence="proved",
    cites=["chebyshev"],
    controls={"the matrices not centred": {"centre": lambda matrix: matrix}},
)
def lemma_b2(run: Run, centre: Callable = centred_matrix) -> None:
    for name, matrix in {"A(1)": A(1), "A(0)": A(0), "H": H}.items():
        statistic = form(centre(matrix))
        require_order_in_probability(run, f"the form of {name}", statistic, Fraction(1, 2))


def adjusted_remainder(bias_sign: int = 1) -> Polynomial:
    """What equation (6) leaves of the error of `adj`."""
    return error("adj") - bias_sign * bias_term() - adjusted_linear_term() - quadratic_term()


def debiased_remainder(linear: Callable[[], Polynomial] = linear_term) -> Polynomial:
    """What equation (8) leaves of the error of `db`."""
    return error("db") - linear() - quadratic_term()


@claim(
    "proposition-B.1",
    statement="The error of `adj` is the bias b, plus a term linear in Z with coefficients c, "
    "plus a quadratic term, plus a remainder of O_p(1/n), which is o_p(n^-1/2).",
    assumptions=FEWER_ASSUMPTIONS,
    label="proposition:asymptotic-equivalance-htauadj",
    rests_on=["lemma-A.5", "lemma-B.2", "proposition-B.1-slopes", "proposition-B.1-forms"],
    evidence="proved",
    controls={"the sign of the bias flipped": {"remainder": lambda: adjusted_remainder(-1)}},
    group=EXPANSIONS,
)
def proposition_b1(run: Run, remainder: Callable[[], Polynomial] = adjusted_remainder) -> None:
    require_order_in_probability(run, "the remainder", remainder(), -1)


@claim(
    "proposition-B.2",
    statement="The estimated bias is b, plus a term linear in Z with coefficients built from "
    "s(z) - (p/n) (Y(z) - mean), plus a remainder of O_p(1/n), which is o_p(n^-1/2).",
    assumptions="Assumptions 1 and 2.",
    label="proposition:decompose-hat-b",
    rests_on=["lemma-A.5", "proposition-B.2-split"],
    evidence="proved",
    controls={"the sign of the linear term flipped": {"sign": -1}},
)
def proposition_b2(run: Run, sign: int = 1) -> None:
    remainder = estimated_bias() - bias_term() - sign * bias_noise()
    require_order_in_probability(run, "the remainder", remainder, -1)
    require_shipped(
        run,
        "estimated bias",
        estimated_bias(),
        lambda x: estimators.estimated_bias(x.pop.observe(x.z)),
    )


@claim(
    "proposition-B.3",
    statement="The error of `db` is a term linear in Z with coefficients built from e(z) + s(z), "
    "plus the quadratic term, plus a remainder of O_p(1/n), which is o_p(n^-1/2).",
    assumptions=FEWER_ASSUMPTIONS,
    label="proposition:decompose-hat-taudb",
    rests_on=["proposition-B.1", "proposition-B.2"],
    evidence="proved",
    controls={"s(z) left out": {"remainder": lambda: debiased_remainder(residual_term)}},
    group=EXPANSIONS,
)
def proposition_b3(run: Run, remainder: Callable[[], Polynomial] = debiased_remainder) -> None:
    require_identity(
        run, adjusted_linear_term() - bias_noise(), linear_term(), "the linear terms combine"
    )
    require_order_in_probability(run, "the remainder", remainder(), -1)
