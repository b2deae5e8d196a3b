"""Theorem 3 and Corollary 2: the limits of the two variance estimators, and their intervals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial

import numpy as np
from scipy import stats

from crade_ref.core.wald import normal_quantile
from crade_ref.moments import Polynomial
from crade_ref.reference import variances
from proofs_checks import Run, Settings, claim
from proofs_checks.claims.section_3_high_dimension.theorem_2 import BOTH_REGIMES, FIRST_REGIME
from proofs_checks.evidence import families
from proofs_checks.evidence.draws import (
    errors,
    expected_variance_estimates,
    reps_of_errors,
    variance_estimates,
)
from proofs_checks.evidence.families import Family, Rung, ladder, sampled_ladder
from proofs_checks.evidence.ladders import (
    lyapunov_ratio,
    require_all_vanish,
    require_coverage,
    require_vanishes,
    root_mean_square,
)
from proofs_checks.notation import EXPERIMENT, S2, H, diag, e, effects, sigma2_hd
from proofs_checks.prover.orders import require_order
from proofs_checks.proving import require_shipped

LEVEL = 0.95
Z_LEVEL = normal_quantile(LEVEL)

# Two tests of the limit in each regime that a family belongs to, and one of coverage.
COMPARISONS = 2 * (len(BOTH_REGIMES) + len(FIRST_REGIME)) + len(BOTH_REGIMES)

# The noise of an estimate is of order n^(-1/2), or n^(-1/3) with three degrees of freedom. What the
# first part of each result leaves out is of order p / n, which is n^(-1/3) too.
RATE = 1 / 3


@dataclass(frozen=True)
class Part:
    """One part of either result: in these families, the estimator tends to variance + inflation."""

    estimator: str
    among: tuple[Family, ...]
    variance: str
    inflation: Callable[[Rung], float]

    def limit(self, rung: Rung) -> float:
        """The stated limit, on one population."""
        return rung.quantities[self.variance] + self.inflation(rung)


def unexplained_effects(rung: Rung) -> float:
    """The variance of e(1) - e(0)."""
    effects = rung.y1 - rung.y0
    return np.var(effects - families.fitted(rung.basis, effects), ddof=1)


def estimates(settings: Settings, family: Family, n: int, name: str) -> np.ndarray:
    """Draws of one variance estimator."""
    return variance_estimates(settings, family, n, settings.size(4_000, 10_000))[name]


def require_expectation(run: Run, part: Part) -> None:
    """Require that the exact expectation of the estimator tends to the stated limit."""
    ns = ladder(run.settings)
    excesses = {
        family.name: [
            expected_variance_estimates(family, rung.n)[part.estimator] / part.limit(rung) - 1
            for rung in family.along(ns)
        ]
        for family in part.among
    }
    name = f"exact E[{part.estimator}] / ({part.variance} + inflation) - 1"
    require_all_vanish(run, name, ns, excesses, rate=RATE)


def require_consistency(run: Run, part: Part) -> None:
    """Require that the estimator's distance from the stated limit is o_p(1)."""
    ns = sampled_ladder(run.settings)
    for family in part.among:
        gaps = [
            root_mean_square(
                estimates(run.settings, family, rung.n, part.estimator) / part.limit(rung) - 1
            )
            for rung in family.along(ns)
        ]
        name = f"{family.name}: L2 norm of {part.estimator} / ({part.variance} + inflation) - 1"
        require_vanishes(run, name, ns, gaps, rate=RATE, comparisons=COMPARISONS)


def require_conservative(run: Run, part: Part) -> None:
    """Require that the least epsilon_n >= 0 with estimate / variance >= 1 - epsilon_n is o_p(1)."""
    ns = sampled_ladder(run.settings)
    for family in part.among:
        ratios = [
            estimates(run.settings, family, rung.n, part.estimator) / rung.quantities[part.variance]
            for rung in family.along(ns)
        ]
        shortfalls = [root_mean_square(np.maximum(1 - ratio, 0)) for ratio in ratios]
        name = f"{family.name}: L2 norm of epsilon_n against {part.variance}"
        require_vanishes(run, name, ns, shortfalls, rate=RATE, comparisons=COMPARISONS)


def coverage_allowance(rung: Rung, sigma2: np.ndarray) -> float:
    """The loss of coverage, of order 1/n, that theory expects of a two-sided interval.

    Skewness cancels between the tails, which leaves the square of the Lyapunov ratio, taken here
    for normal outcomes. The rest is the cost of the noise in sigma2 about its own mean, so that a
    biased estimator gains no slack.
    """
    shape = (stats.halfnorm.moment(3) * lyapunov_ratio(rung.n, rung.r1)) ** 2
    widths = Z_LEVEL * np.sqrt(np.maximum(sigma2 / sigma2.mean(), 0))
    return shape + LEVEL - stats.halfnorm.cdf(widths).mean()


def require_intervals(
    run: Run,
    name: str,
    among: tuple[Family, ...] = BOTH_REGIMES,
    *,
    estimator: str = "db",
    shrink: Callable[[Rung], float] = lambda rung: 1,
) -> None:
    """Require that Wald intervals cover. A negative estimate gives no interval, and so misses."""
    settings, ns = run.settings, sampled_ladder(run.settings)
    for family in among:
        covered = []
        for rung in family.along(ns):
            sigma2 = shrink(rung) * estimates(settings, family, rung.n, name)
            error = errors(settings, family, rung.n, reps_of_errors(settings), estimator)
            covered.append(error[: len(sigma2)] ** 2 <= Z_LEVEL**2 * sigma2)
        slack = coverage_allowance(rung, sigma2)
        require_coverage(
            run, family.name, ns, covered, level=LEVEL, allowance=slack, comparisons=COMPARISONS
        )


def require_parts(run: Run, *parts: Part) -> None:
    """Require everything that a result says of its estimator."""
    for part in parts:
        require_expectation(run, part)
        require_consistency(run, part)
        require_conservative(run, part)
    require_intervals(run, parts[0].estimator)


def controls_of(small_p: Part, any_p: Part, other_inflation: Callable[[Rung], float]) -> dict:
    """Wrong versions of a result, at least one for each of its tests."""
    unequal, worst = (families.LARGE_P_UNEQUAL,), (families.LARGE_P_WORST,)
    name = any_p.estimator
    return {
        "the inflation left out": partial(
            require_consistency, part=replace(any_p, among=worst, inflation=lambda rung: 0)
        ),
        "the other estimator's inflation": partial(
            require_expectation, part=replace(any_p, among=worst, inflation=other_inflation)
        ),
        "sigma2_adj for sigma2_hd at p/n = 0.3": partial(
            require_consistency, part=replace(small_p, among=unequal)
        ),
        "Assumption 3 broken": partial(
            require_conservative, part=replace(any_p, among=(families.OUTLIER,))
        ),
        "Assumption 5 broken": partial(
            require_expectation, part=replace(small_p, among=(families.CONCENTRATED,))
        ),
        **interval_controls(name),
    }


def interval_controls(name: str) -> dict:
    """Intervals that must be found short."""
    return {
        "intervals about `adj` under the worst-case residual": partial(
            require_intervals, name=name, among=(families.LARGE_P_WORST,), estimator="adj"
        ),
        "intervals without the quadratic variance at p/n = 0.3": partial(
            require_intervals,
            name=name,
            among=(families.MOSTLY_QUADRATIC,),
            shrink=lambda rung: rung.quantities["sigma2_hd_l"] / rung.quantities["sigma2_hd"],
        ),
    }


HD_SMALL_P = Part("hd", FIRST_REGIME, "sigma2_adj", unexplained_effects)
HD = Part("hd", BOTH_REGIMES, "sigma2_hd", lambda rung: rung.quantities["inflation_hd"])
PRIME = Part(
    "hd_prime", BOTH_REGIMES, "sigma2_hd", lambda rung: rung.quantities["inflation_hd_prime"]
)
PRIME_SMALL_P = replace(PRIME, among=FIRST_REGIME, variance="sigma2_adj")

ASSUMPTIONS = "Assumptions 1 to 3 and 6; for the form with sigma2_adj, Assumptions 1 to 5."
CAVEAT = (
    "Coverage is judged at the top of the ladder only, where a quick run rejects a 95% interval "
    "that covers less than about 0.92. At a given n it can be far lower: see `hd_cb-breaks`."
)


@claim(
    "theorem-3",
    statement="`hd` is sigma2_hd, plus the variance of e(1) - e(0), plus the leverage-weighted "
    "variance of the effects, plus o_p(1). When p = o(n) it is sigma2_adj plus the variance of "
    "e(1) - e(0), plus o_p(1). So in the limit it is conservative, and its intervals cover.",
    assumptions=ASSUMPTIONS,
    label="thm:inference",
    rests_on=[
        "theorem-1",
        "theorem-2",
        "theorem-3-expectation",
        "lemma-F.4",
        "decomposition-of-I3",
    ],
    evidence="simulated",
    caveat=CAVEAT,
    controls=controls_of(HD_SMALL_P, HD, PRIME.inflation),
    group="main theorems",
)
def theorem_3(run: Run) -> None:
    require_parts(run, HD_SMALL_P, HD)


@claim(
    "corollary-2",
    statement="`hd_prime` is sigma2_hd plus the variance of the effects, plus o_p(1). When "
    "p = o(n), sigma2_adj may stand for sigma2_hd. So in the limit it is conservative, and its "
    "intervals cover.",
    assumptions=ASSUMPTIONS,
    label="cor:inference",
    rests_on=["theorem-3"],
    evidence="simulated",
    caveat=CAVEAT,
    controls=controls_of(PRIME_SMALL_P, PRIME, HD.inflation),
    group="main theorems",
)
def corollary_2(run: Run) -> None:
    require_parts(run, PRIME_SMALL_P, PRIME)


COMBINED = Part(
    "hd_cb", BOTH_REGIMES, "sigma2_hd", lambda rung: min(HD.inflation(rung), PRIME.inflation(rung))
)


@claim(
    "recommended-interval",
    statement="`hd_cb`, the smaller of the two estimators, has the smaller of their inflations, "
    "and its intervals cover in the limit.",
    assumptions="Assumptions 1 to 3 and 6.",
    rests_on=["theorem-3", "corollary-2"],
    evidence="simulated",
    caveat=CAVEAT,
    controls={
        "the larger inflation": partial(
            require_consistency,
            part=replace(
                COMBINED, among=(families.VERY_SMALL_P_VARIED,), inflation=PRIME.inflation
            ),
        ),
        **interval_controls("hd_cb"),
    },
    group="main theorems",
)
def recommended_interval(run: Run) -> None:
    require_consistency(run, COMBINED)
    require_intervals(run, "hd_cb")


@cache
def expected_excess(name: str) -> Polynomial:
    """The expectation of a variance estimator less sigma2_hd, with n as a symbol."""
    return EXPERIMENT.expectation(EXPERIMENT.sigma2(name)) - sigma2_hd()


@claim(
    "theorem-3-expectation",
    statement="For all covariates and outcomes, the expectations of `hd` and `hd_prime` are "
    "sigma2_hd, plus the inflations of Theorem 3 and Corollary 2, plus O(n^-1/2).",
    assumptions="Assumptions 1 and 2.",
    rests_on=["corollary-2-gap"],
    evidence="proved",
    controls={"the two inflations swapped": {"names": ("hd_prime", "hd")}},
)
def expectation_for_every_n(run: Run, names: tuple[str, str] = ("hd", "hd_prime")) -> None:
    inflations = S2(e(1) - e(0)) + S2(effects, diag(H)), S2(effects)
    for name, inflation in zip(names, inflations, strict=True):
        gap = expected_excess(name) - inflation
        require_order(run, f"the expectation of {name}, less its limit", gap, Fraction(-1, 2))
    # One tie serves both, as `corollary-2-gap` ties their difference to the code.
    require_shipped(run, "hd", EXPERIMENT.sigma2("hd"), lambda x: variances.hd(x.pop.observe(x.z)))
