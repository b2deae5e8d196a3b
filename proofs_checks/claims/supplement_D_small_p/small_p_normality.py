"""Appendix D: two lemmas, and the steps of the proof of Theorem 1."""

from collections.abc import Callable
from fractions import Fraction
from itertools import combinations
from typing import Any

import numpy as np
from hypothesis import strategies as st
from scipy import stats

from crade_ref.core.arithmetic import RATIONAL
from crade_ref.moments import Bernoulli, Z, expectation, variance
from crade_ref.reference import (
    ARMS,
    Covariates,
    FinitePopulation,
    covariances,
    decomposition,
    matrices,
    quantities,
    unit_terms,
)
from proofs_checks import Run, claim, erratum, for_all, require_at_most, require_equal
from proofs_checks.evidence.families import ladder
from proofs_checks.evidence.homogeneous_sums import bernoulli_law, require_rising
from proofs_checks.evidence.ladders import BERRY_ESSEEN, require_vanishes
from proofs_checks.instances import rational_populations
from proofs_checks.notation import (
    A,
    i,
    j,
    n,
    off_diag,
    r0,
    r1,
    s,
    sigma2_adj,
    total,
    transpose,
)
from proofs_checks.prover.expansion import Z_TILDE, form, residual_term
from proofs_checks.proving import require_identity

UNDER_T = Bernoulli(n, r1)


def skewed(n: int) -> np.ndarray:
    """Whole numbers with mean zero, one in four of them large."""
    return np.resize([-1, -1, -1, 3], n)


def two_outliers(n: int) -> np.ndarray:
    """The same with two units of order sqrt(n), against the hypothesis of Lemma D.1."""
    y = skewed(n)
    y[:2] += round(3 * np.sqrt(n)) * np.array([1, -1])
    return y


def exact_distance(y: np.ndarray, r: float, scale: float) -> float:
    """The Kolmogorov distance to N(0, 1) of the sum of T_i y_i over `scale`, for whole y_i."""
    masses = np.zeros(np.abs(y).sum() + 1)
    lowest = y[y < 0].sum()
    masses[-lowest] = 1
    for value in y:
        masses = (1 - r) * masses + r * np.roll(masses, value)
    normal = stats.norm.cdf((lowest + np.arange(len(masses))) / scale)
    gaps = masses.cumsum() - normal
    return max(np.abs(gaps).max(), np.abs(gaps - masses).max())


@claim(
    "lemma-D.1",
    statement="The sum of T_i (y_i - mean), over its standard deviation, tends to N(0, 1). Its "
    "Kolmogorov distance is at most 0.56 times the largest |y_i - mean| over that deviation.",
    assumptions="The variance over n stays away from 0, and the largest (y_i - mean)^2 is o(n).",
    label="lem:asymptotic-normality-linear-term",
    evidence="simulated",
    controls={
        "two units of order sqrt(n)": {"outcomes": two_outliers},
        "r1 r0 left out of the variance": {"spread": lambda r: 1},
    },
)
def lemma_d1(
    run: Run, outcomes: Callable = skewed, spread: Callable = lambda r: r * (1 - r)
) -> None:
    ns = ladder(run.settings)
    for r in (0.1, 0.5, 0.65):
        ys = [outcomes(n) for n in ns]
        scales = [np.sqrt(spread(r) * (y @ y)) for y in ys]
        distances = [exact_distance(y, r, scale) for y, scale in zip(ys, scales, strict=True)]
        require_vanishes(run, f"r1 = {r}: exact Kolmogorov distance", ns, distances, rate=1 / 2)
        bounds = BERRY_ESSEEN * np.array([np.abs(y).max() for y in ys]) / scales
        require_at_most(distances, bounds, "the Berry-Esseen bound")


@claim(
    "lemma-D.2",
    statement="Among weights in [0, 1] that add up to at most p, the weighted sum of the y_i is "
    "largest with weight 1 on the p largest.",
    assumptions="The y_i are nonnegative.",
    label="lem:lpsum",
    evidence="exact",
    controls={"negative y_i allowed": {"least": -9}},
)
def lemma_d2(run: Run, least: int = 0) -> None:
    units = st.lists(st.tuples(st.integers(least, 9), st.fractions(0, 1)), min_size=2, max_size=7)

    @for_all(run, units, st.integers(1, 6))
    def supremum(units: list[tuple[int, Fraction]], p: int) -> None:
        y, v = np.array(sorted(units, reverse=True), dtype=object).T
        p = min(p, len(y) - 1)
        # A linear function peaks at a vertex, and the vertices are sets of at most p units.
        vertices = [sum(chosen) for size in range(p + 1) for chosen in combinations(y, size)]
        require_equal(max(vertices), y[:p].sum(), "the largest value at a vertex")
        v = v * p / max(v.sum(), p)
        slack = y[p - 1] * (p - v.sum())
        require_at_most([0, slack], y[:p].sum() - v @ y, "the last display of the proof")


@claim(
    "theorem-1-variances",
    statement="Under T, and times n, the residual term has variance (n - 1) / n times sigma2_adj. "
    "The sum of T_i s_i(z) has mean square r1 r0 times the sum of the s_i(z)^2, and the "
    "off-diagonal form of A(z) has (r1 r0)^2 times the sum of A_ij^2 + A_ij A_ji.",
    rests_on=["lemma-A.3"],
    evidence="proved",
    controls={"n for n - 1": {"factor": 1}},
)
def variances(run: Run, factor: Any = (n - 1) / n) -> None:
    of_residuals = n * variance(residual_term(), UNDER_T)
    require_identity(run, of_residuals, factor * sigma2_adj(), "the residual term")
    of_s = expectation(total(Z[i] * s(1), i) ** 2, UNDER_T)
    require_identity(run, of_s, r1 * r0 * total(s(1) ** 2, i), "the leverage term")
    others = off_diag(A(1))
    of_form = expectation(form(others, Z_TILDE) ** 2, UNDER_T)
    products = total(others * (others + transpose(others)), i, j)
    require_identity(run, of_form, (r1 * r0) ** 2 * products, "the quadratic term")


@claim(
    "theorem-1-negligible-terms",
    statement="The sum of the s_i(z)^2, and half the sum of A_ij^2 + A_ij A_ji over pairs, are at "
    "most the sum of the p largest squared deviations of Y(z), which Assumption 5 makes o(n).",
    label="eq:tssqbnd",
    rests_on=["lemma-D.2", "range-of-leverages"],
    evidence="exact",
    controls={"the p smallest deviations": {"largest_first": False}},
)
def negligible_terms(run: Run, largest_first: bool = True) -> None:
    @for_all(run, rational_populations(min_p=1), examples=15)
    def inequalities(pop: FinitePopulation) -> None:
        H, h = pop.covariates.H, pop.covariates.h
        for z in ARMS:
            squares = covariances.centred(pop.Y(z)) ** 2
            top = sum(sorted(squares, reverse=largest_first)[: pop.covariates.p])
            s_z = unit_terms.leverage_weighted(pop, z)
            others = matrices.off_diagonal_part(matrices.a_matrix(H, pop.Y(z)))
            require_rising([s_z @ s_z, h**2 @ squares, top], "the leverage term")
            halved = (others * (others + others.T)).sum() / 2
            require_rising([halved, (others**2).sum(), h @ squares, top], "the quadratic term")


@erratum(
    "theorem-1",
    place="Appendix D, proof of Theorem 1, first two displays",
    kind="slip of the pen",
    in_statement=False,
    summary="Both displays lack the factor r1 r0. With S^2 for the variance of e(1) / r1 + "
    "e(0) / r0, they give the linear term the variance (n - 1) S^2 / n and equate S^2 with "
    "sigma2_adj. Each is wrong by a factor of 4 or more wherever S^2 is not 0.",
    correction="Write r1 r0 S^2 in both. The omissions cancel, so the third display is right.",
    touches_main_theorem=False,
    printed={"factor": lambda pop: 1},
)
def missing_factor(run: Run, factor: Callable = lambda pop: pop.r1 * pop.r0) -> None:
    y1, y0 = RATIONAL.array([[1, 0, 4, 2], [0, 3, 1, 1]])
    pop = FinitePopulation(y1, y0, Covariates(np.array([[0], [1], [2], [3]]), RATIONAL), 2)
    e1, e0 = (unit_terms.residuals(pop, z) for z in ARMS)
    S2 = covariances.variance(e1 / pop.r1 + e0 / pop.r0)
    law = bernoulli_law(pop, lambda t: decomposition.residual_term(pop, t))
    enumerated = pop.n**2 * law.variance / (pop.n - 1)
    require_equal([enumerated, quantities.sigma2_adj(pop)], factor(pop) * S2, "the two displays")
