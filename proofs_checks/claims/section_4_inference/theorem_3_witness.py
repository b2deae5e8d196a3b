"""Theorem 3 and Corollary 2 by simulation and by exact moments, which owe nothing to the proofs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import stats

from crade_ref.core.wald import normal_quantile
from proofs_checks import Run, witness
from proofs_checks.evidence import convergence, families, faults, ladders
from proofs_checks.evidence.convergence import COMPARISONS, POOLED
from proofs_checks.evidence.draws import SAMPLED, sample
from proofs_checks.evidence.families import Family
from proofs_checks.evidence.faults import NO_FAULT, Fault
from proofs_checks.evidence.rates import record_rate
from proofs_checks.evidence.regimes import (
    ANY_SHARE,
    LARGE_P,
    SMALL_P,
    VANISHING_SHARE,
    VERY_SMALL_P,
    Exact,
    Regime,
    exact,
    families_of,
)

LEVEL = 0.95
Z_LEVEL = normal_quantile(LEVEL)

# The noise of an estimate is of order n^(-1/2), or n^(-1/3) with three degrees of freedom. What the
# first part of each result leaves out is of order p / n, which is n^(-1/3) too.
RATE = 1 / 3

FAMILIES = families_of(ANY_SHARE)


@dataclass(frozen=True)
class Part:
    """One part of either result: in these regimes, the estimator tends to variance + inflation."""

    estimator: str
    regimes: tuple[Regime, ...]
    variance: str
    inflations: tuple[str, ...]
    """The inflation is the smallest of these."""

    def limit(self, known: Exact, factor: float = 1) -> float:
        """The stated limit on one population, with its variance multiplied by `factor`."""
        inflation = min((known.stated[name] for name in self.inflations), default=0)
        return factor * known.stated[self.variance] + inflation


HD = Part("hd", ANY_SHARE, "sigma2_hd", ("inflation_hd",))
HD_SMALL_P = Part("hd", VANISHING_SHARE, "sigma2_adj", ("unexplained_effects",))
PRIME = Part("hd_prime", ANY_SHARE, "sigma2_hd", ("inflation_hd_prime",))
PRIME_SMALL_P = replace(PRIME, regimes=VANISHING_SHARE, variance="sigma2_adj")
COMBINED = Part("hd_cb", ANY_SHARE, "sigma2_hd", HD.inflations + PRIME.inflations)


def require_exact_mean(run: Run, name: str, factor: float = 1) -> None:
    """Require that the shipped estimator, times `factor`, has the mean that the engine derives."""

    def excess(family: Family, n: int) -> np.ndarray:
        draws = factor * sample(run.settings, family, n)[name]
        return (draws - exact(family, n).expectation[name]) / draws.std()

    convergence.require_mean(
        run, f"sampled less exact E[{name}] in its deviations", FAMILIES, excess
    )


def require_limiting_mean(run: Run, part: Part, factor: float = 1) -> None:
    """Require that the exact mean of the estimator tends to the stated limit."""
    convergence.require_limit(
        run,
        f"exact E[{part.estimator}] / ({part.variance} + inflation) - 1",
        part.regimes,
        lambda known: known.expectation[part.estimator] / part.limit(known, factor) - 1,
        variance=part.variance,
        by_family=part.variance == "sigma2_hd",
    )


def require_negligible(
    run: Run, part: Part, name: str, gap: Callable[[np.ndarray, Exact], np.ndarray]
) -> list[ladders.Figure]:
    """Require that a function of the estimate is o_p(1) in each family; give the pooled ladder."""
    gaps = {
        family.name: [
            gap(sample(run.settings, family, n)[part.estimator], exact(family, n)) for n in SAMPLED
        ]
        for family in families_of(part.regimes)
    }
    for label, rungs in gaps.items():
        norms = [*map(ladders.root_mean_square, rungs)]
        ladders.require_falls(run, f"{label}: {name}", SAMPLED, norms, RATE, COMPARISONS)
    pooled = [*map(ladders.root_mean_square, zip(*gaps.values(), strict=True))]
    ladders.record_figures(run, f"{POOLED}: {name}", SAMPLED, pooled)
    return pooled


def require_consistency(run: Run, part: Part) -> None:
    """Require that the estimator's distance from the stated limit is o_p(1)."""
    name = f"L2 norm of {part.estimator} / ({part.variance} + inflation) - 1"
    norms = require_negligible(run, part, name, lambda draws, known: draws / part.limit(known) - 1)
    record_rate(run, f"{POOLED}: {name}", SAMPLED, norms)


def require_conservative(run: Run, part: Part) -> None:
    """Require that the least epsilon_n >= 0 with estimate / variance >= 1 - epsilon_n is o_p(1)."""
    require_negligible(
        run,
        part,
        f"L2 norm of epsilon_n against {part.variance}",
        lambda draws, known: np.maximum(1 - draws / known.stated[part.variance], 0),
    )


def coverage_allowance(family: Family, sigma2: np.ndarray) -> float:
    """The loss of coverage, of order 1/n, that theory expects of a two-sided interval.

    Skewness cancels between the tails, which leaves the square of the Lyapunov ratio, taken here
    for normal outcomes. The rest is the cost of the noise in sigma2 about its own mean, so that a
    biased estimator gains no slack.
    """
    shape = (stats.halfnorm.moment(3) * ladders.lyapunov_ratio(SAMPLED[-1], family.r1)) ** 2
    widths = Z_LEVEL * np.sqrt(np.maximum(sigma2 / sigma2.mean(), 0))
    return shape + LEVEL - stats.halfnorm.cdf(widths).mean()


def require_intervals(
    run: Run, name: str, among: list[Family] = FAMILIES, estimator: str = "db", factor: float = 1
) -> None:
    """Require that Wald intervals cover. A negative estimate gives no interval, and so misses."""
    for family in among:
        rungs = [sample(run.settings, family, n) for n in SAMPLED]
        covered = [each[estimator] ** 2 <= Z_LEVEL**2 * factor * each[name] for each in rungs]
        slack = coverage_allowance(family, rungs[-1][name])
        ladders.require_coverage(
            run,
            family.name,
            SAMPLED,
            covered,
            level=LEVEL,
            allowance=slack,
            comparisons=COMPARISONS,
        )


def require_result(run: Run, small_p: Part, any_p: Part, fault: Fault) -> None:
    """Require everything that a result says of its estimator, and of the centre of its interval."""
    name = any_p.estimator
    convergence.require_reference(
        run, families.LARGE_P_WORST, name, "sigma2_adj", "sigma2_hd", *any_p.inflations
    )
    for part in (any_p, small_p):
        require_limiting_mean(run, part, faults.factor(run, fault.stated_variance))
    require_exact_mean(run, name, faults.factor(run, fault.shipped_variance))
    convergence.require_exact_moments(run, FAMILIES, Fault(shipped_bias=fault.shipped_bias))
    for part in (any_p, small_p):
        require_consistency(run, part)
        require_conservative(run, part)
    require_intervals(run, name)


def controls_of(small_p: Part, any_p: Part, other: Part) -> dict:
    """Wrong versions of a result, at least one for each of its tests."""
    worst = replace(any_p, regimes=LARGE_P.only(families.LARGE_P_WORST))
    return {
        **faults.controls(
            stated_variance="the stated variance",
            shipped_variance=f"the shipped `{any_p.estimator}`",
            shipped_bias="the centre of the interval",
        ),
        "the inflation left out, in probability": partial(
            require_consistency, part=replace(worst, inflations=())
        ),
        "the other estimator's inflation, in mean": partial(
            require_limiting_mean, part=replace(worst, inflations=other.inflations)
        ),
        "sigma2_adj for sigma2_hd at p/n = 0.3, in probability": partial(
            require_consistency,
            part=replace(small_p, regimes=LARGE_P.only(families.LARGE_P_UNEQUAL)),
        ),
        "Assumption 3 broken, in probability": partial(
            require_conservative, part=replace(any_p, regimes=LARGE_P.only(families.OUTLIER))
        ),
        "Assumption 5 broken, in mean": partial(
            require_limiting_mean,
            part=replace(small_p, regimes=SMALL_P.only(families.CONCENTRATED)),
        ),
        **interval_controls(any_p.estimator),
    }


def interval_controls(name: str) -> dict:
    """Intervals that must be found short."""
    return {
        "intervals about `adj` under the worst-case residual": partial(
            require_intervals, name=name, among=[families.LARGE_P_WORST], estimator="adj"
        ),
        "intervals from four fifths of the variance": partial(
            require_intervals, name=name, factor=0.8
        ),
    }


CAVEAT = (
    "The witness judges coverage at n = 800, where a quick run rejects a 95% interval that covers "
    "less than about 0.93. At a given n it can be far lower: see `hd_cb-breaks`."
)


@witness(
    "theorem-3", caveat=CAVEAT, controls=controls_of(HD_SMALL_P, HD, PRIME), group="main theorems"
)
def theorem_3(run: Run, fault: Fault = NO_FAULT) -> None:
    require_result(run, HD_SMALL_P, HD, fault)


@witness(
    "corollary-2",
    caveat=CAVEAT,
    controls=controls_of(PRIME_SMALL_P, PRIME, HD),
    group="main theorems",
)
def corollary_2(run: Run, fault: Fault = NO_FAULT) -> None:
    require_result(run, PRIME_SMALL_P, PRIME, fault)


@witness(
    "recommended-interval",
    caveat=CAVEAT,
    controls={
        "the larger inflation, in probability": partial(
            require_consistency,
            part=replace(
                COMBINED,
                regimes=VERY_SMALL_P.only(families.VERY_SMALL_P_VARIED),
                inflations=PRIME.inflations,
            ),
        ),
        **interval_controls("hd_cb"),
    },
    group="main theorems",
)
def recommended_interval(run: Run) -> None:
    require_consistency(run, COMBINED)
    require_intervals(run, "hd_cb")
