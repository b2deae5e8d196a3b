"""Appendix G: how far the exactly unbiased estimators `cma` and `cmo` are from `db`.

In an arm, u is the outcomes less the arm's mean and 0 outside it, F is the sum of H_ij u_j over the
arm, and D that of H_ii u_i. Both rivals differ from `db` by small multiples of F and D.
"""

from collections.abc import Callable
from fractions import Fraction

import sympy

from crade_ref.moments import Polynomial, Z, scalar
from crade_ref.moments.estimators import Arm
from crade_ref.moments.polynomial import as_polynomial
from crade_ref.reference import estimators
from proofs_checks import Run, claim
from proofs_checks.claims.supplement_B_decomposition.expansion_steps import (
    require_for_every_assignment,
)
from proofs_checks.notation import (
    EXPERIMENT,
    H,
    apply,
    given_sizes,
    h,
    i,
    j,
    n,
    off_diag,
    p,
    r0,
    r1,
    row,
    total,
)
from proofs_checks.proving import (
    assuming,
    little_o,
    require_identity,
    require_inequality,
    require_order,
    require_order_in_probability,
    require_shipped,
    squares,
)

TREATED, CONTROL = BOTH = EXPERIMENT.treated, EXPERIMENT.control
Weights = tuple[sympy.Expr, sympy.Expr]


def contrast(half: Callable[[Arm], Polynomial]) -> Polynomial:
    """The treated arm's half less the control arm's."""
    return half(TREATED) - half(CONTROL)


def require_negligible(run: Run, weights: Callable[[Arm], Weights]) -> Polynomial:
    """Require that the weights of F and D are O(1/n^2), and return the weighted contrast."""
    for arm in BOTH:
        for name, weight in zip("FD", weights(arm), strict=True):
            require_order(run, f"the weight of {name} in arm {arm.z}", as_polynomial(weight), -2)
    return contrast(lambda arm: weights(arm)[0] * arm.F + weights(arm)[1] * arm.D)


@claim(
    "proposition-G.1-sums",
    statement="Under every assignment, 2 |F| <= n_z + sum (Y_i(z) - mean)^2 and "
    "2 |D| <= p + sum (Y_i(z) - mean)^2, where F and D are the sums over arm z of H_ij u_j and "
    "H_ii u_i, and u is the outcomes less the arm's mean. So both are O(n) under Assumption 2.",
    rests_on=["hat-matrix"],
    evidence="proved",
    controls={"4 for 2": {"factor": 4}},
)
def sums_of_order_n(run: Run, factor: int = 2) -> None:
    for arm in BOTH:
        u, y = arm.u(i), arm.y[i]
        Hu, unseen = apply(H, u), squares(y - u, i)
        spare_F, spare_D = unseen + squares(u - Hu, i), unseen + squares(off_diag(H), i, j)
        for sign in (1, -1):
            for name, x, size, gap in (
                ("F", arm.F, arm.m, squares(arm.holds(i) - sign * Hu, i) + spare_F),
                ("D", arm.D, p, squares(h - sign * u, i) + spare_D),
            ):
                smaller, bound = given_sizes(sign * factor * x), size + squares(y, i)
                where = f"|{name}| in arm {arm.z}"
                require_inequality(run, smaller, bound, where, gap=given_sizes(gap))


def cma_weights(arm: Arm) -> Weights:
    """The weights of F and D in one arm's half of `cma` - `db`."""
    m, k = arm.m, arm.k
    C = k * (k - m) / (n**2 * (m - 1) * (m - 2))
    rescaling = k / (m**2 * (m - 1))
    return rescaling + 2 * C * n / m**2, rescaling - C * n / m


@claim(
    "proposition-G.1",
    label="prop:equivalence-of-CMA",
    statement="`cma` - `db` = O_p(1/n). More is true: it is O(1/n) under every assignment, and "
    "Assumption 3 is not needed. The constant C_CMA,z is (n - n_z) (n - 2 n_z) / "
    "(n^2 (n_z - 1) (n_z - 2)).",
    assumptions="Assumptions 1 and 2.",
    rests_on=["estimators-as-polynomials", "proposition-G.1-sums"],
    evidence="proved",
    controls={"`adj` for `cma`": {"rival": "adj"}},
)
def cma_is_close(run: Run, rival: str = "cma") -> None:
    difference = EXPERIMENT.estimator(rival) - EXPERIMENT.estimator("db")
    require_order(run, "cma - db, under every assignment,", difference, -1)
    require_identity(run, difference, require_negligible(run, cma_weights), "cma - db")
    require_shipped(
        run,
        "cma - db",
        difference,
        lambda x: estimators.cma(x.pop.observe(x.z)) - estimators.debiased(x.pop.observe(x.z)),
        n=7,
    )


def printed_delta(sign: int = -1) -> Polynomial:
    """Delta_CMO. `sign` is that of its quadratic part."""
    W, mean1, mean0 = Z[i] - r1, TREATED.mean, CONTROL.mean
    linear = total(W * h, i) * (mean1 / r1 + mean0 / r0)
    quadratic = total(off_diag(H) * W * row(W), i, j) * (mean1 / r1**2 - mean0 / r0**2)
    return (linear + sign * quadratic) / n


def sensitivity(arm: Arm) -> Polynomial:
    """What multiplies the arm's mean outcome in its half of Delta_CMO."""
    W = arm.holds(i) - arm.r
    return (total(W * h, i) / arm.r - total(off_diag(H) * W * row(W), i, j) / arm.r**2) / n


def drift(arm: Arm) -> Polynomial:
    """What else multiplies the arm's observed mean in its half of `cmo` - `db`."""
    return total(arm.holds(i) * h, i) * arm.k / ((n - 1) * arm.m**2)


def cmo_weights(arm: Arm) -> Weights:
    """The weights of F and D in one arm's half of `cmo` - `db`."""
    return arm.k / (arm.m**2 * (arm.m - 1)), arm.k / (arm.m**2 * (n - 1))


@claim(
    "proposition-G.2-decomposition",
    statement="In each arm, `cmo` - `db` is O(1/n^2) times F and D, plus the arm's observed mean "
    "times two factors: that of Delta_CMO, and (n - n_z) / ((n - 1) n_z^2) times the arm's sum of "
    "leverages. With the true means for the observed ones, the first factors give Delta_CMO.",
    rests_on=["hat-matrix"],
    evidence="proved",
    controls={"a flipped sign in Delta_CMO": {"sign": 1}},
)
def cmo_decomposition(run: Run, sign: int = -1) -> None:
    from_means = contrast(lambda arm: arm.mean * sensitivity(arm))
    require_for_every_assignment(run, printed_delta(sign), from_means, "Delta_CMO, arm by arm")
    difference = EXPERIMENT.estimator("cmo") - EXPERIMENT.estimator("db")
    observed = contrast(lambda arm: arm.observed_mean * (sensitivity(arm) + drift(arm)))
    require_for_every_assignment(
        run, difference, observed + require_negligible(run, cmo_weights), "cmo - db"
    )
    require_shipped(
        run,
        "cmo - db",
        difference,
        lambda x: estimators.cmo(x.pop.observe(x.z)) - estimators.debiased(x.pop.observe(x.z)),
    )


@claim(
    "proposition-G.2",
    label="prop:equivalence-of-CMO",
    statement="`cmo` - `db` = Delta_CMO + o_p(n^(-1/2)); the remainder is even O_p(1/n), and "
    "Assumption 3 is not needed. Delta_CMO has a second moment of O(p / n^2), so it is "
    "O_p(n^(-1/2)), and o_p(n^(-1/2)) when p = o(n).",
    assumptions="Assumptions 1 and 2, and bounded means of Y(1) and Y(0).",
    rests_on=["proposition-G.1-sums", "proposition-G.2-decomposition", "range-of-leverages"],
    evidence="proved",
    cites=["chebyshev"],
    controls={
        "Delta_CMO left out": {"share": 0},
        "Delta_CMO negligible for every p": {"small_p": (1, 2)},
    },
)
def cmo_is_close(run: Run, share: int = 1, small_p: tuple[int, ...] = (1, 2, 5)) -> None:
    means, delta, root = [arm.mean for arm in BOTH], printed_delta(), Fraction(-1, 2)
    given = assuming(1, 2, bounded=means)
    remainder = EXPERIMENT.estimator("cmo") - EXPERIMENT.estimator("db") - share * delta
    require_order_in_probability(run, "the remainder", remainder, -1, given=given)
    require_order_in_probability(run, "Delta_CMO", delta, root, given=given)
    # Delta_CMO sees only the means of the outcomes, so of Assumption 5 it uses only p = o(n).
    few = assuming(*small_p, bounded=means)
    require_order_in_probability(run, "Delta_CMO", delta, little_o(root), given=few)
    # The leverages lie in [0, 1] and add up to p, so their squares add up to a share of p.
    part = scalar("sum H_ii^2 / p")
    moment = EXPERIMENT.expectation(delta**2).substitute(squares(h, i), p * part)
    given = assuming(1, bounded=[*means, part])
    require_order(run, "the second moment of Delta_CMO, over p,", moment / p, -2, given=given)
