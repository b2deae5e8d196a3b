"""Appendix F: the exact steps in the proofs of Theorem 3 and Corollary 2."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from crade_ref.core.arithmetic import RATIONAL, Array, Scalar
from crade_ref.moments import Polynomial, vector
from crade_ref.reference import ARMS, Covariates, FinitePopulation, quantities, variances
from crade_ref.reference.covariances import centred, scaled_variance, variance
from crade_ref.reference.matrices import diagonal_part
from crade_ref.reference.unit_terms import leverage_weighted
from proofs_checks import Run, claim, erratum, for_all, require_at_most
from proofs_checks.claims.section_1_framework.hat_matrix import LEVERAGE, ONE_LESS_LEVERAGE
from proofs_checks.claims.supplement_F_inference.sample_covariance_steps import (
    CONTROL,
    TREATED,
    D,
    s_off_diagonal,
)
from proofs_checks.evidence.examples import example
from proofs_checks.instances import assignments, rational_populations
from proofs_checks.notation import (
    EXPERIMENT,
    S2,
    B,
    H,
    P,
    S,
    Y,
    apply,
    diag,
    effects,
    h,
    i,
    j,
    off_diag,
    total,
)
from proofs_checks.proving import require_identity, require_inequality, require_shipped, squares


def largest_squares(values: Array, count: int) -> Scalar:
    """The sum of the `count` largest squares, as in Assumption 5."""
    return sum(sorted(values**2, reverse=True)[:count], Fraction(0))


@claim(
    "theorem-3-norms",
    statement="0 <= v'Bv <= 4 v'v for every v. So diag{B} and diag^-{B} have norms of at most 4, "
    "and Lemma F.4 applies to B as it does to H and Q.",
    rests_on=["equation-11", "range-of-leverages"],
    evidence="proved",
    controls={"2 for 4": {"bound": 2}},
)
def norm_of_b(run: Run, bound: int = 4) -> None:
    x = RATIONAL.array([1, -1] + [0] * 18)
    form = x**2 @ Covariates(x[:, None], RATIONAL).B @ x**2
    require_at_most(form, bound * sum(x**4), "v'Bv on two units of leverage 1/2")

    v = vector("a")[i]
    residual, weighted = apply(P - H, v), apply(P, h * v)
    form = total(v * apply(B(), v), i)
    require_inequality(run, 0, form, "v'Bv >= 0", gap=squares(residual + weighted, i))
    lost = squares(v - residual, i) + squares(h * v - weighted, i)
    lost += total(ONE_LESS_LEVERAGE * (1 + LEVERAGE) * squares(v), i)
    gap = squares(residual - weighted, i) + 2 * lost
    require_inequality(run, form, bound * squares(v, i), "v'Bv <= 4 v'v", gap=gap)


@claim(
    "theorem-3-polarisation",
    statement="2 S_{diag{D},Y(1),Y(0)} = S^2_{diag{D},Y(1)} + S^2_{diag{D},Y(0)} - "
    "S^2_{diag{D},tau} for every D: of the covariance that no sample shows, all but a variance of "
    "the effects can be estimated.",
    rests_on=["lemma-A.1"],
    evidence="proved",
    controls={"Y(1) + Y(0) for tau": {"unseen": Y[1] + Y[0]}},
)
def polarisation(run: Run, unseen: Polynomial = effects) -> None:
    A = diag(D[i, j])
    seen = S2(Y[1], A) + S2(Y[0], A)
    require_identity(run, 2 * S(A, Y[1], Y[0]), seen - S2(unseen, A), "the covariance")


@claim(
    "theorem-3-small-p",
    statement="Let T(z) be the sum of the p largest (Y_i(z) - mean)^2, over n - 1. Then "
    "S^2_{s(z)} <= T(z), S^2_{diag{H},tau} <= 2 (T(1) + T(0)), and sigma2_hd_q <= 4 (r1 r0)^2 "
    "(T(1) / r1^4 + T(0) / r0^4). So under Assumption 5 all three vanish.",
    rests_on=["hat-matrix", "range-of-leverages", "corollary-1-quadratic"],
    evidence="exact",
    controls={"the p - 1 largest": {"count": lambda p: p - 1}},
)
def small_p(run: Run, count: Callable[[int], int] = lambda p: p) -> None:
    @for_all(run, rational_populations(min_p=1))
    def bounds(pop: FinitePopulation) -> None:
        H, p = pop.covariates.H, pop.covariates.p
        T = {z: largest_squares(centred(pop.Y(z)), count(p)) / (pop.n - 1) for z in ARMS}
        for z in ARMS:
            require_at_most(scaled_variance(diagonal_part(H), pop.Y(z)), T[z], "S^2_{diag{H},Y}")
            require_at_most(variance(leverage_weighted(pop, z)), T[z], "S^2_s")
        weighted_effects = scaled_variance(diagonal_part(H), pop.y1 - pop.y0)
        require_at_most(weighted_effects, 2 * (T[1] + T[0]), "S^2_{diag{H},tau}")
        bound = 4 * (pop.r1 * pop.r0) ** 2 * sum(T[z] / pop.r(z) ** 4 for z in ARMS)
        require_at_most(quantities.sigma2_hd_q(pop), bound, "sigma2_hd_q")


@claim(
    "corollary-2-gap",
    statement="`hd_prime` less `hd` is Section 4's estimate of S^2_{diag^-{H},tau}, which is both "
    "I3_ub' - I3_ub and the difference of the two inflations. So by Lemma F.4, Corollary 2 "
    "follows from Theorem 3.",
    rests_on=["decomposition-of-I3", "order-of-inflations", "lemma-F.4-expansion"],
    evidence="proved",
    controls={"a flipped sign across the arms": {"across": 2}},
)
def gap_between_the_estimators(run: Run, across: int = -2) -> None:
    def in_three_parts(covariance: Callable) -> Polynomial:
        within = covariance(TREATED, TREATED) + covariance(CONTROL, CONTROL)
        return within + across * covariance(TREATED, CONTROL)

    target = in_three_parts(lambda a, b: S(off_diag(H), Y[a.z], Y[b.z]))
    require_identity(run, target, S2(effects, off_diag(H)), "the variance of the effects")
    estimate = in_three_parts(lambda a, b: s_off_diagonal(H, a, b))
    gap = EXPERIMENT.sigma2("hd_prime") - EXPERIMENT.sigma2("hd")
    require_identity(run, gap, estimate, "hd_prime - hd")
    require_shipped(
        run,
        "hd_prime - hd",
        estimate,
        lambda x: variances.hd_prime(x.pop.observe(x.z)) - variances.hd(x.pop.observe(x.z)),
    )
    require_shipped(
        run,
        "I3_ub' - I3_ub",
        target,
        lambda x: quantities.I3_ub_prime(x.pop) - quantities.I3_ub(x.pop),
    )


@erratum(
    "theorem-3",
    place="Appendix F, proof of Theorem 3, choice of epsilon_n",
    kind="slip of the pen",
    in_statement=False,
    summary="The theorem promises a non-negative epsilon_n. The one chosen is the shortfall of "
    "`hd` from its limit, over sigma2_hd, and is negative whenever `hd` overshoots.",
    correction="Take the larger of that and 0. The same goes for the case p = o(n).",
    touches_main_theorem=False,
    printed={"epsilon": lambda shortfall: shortfall},
)
def sign_of_epsilon(run: Run, epsilon: Callable = lambda shortfall: max(shortfall, 0)) -> None:
    y0 = np.array([1, 0, 0, 0, 9, 0, 2, 0])
    pop = example(x=[0, 1, 3, 4, 2, 7, 5, 9], y1=y0 + 1, y0=y0, n1=3)
    sigma2 = quantities.sigma2_hd(pop)
    limit = sigma2 + quantities.inflation_hd(pop)
    estimates = np.array([variances.hd(pop.observe(z)) for z in assignments(pop.n, pop.n1)])
    chosen = np.array([epsilon((limit - estimate) / sigma2) for estimate in estimates])
    require_at_most(1 - chosen, estimates / sigma2, "1 - epsilon_n against the ratio")
    require_at_most(0, chosen, "zero against epsilon_n")
