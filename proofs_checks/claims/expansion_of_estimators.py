"""Appendix B and equations (6) and (8): `adj` and `db` as bias, linear and quadratic terms.

The paper's remainders are o_p(n^-1/2). Their exact second moments show more: they are O_p(1/n),
and the first half of Assumption 3, which the paper asks for, is not needed for it.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from crade_ref.moments import Polynomial
from crade_ref.reference import ARMS, decomposition, estimators
from proofs_checks import Run, claim
from proofs_checks.asymptotics.families import GROWING, LARGE_P_WORST, Family, ladder
from proofs_checks.asymptotics.limits import require_bounded
from proofs_checks.asymptotics.orders import require_order, require_order_in_probability, value_at
from proofs_checks.claims.hat_matrix import centred_matrix
from proofs_checks.expansion import (
    adjusted_linear_term,
    bias_noise,
    bias_term,
    error,
    estimated_bias,
    form,
    given_sizes,
    linear_term,
    quadratic_term,
    residual_term,
)
from proofs_checks.notation import EXPERIMENT, A, H, Y, centred, diagonal, h, i, n, total
from proofs_checks.proving import require_identity, require_shipped

FEWER_ASSUMPTIONS = "Assumptions 1 and 2. The paper adds the first half of Assumption 3."


@claim(
    "lemma-B.1",
    statement="The mean of the diagonal of A(z), which is the mean of H_ii (Y_i(z) - mean), is "
    "bounded.",
    assumptions="Assumption 2.",
    label="lem:order-of-sumi-hii_yi",
    section="B",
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
    section="B",
    rests_on=["lemma-B.1", "lemma-B.2-centring"],
    evidence="proved",
    controls={"the matrices not centred": {"centre": lambda matrix: matrix}},
)
def lemma_b2(run: Run, centre: Callable = centred_matrix) -> None:
    for name, matrix in {"A(1)": A(1), "A(0)": A(0), "H": H}.items():
        statistic = given_sizes(form(centre(matrix)))
        require_order_in_probability(run, f"the form of {name}", statistic, Fraction(1, 2))


def adjusted_remainder(bias_sign: int = 1) -> Polynomial:
    """What equation (6) leaves of the error of `adj`."""
    return error("adj") - bias_sign * bias_term() - adjusted_linear_term() - quadratic_term()


def debiased_remainder(linear: Callable[[], Polynomial] = linear_term) -> Polynomial:
    """What equation (8) leaves of the error of `db`."""
    return error("db") - linear() - quadratic_term()


@cache
def mean_square(remainder: Callable[[], Polynomial]) -> Polynomial:
    """The exact second moment of a remainder, which a proposition and an equation share."""
    return EXPERIMENT.expectation(given_sizes(remainder()) ** 2)


@claim(
    "proposition-B.1",
    statement="The error of `adj` is the bias b, plus a term linear in Z with coefficients c, "
    "plus a quadratic term, plus a remainder of O_p(1/n), which is o_p(n^-1/2).",
    assumptions=FEWER_ASSUMPTIONS,
    label="proposition:asymptotic-equivalance-htauadj",
    section="B",
    rests_on=["lemma-A.5", "lemma-B.2", "proposition-B.1-slopes", "proposition-B.1-forms"],
    evidence="proved",
    controls={"the sign of the bias flipped": {"remainder": lambda: adjusted_remainder(-1)}},
)
def proposition_b1(run: Run, remainder: Callable[[], Polynomial] = adjusted_remainder) -> None:
    require_order(run, "the second moment of the remainder", mean_square(remainder), -2)


@claim(
    "proposition-B.2",
    statement="The estimated bias is b, plus a term linear in Z with coefficients built from "
    "s(z) - (p/n) (Y(z) - mean), plus a remainder of O_p(1/n), which is o_p(n^-1/2).",
    assumptions="Assumptions 1 and 2.",
    label="proposition:decompose-hat-b",
    section="B",
    rests_on=["lemma-A.5", "proposition-B.2-split"],
    evidence="proved",
    controls={"the sign of the linear term flipped": {"sign": -1}},
)
def proposition_b2(run: Run, sign: int = 1) -> None:
    remainder = given_sizes(estimated_bias() - bias_term() - sign * bias_noise())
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
    section="B",
    rests_on=["proposition-B.1", "proposition-B.2"],
    evidence="proved",
    controls={"s(z) left out": {"remainder": lambda: debiased_remainder(residual_term)}},
)
def proposition_b3(run: Run, remainder: Callable[[], Polynomial] = debiased_remainder) -> None:
    require_identity(
        run, adjusted_linear_term() - bias_noise(), linear_term(), "the linear terms combine"
    )
    require_order(run, "the second moment of the remainder", mean_square(remainder), -2)


def require_remainder_of_order_one_over_n(run: Run, moment: Polynomial, family: Family) -> None:
    """Prove the order, and show the size on a ladder."""
    require_order(run, "the second moment of the remainder", moment, -2)
    ns = ladder(run.settings)
    sizes = [rung.n * np.sqrt(value_at(moment, rung)) for rung in family.along(ns)]
    require_bounded(run, f"{family.name}: n times the exact L2 norm of the remainder", ns, sizes)


@claim(
    "equation-6",
    statement="The reference's bias, linear and quadratic terms leave of the error of `adj` a "
    "remainder of O_p(1/n), which is o_p(n^-1/2).",
    assumptions=FEWER_ASSUMPTIONS,
    label="eq:adjdecomp",
    section="2",
    rests_on=["proposition-B.1"],
    evidence="proved",
    controls={
        "the linear term of equation (8)": {"linear": linear_term},
        "Assumption 2 broken": {"family": GROWING},
    },
)
def equation_6(
    run: Run,
    linear: Callable[[], Polynomial] = adjusted_linear_term,
    family: Family = LARGE_P_WORST,
) -> None:
    require_remainder_of_order_one_over_n(run, mean_square(adjusted_remainder), family)
    require_shipped(run, "bias", bias_term(), lambda x: decomposition.bias_term(x.pop))
    for name, term, shipped in (
        ("linear term", linear(), decomposition.adjusted_linear_term),
        ("remainder", adjusted_remainder(), decomposition.adjusted_remainder),
    ):
        require_shipped_term(run, name, term, shipped)


@claim(
    "equation-8",
    statement="The reference's residual, leverage and quadratic terms leave of the error of `db` "
    "a remainder of O_p(1/n), which is o_p(n^-1/2).",
    assumptions=FEWER_ASSUMPTIONS,
    label="eq:dbdecomp",
    section="2",
    rests_on=["proposition-B.3"],
    evidence="proved",
    controls={
        "the sign of the quadratic term flipped": {"sign": -1},
        "Assumption 2 broken": {"family": GROWING},
    },
)
def equation_8(run: Run, sign: int = 1, family: Family = LARGE_P_WORST) -> None:
    require_remainder_of_order_one_over_n(run, mean_square(debiased_remainder), family)
    for name, term, shipped in (
        ("quadratic term", sign * quadratic_term(), decomposition.quadratic_term),
        ("residual term", residual_term(), decomposition.residual_term),
        ("leverage term", linear_term() - residual_term(), decomposition.leverage_term),
        ("remainder", debiased_remainder(), decomposition.debiased_remainder),
    ):
        require_shipped_term(run, name, term, shipped)


def require_shipped_term(run: Run, name: str, term: Polynomial, shipped: Callable) -> None:
    """Require that a function of the population and the assignment computes the term."""
    require_shipped(run, name, term, lambda x: shipped(x.pop, x.z))
