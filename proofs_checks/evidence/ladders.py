"""Numerical tests of a limit, on a *ladder*: a rising list of sample sizes, each one a *rung*.

No finite ladder decides a limit, so each test decides between two finite statements. A threshold
has two parts, neither fitted to data: an allowance for finite n, from theory, and one for sampling
error, from the check's share of the false-alarm rate. ``comparisons`` is the number of these tests
that the check makes on sampled figures in all; the share is split equally among them.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from crade_ref.randomization.summaries import Moments
from proofs_checks.evidence.families import Family
from proofs_checks.ledger.run import Run
from proofs_checks.prover.checks import require_at_most

BERRY_ESSEEN = 0.56
"""The constant for independent terms with unequal laws (Shevtsova, 2010)."""

RECORDED_QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)


class Figure(NamedTuple):
    """A number with its Monte Carlo standard error, which is None if nothing was sampled."""

    value: float
    mcse: float | None = None


def mean(draws: ArrayLike) -> Figure:
    """The mean of independent draws."""
    moments = _moments(draws)
    return Figure(float(moments.mean), float(moments.mean_mcse))


def root_mean_square(draws: ArrayLike) -> Figure:
    """The L2 norm of a random variable. If it tends to 0, the variable is o_p(1)."""
    moments = _moments(draws)
    return Figure(float(moments.rms), float(moments.rms_mcse))


def _moments(draws: ArrayLike) -> Moments:
    values = np.ravel(draws).astype(float)
    if np.isnan(values).any():
        raise ValueError("a draw is NaN, and leaving it out would bias the figure")
    return Moments.of(values)


def require_vanishes(
    run: Run,
    name: str,
    ns: Sequence[int],
    figures: Sequence[Figure | float],
    *,
    rate: float,
    comparisons: int = 1,
) -> None:
    """Require that figures which theory puts at O(n^-rate) fall, in size, like n^(-rate / 2).

    Half the exponent lies midway between the theory and a figure that does not fall at all.
    """
    require_falls(run, name, ns, record_figures(run, name, ns, figures), rate, comparisons)


def require_vanishes_in(
    run: Run,
    among: Sequence[Family],
    name: str,
    ns: Sequence[int],
    figure: Callable[[Family, int], Figure | float],
    *,
    rate: float,
) -> None:
    """`require_vanishes` in each family, where `figure(family, n)` gives the figure of a rung."""
    for family in among:
        figures = [figure(family, n) for n in ns]
        require_vanishes(
            run, f"{family.name}: {name}", ns, figures, rate=rate, comparisons=len(among)
        )


def require_falls(
    run: Run,
    name: str,
    ns: Sequence[int],
    figures: Sequence[Figure],
    rate: float,
    comparisons: int = 1,
) -> None:
    """`require_vanishes` for a ladder that is not to be recorded."""
    _require_growth_at_most(run, f"{name} tends to 0", ns, figures, -rate / 2, comparisons)


def record_figures(
    run: Run, name: str, ns: Sequence[int], figures: Sequence[Figure | float]
) -> list[Figure]:
    """Record a ladder, and give it back as figures."""
    rungs = [each if isinstance(each, Figure) else Figure(float(each)) for each in figures]
    run.ladder(name, ns, [each.value for each in rungs], mcse=[each.mcse for each in rungs])
    return rungs


def require_bounded(
    run: Run,
    name: str,
    ns: Sequence[int],
    figures: Sequence[Figure | float],
    *,
    against: float = 0.5,
    comparisons: int = 1,
) -> None:
    """Require that figures grow, in size, no faster than n^(against / 2).

    Half the exponent lies midway between a bounded figure and one of order n^against.
    """
    rungs = record_figures(run, name, ns, figures)
    _require_growth_at_most(run, f"{name} is bounded", ns, rungs, against / 2, comparisons)


def _require_growth_at_most(
    run: Run,
    statement: str,
    ns: Sequence[int],
    rungs: Sequence[Figure],
    exponent: float,
    comparisons: int,
) -> None:
    """Require that the figure at the largest n is at most what growth like n^exponent predicts.

    Each n in the lower half of the ladder gives a prediction, and the largest is the threshold,
    because a figure with a sign can be near 0 at one n by luck.
    """
    if len(ns) < 2 or list(ns) != sorted(set(ns)):
        raise ValueError(f"{statement}: a ladder needs two or more rising sample sizes, got {ns}")
    sizes = np.abs([each.value for each in rungs])
    margins = run.z(comparisons) * np.array([each.mcse or 0.0 for each in rungs])
    if not np.isfinite(sizes + margins).all():
        raise ValueError(f"{statement}: the ladder has a figure that is not finite")
    carried = (sizes + margins) * (ns[-1] / np.asarray(ns)) ** exponent
    bar = carried[: len(ns) // 2].max()
    require_at_most(sizes[-1] - margins[-1], bar, f"{statement}; at n = {ns[-1]}")


def kolmogorov_distance(draws: ArrayLike) -> Figure:
    """The largest gap between the empirical law and N(0, 1), and the largest error of any gap."""
    values = np.asarray(draws, dtype=float)
    distance = stats.ks_1samp(values, stats.norm.cdf, method="asymp").statistic
    return Figure(distance, 0.5 / np.sqrt(values.size))


def sampling_band(reps: int, alpha: float) -> float:
    """The gap that an empirical distribution function exceeds with chance at most `alpha`.

    This is the Dvoretzky-Kiefer-Wolfowitz inequality, which holds for every law and every `reps`.
    """
    return float(np.sqrt(np.log(2 / alpha) / (2 * reps)))


def lyapunov_ratio(n: int, r1: float) -> float:
    """Third absolute moments over the cubed deviation, for the sum of n signed indicators.

    No linear statistic of independent indicators has a smaller ratio.
    """
    r0 = 1 - r1
    return (r1**2 + r0**2) / np.sqrt(n * r1 * r0)


def normal_allowance(n: int, r1: float) -> float:
    """The Berry-Esseen bound of the most favourable linear statistic.

    The paper gives no rate, so this is a yardstick and no theorem. It ignores the outcomes, and so
    a population that breaks an assumption gains no slack by it.
    """
    return BERRY_ESSEEN * lyapunov_ratio(n, r1)


def require_normal(
    run: Run,
    name: str,
    ns: Sequence[int],
    draws: Sequence[np.ndarray],
    *,
    allowances: Sequence[float],
    comparisons: int = 1,
) -> None:
    """Require that at each rung the draws are within its allowance of N(0, 1), sampling apart."""
    distances = record_figures(
        run, f"{name}: Kolmogorov distance", ns, [*map(kolmogorov_distance, draws)]
    )
    alpha = run.alpha / (comparisons * len(ns))
    bars = [a + sampling_band(each.size, alpha) for a, each in zip(allowances, draws, strict=True)]
    run.ladder(f"{name}: largest distance allowed", ns, bars)
    record_quantiles(run, name, ns[-1], draws[-1])
    for n, (value, _), bar in zip(ns, distances, bars, strict=True):
        require_at_most(value, bar, f"{name}: Kolmogorov distance to N(0, 1) at n = {n}")


def record_quantiles(run: Run, name: str, n: int, draws: np.ndarray) -> None:
    """Record quantiles of draws that should be N(0, 1), with their errors under that law."""
    for level in RECORDED_QUANTILES:
        error = np.sqrt(level * (1 - level) / draws.size) / stats.norm.pdf(stats.norm.ppf(level))
        run.record(f"{name}: {level:.1%} quantile", np.quantile(draws, level), mcse=error, n=n)


def require_coverage(
    run: Run,
    name: str,
    ns: Sequence[int],
    covered: Sequence[np.ndarray],
    *,
    level: float,
    allowance: float,
    comparisons: int = 1,
) -> None:
    """Require a coverage of `level - allowance` or more at the top rung, by a binomial test."""
    shares = record_figures(run, f"{name}: coverage", ns, [*map(mean, covered)])
    reps = covered[-1].size
    bar = stats.binom.ppf(run.alpha / comparisons, reps, level - allowance) / reps
    run.record(f"{name}: least coverage allowed", bar, n=ns[-1])
    require_at_most(bar, shares[-1].value, f"{name}: least coverage allowed at n = {ns[-1]}")
