"""Equations (12) and (15), and the bounds of I3: the variance taken apart."""

from collections.abc import Callable

from crade_ref.moments import Polynomial
from crade_ref.reference import (
    FinitePopulation,
    quantities,
)
from proofs_checks import Run, claim, require_at_most, require_less
from proofs_checks.claims.section_1_framework.hat_matrix import LEVERAGE, ONE_LESS_LEVERAGE
from proofs_checks.claims.supplement_A_lemmas.matrix_norms import opposite_pair
from proofs_checks.evidence.examples import example
from proofs_checks.notation import (
    PAPER,
    S2,
    B,
    H,
    Q,
    centred,
    d,
    diag,
    e,
    effects,
    h,
    i,
    n,
    off_diag,
    r0,
    r1,
    sigma2_hd,
    sigma2_hd_q,
    total,
    weighted_contrast,
    weighted_sum,
)
from proofs_checks.prover.steps import suppose
from proofs_checks.proving import (
    require_identity,
    require_inequality,
    require_shipped,
    squares,
)

Part = Callable[[Polynomial], Polynomial]


@claim(
    "equation-12",
    statement="sigma2_hd = r1 r0 S^2_{B, Y(1)/r1 + Y(0)/r0} + "
    "(r1 r0)^2 S^2_{Q, Y(1)/r1^2 - Y(0)/r0^2}.",
    label="eq:rewrite-sigma-hd",
    rests_on=["proposition-F.1"],
    evidence="proved",
    controls={"H_ii^2 on the diagonal of Q": {"Q": H**2}},
)
def equation_12(run: Run, Q: Polynomial = Q) -> None:
    rewritten = r1 * r0 * S2(weighted_sum(), B()) + (r1 * r0) ** 2 * S2(weighted_contrast(), Q)
    require_identity(run, sigma2_hd(), rewritten, "the form in B and Q")
    require_shipped(run, "sigma2_hd_q", sigma2_hd_q(), lambda x: quantities.sigma2_hd_q(x.pop))
    require_shipped(run, "sigma2_hd", rewritten, lambda x: quantities.sigma2_hd(x.pop))
    require_shipped(run, "B", B(), lambda x: x.pop.covariates.B)


@claim(
    "equation-15",
    statement="sigma2_hd = I1 + I2 + I3 + I4: terms in one unit or two, and in one potential "
    "outcome or both.",
    label="eq:sigmadecomp",
    rests_on=["equation-12", "equation-13", "equation-14"],
    evidence="proved",
    controls={"the terms in both potential outcomes subtracted": {"sign": -1}},
)
def equation_15(run: Run, sign: int = 1) -> None:
    I1, I2, I3, I4 = PAPER.I1, PAPER.I2, PAPER.I3, PAPER.I4
    require_identity(run, sigma2_hd(), I1 + I2 + sign * (I3 + I4), "the four terms add up")
    require_shipped(run, "I1", I1, lambda x: quantities.I1(x.pop))
    require_shipped(run, "I2", I2, lambda x: quantities.I2(x.pop))
    require_shipped(run, "I3", I3, lambda x: quantities.I3(x.pop))
    require_shipped(run, "I4", I4, lambda x: quantities.I4(x.pop))


def remainder() -> Polynomial:
    """The term that the paper writes as O(1/n)."""
    return S2(effects, diag((1 + h) ** 2)) / n


def room_above() -> Polynomial:
    """(n - 1) (4 S^2_tau - n R), in squares."""
    return total(ONE_LESS_LEVERAGE * (3 + LEVERAGE) * squares(centred(effects)), i)


@claim(
    "decomposition-of-I3",
    statement="I3 = I3_ub - S^2_{diag{H},tau} - S^2_{e(1)-e(0)} + R = I3_ub' - S^2_tau + R. The "
    "O(1/n) term is R = S^2_{diag{(1 + H_ii)^2},tau} / n, between S^2_tau / n and 4 S^2_tau / n.",
    assumptions="None for the identity. R = O(1/n) needs Assumption 2.",
    label="eq:cI3",
    rests_on=["equation-15", "diagonal-of-B", "range-of-leverages"],
    evidence="proved",
    controls={
        "no O(1/n) term": {"remainder": lambda: 0},
        "S^2_tau / n for the O(1/n) term": {"remainder": lambda: S2(effects) / n},
    },
)
def decomposition_of_i3(run: Run, remainder: Callable = remainder) -> None:
    I3, R, tau = PAPER.I3, remainder(), centred(effects)
    require_identity(run, I3, PAPER.I3_ub - PAPER.inflation_hd + R, "I3 through I3_ub")
    require_identity(run, I3, PAPER.I3_ub_prime - S2(effects) + R, "I3 through I3_ub'")
    above = total(LEVERAGE * (2 + LEVERAGE) * squares(tau), i) / (n - 1)
    require_inequality(run, S2(effects), n * R, "n R >= S^2_tau", gap=above)
    require_inequality(run, n * R, 4 * S2(effects), "n R <= 4 S^2_tau", gap=room_above() / (n - 1))
    require_shipped(run, "I3_ub", PAPER.I3_ub, lambda x: quantities.I3_ub(x.pop))
    require_shipped(run, "I3_ub_prime", PAPER.I3_ub_prime, lambda x: quantities.I3_ub_prime(x.pop))


@claim(
    "upper-bounds-of-I3",
    statement="I3 <= I3_ub' and I3 <= I3_ub + 4 S^2_tau / n. I3_ub is a bound only up to that "
    "O(1/n) term: it is below I3 when the effects are a covariate with values 1 and -1.",
    assumptions="n >= 4.",
    rests_on=["decomposition-of-I3"],
    evidence="proved",
    controls={"I3_ub as an exact bound": {"slack": 0}},
)
def upper_bounds_of_i3(run: Run, slack: int = 4) -> None:
    pop = example(x=[1, -1] * 3, y1=[1, -1] * 3, y0=[0] * 6, n1=3)
    allowance = slack * quantities.inflation_hd_prime(pop) / pop.n
    require_at_most(quantities.I3(pop), quantities.I3_ub(pop) + allowance, "I3 against its bound")
    require_less(quantities.I3_ub(pop), quantities.I3(pop), "I3_ub falls short of I3")

    I3, tau, spare = PAPER.I3, centred(effects), room_above() / n
    gap = spare + suppose(run, n - 4, "n >= 4") * squares(tau, i) / n
    require_inequality(run, I3, PAPER.I3_ub_prime, "I3 <= I3_ub'", gap=gap / (n - 1))
    gap = spare + total(LEVERAGE * squares(tau), i) + squares(e(1) - e(0), i)
    bound = PAPER.I3_ub + slack * S2(effects) / n
    require_inequality(run, I3, bound, "I3 <= I3_ub + 4 S^2_tau / n", gap=gap / (n - 1))


@claim(
    "order-of-inflations",
    statement="S^2_tau = S^2_{H,tau} + S^2_{e(1)-e(0)}, so the inflation of `hd` when p = o(n) is "
    "at most S^2_tau. Its general inflation is S^2_tau - S^2_{diag^-{H},tau}, which can be more.",
    rests_on=["hat-matrix"],
    evidence="proved",
    controls={"all of H for its off-diagonal part": {"part": lambda H: H}},
)
def order_of_inflations(run: Run, part: Part = off_diag) -> None:
    explained = S2(effects, H)
    require_identity(run, S2(effects), explained + S2(e(1) - e(0)), "S^2_tau splits")
    require_inequality(run, 0, explained, "S^2_{H,tau} >= 0", gap=squares(d(1) - d(0), i) / (n - 1))
    require_identity(
        run, PAPER.inflation_hd, S2(effects) - S2(effects, part(H)), "the inflation of hd"
    )
    require_shipped(
        run, "inflation_hd", PAPER.inflation_hd, lambda x: quantities.inflation_hd(x.pop)
    )
    require_shipped(run, "S^2_tau", S2(effects), lambda x: quantities.inflation_hd_prime(x.pop))

    X = opposite_pair()
    pop = FinitePopulation(X.h, 0 * X.h, X, n1=2)
    inflations = quantities.inflation_hd_prime(pop), quantities.inflation_hd(pop)
    require_less(*inflations, "effects equal to the leverages inflate hd more than hd_prime")
