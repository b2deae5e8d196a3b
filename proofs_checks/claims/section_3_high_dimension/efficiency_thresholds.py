"""Section 3.1: R^2, the thresholds (9) and (10), and the curves of R_L^2.

The thresholds are rational functions, so the reference itself is run on symbols.
"""

from collections.abc import Callable
from fractions import Fraction

import sympy
from sympy import Rational

from crade_ref.moments import Polynomial, vector
from crade_ref.reference import SYMBOLIC, Covariates, FinitePopulation, efficiency, quantities
from crade_ref.reference.covariances import covariance, variance
from crade_ref.reference.efficiency import necessary_R2, sufficient_R2, sufficient_R2_equal_arms
from proofs_checks import Run, claim, erratum, require_equal
from proofs_checks.notation import (
    S2,
    H,
    I,
    S,
    Y,
    apply,
    effects,
    i,
    j,
    n,
    n1,
    r0,
    r1,
    row,
    sigma2_adj,
    sigma2_cre,
    weighted_contrast,
    weighted_sum,
)
from proofs_checks.proving import (
    require_identity,
    require_inequality,
    require_nonnegative,
    require_shipped,
    squares,
)

alpha, gamma, R2 = sympy.symbols("alpha gamma R2")
LINEAR_RATIO = (1 + alpha) ** 2 - (1 + 2 * alpha) * R2


@claim(
    "canonical-correlation",
    statement="R^2 = 1 - sigma2_adj / sigma2_cre is the largest squared correlation of a linear "
    "function of X with v = Y(1)/r1 + Y(0)/r0. So sigma2_adj <= sigma2_cre.",
    assumptions="sigma2_cre > 0.",
    rests_on=["lemma-A.3", "hat-matrix"],
    evidence="proved",
    controls={"the average of the two outcomes for v": {"v": lambda: Y[1] + Y[0]}},
)
def canonical_correlation(run: Run, v: Callable[[], Polynomial] = weighted_sum) -> None:
    best, other = apply(H, v()), apply(H, vector("u")[i])
    require_identity(run, sigma2_cre(), r1 * r0 * S2(v()), "sigma2_cre = r1 r0 S^2_v")
    require_identity(run, sigma2_cre() - sigma2_adj(), r1 * r0 * S2(best), "R^2 = S^2_Hv / S^2_v")
    require_identity(run, S(I, best, v()), S2(best), "H v has squared correlation R^2 with v")
    require_inequality(
        run,
        S(I, other, v()) ** 2,
        S2(other) * S2(best),
        "no other linear function has more, by Lagrange's identity",
        gap=squares(other * row(best) - best * row(other), i, j) / (2 * (n - 1) ** 2),
    )
    require_shipped(run, "sigma2_adj", sigma2_adj(), lambda x: quantities.sigma2_adj(x.pop))
    require_shipped(
        run, "R2", sigma2_cre() - sigma2_adj(), lambda x: efficiency.R2(x.pop), per=sigma2_cre()
    )


@erratum(
    "canonical-correlation",
    place="Supplement, table of notation",
    kind="slip of the pen",
    in_statement=False,
    summary="The table calls R^2 the canonical correlation. For x = (1, -1, 0, 0) and outcomes "
    "(3, -3, 4, -4) the correlation is 3/5 and R^2 is 9/25. Section 3.1 has it right.",
    correction="The squared canonical correlation.",
    touches_main_theorem=False,
    printed={"power": 1},
)
def square_of_correlation(run: Run, power: int = 2) -> None:
    x, y = SYMBOLIC.array([1, -1, 0, 0]), SYMBOLIC.array([3, -3, 4, -4])
    pop = FinitePopulation(y, y, Covariates(x[:, None], SYMBOLIC), n1=2)
    correlation = covariance(x, y) / sympy.sqrt(variance(x) * variance(y))
    require_equal(efficiency.R2(pop), correlation**power, "R^2 against the correlation")


@claim(
    "equation-9",
    statement="The limit of sigma2_hd_l is below sigma2_cre exactly when "
    "R^2 > (alpha^2 + 2 alpha) / (1 + 2 alpha).",
    assumptions="alpha >= 0. It bears on `db` under the assumptions of Corollary 1.",
    label="eq:necessarylb",
    rests_on=["corollary-1"],
    evidence="proved",
    controls={"R^2 > alpha": {"threshold": lambda alpha: alpha}},
)
def equation_9(run: Run, threshold: Callable = necessary_R2) -> None:
    excess = (1 + 2 * alpha) * (threshold(alpha) - R2)
    require_identity(run, LINEAR_RATIO - 1, excess, "the excess is (1 + 2 alpha) (threshold - R^2)")


@claim(
    "equation-10",
    statement="Corollary 1's upper bound of sigma2_hd is below sigma2_cre exactly when R^2 "
    "exceeds the threshold (9) by 2 r1 r0 alpha (1 - alpha) / (1 + 2 alpha) times "
    "S^2_{Y(1)/r1^2 - Y(0)/r0^2} / S^2_{Y(1)/r1 + Y(0)/r0}.",
    assumptions="alpha >= 0 and sigma2_cre > 0. It bears on `db` under those of Corollary 1.",
    label="eq:sufflb",
    rests_on=["corollary-1", "canonical-correlation"],
    evidence="proved",
    controls={
        "the quadratic variance ignored": {"threshold": lambda alpha, *_: necessary_R2(alpha)},
        "equal arms assumed": {
            "threshold": lambda alpha, _, ratio: sufficient_R2(alpha, Rational(1, 2), ratio)
        },
    },
)
def equation_10(run: Run, threshold: Callable = sufficient_R2) -> None:
    S2_sum, S2_contrast = sympy.symbols("S2_sum S2_contrast")
    cre = r1 * r0 * S2_sum
    bound = LINEAR_RATIO * cre + 2 * (r1 * r0) ** 2 * alpha * (1 - alpha) * S2_contrast
    excess = (1 + 2 * alpha) * cre * (threshold(alpha, r1, S2_contrast / S2_sum) - R2)
    require_identity(
        run, bound - cre, excess, "the excess is a positive multiple of threshold - R^2"
    )
    require_shipped(
        run,
        "the ratio of variances",
        S2(weighted_contrast()),
        lambda x: efficiency.contrast_ratio(x.pop),
        per=S2(weighted_sum()),
    )


@claim(
    "threshold-for-equal-arms",
    statement="With equal arms the threshold (10) is R_L^2 = (alpha^2 + 2 alpha + gamma alpha "
    "(1 - alpha)) / (1 + 2 alpha), where gamma = S^2_tau / (2 S^2_{(Y(1) + Y(0))/2}).",
    rests_on=["equation-10"],
    evidence="proved",
    controls={"gamma without its 2": {"factor": 1}},
)
def threshold_for_equal_arms(run: Run, factor: int = 2) -> None:
    half = Rational(1, 2)
    numerator, denominator = S2(effects), factor * S2((Y[1] + Y[0]) / 2)
    S2_sum, S2_contrast = (
        S2(x).map_coefficients(lambda c: sympy.sympify(c).subs(n1, n / 2))
        for x in (weighted_sum(), weighted_contrast())
    )
    require_identity(run, S2_contrast * denominator, 2 * numerator * S2_sum, "the ratio is 2 gamma")
    R2_L = (alpha**2 + 2 * alpha + gamma * alpha * (1 - alpha)) / (1 + 2 * alpha)
    require_identity(run, sufficient_R2(alpha, half, 2 * gamma), R2_L, "(10) at r1 = 1/2")
    require_identity(run, sufficient_R2_equal_arms(alpha, gamma), R2_L, "the reference's R_L^2")
    require_shipped(run, "gamma", numerator, lambda x: efficiency.gamma(x.pop), per=denominator)


@claim(
    "bound-on-R2-L",
    statement="R_L^2 <= 0.325, with equality at alpha = 0.1 and gamma = 2.",
    assumptions="0 < alpha <= 0.1 and 0 < gamma <= 2.",
    rests_on=["threshold-for-equal-arms"],
    evidence="proved",
    controls={"0.32 for 0.325": {"bound": Fraction(32, 100)}, "gamma up to 3": {"largest": 3}},
)
def bound_on_r2_l(run: Run, bound: Fraction = Fraction(325, 1000), largest: int = 2) -> None:
    R2_L, box = sufficient_R2_equal_arms(alpha, gamma), {alpha: Rational(1, 10), gamma: largest}
    require_nonnegative(run, bound - R2_L, "R_L^2 <= 0.325", up_to=box)
    require_equal(R2_L.subs(box), bound, "the bound is attained")


@claim(
    "shape-of-R2-L",
    statement="R_L^2 grows with gamma, and runs from 0 at alpha = 0 to 1 at alpha = 1, as does "
    "the threshold (9). It rises all the way if gamma <= 2. If gamma > 2 it passes 1 at "
    "alpha = 1 / (gamma - 1) and returns from above.",
    rests_on=["threshold-for-equal-arms"],
    evidence="proved",
    controls={"rising up to gamma = 2.01": {"turn": Fraction(201, 100)}},
)
def shape_of_r2_l(run: Run, turn: Fraction = Fraction(2)) -> None:
    R2_L = sufficient_R2_equal_arms(alpha, gamma)
    require_nonnegative(run, R2_L.diff(gamma), "R_L^2 grows with gamma", up_to={alpha: 1})
    require_nonnegative(run, R2_L.diff(alpha), "R_L^2 rises", up_to={alpha: 1, gamma: turn})
    excess = (1 - alpha) * ((gamma - 1) * alpha - 1) / (1 + 2 * alpha)
    require_identity(run, R2_L - 1, excess, "R_L^2 - 1 has the sign of (gamma - 1) alpha - 1")
    for end in (0, 1):
        ends = [R2_L.subs(alpha, end), necessary_R2(alpha).subs(alpha, end)]
        require_equal(ends, end, f"both thresholds at alpha = {end}")
