"""Where the paper's recommended interval breaks, and what our `hd_stable` does about it."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from math import isqrt

import numpy as np
import xarray as xr

from crade_ref import Population, data_path, load, simulate
from crade_ref.reference import RATIONAL, Covariates, Sample, variances
from crade_ref.reference.ours import stable
from crade_ref.testing import strategies
from proofs_checks import (
    Run,
    Settings,
    claim,
    for_all,
    require_at_most,
    require_equal,
    require_less,
)
from proofs_checks.evidence.draws import batches, fast_values
from proofs_checks.evidence.families import LARGE_P_UNEQUAL, SMALL_P_UNEQUAL, sampled_ladder
from proofs_checks.evidence.ladders import require_vanishes, root_mean_square

TARGET_COVERAGE = 0.93


@cache
def predictable_outcomes(settings: Settings, R2: float) -> xr.Dataset:
    """`db` with both variances when five normal covariates explain R2 of the outcome."""
    rng = settings.rng("predictable outcomes")
    X, noise = rng.standard_normal((1000, 5)), rng.standard_normal(1000)
    y0 = np.sqrt(R2 / 5) * X.sum(axis=1) + np.sqrt(1 - R2) * noise
    pop, reps = Population(y0 + 1, y0, X, n1=350), settings.size(2_000, 10_000)
    result = simulate(pop, variances=["hd_cb", "hd_stable"], reps=reps, rng=rng)
    return result.sel(estimator="db")


def recorded(run: Run, result: xr.Dataset, name: str) -> tuple[float, float]:
    """A simulated figure and its Monte Carlo error."""
    value, mcse = result[name].item(), result[f"{name}_mcse"].item()
    run.record(name.removesuffix("_by_variance").replace("_", " "), value, mcse=mcse)
    return value, mcse


@claim(
    "hd_cb-breaks",
    statement="The recommended variance hd_cb can be negative. With n = 1000, five covariates and "
    "R^2 = 0.99 it is negative in over a tenth of the assignments, and its 95% interval covers in "
    "under four fifths. Theorem 3 stands: the noise of hd_cb vanishes like 1 / sqrt(n), but on the "
    "scale of sigma2_cre, which is here about a hundred times its target.",
    rests_on=["theorem-3", "corollary-2"],
    evidence="simulated",
    controls={"R^2 = 0.5": {"R2": 0.5}, "hd_stable for hd_cb": {"variance": "hd_stable"}},
)
def breaks(run: Run, R2: float = 0.99, variance: str = "hd_cb") -> None:
    y, x = RATIONAL.array([9, 10, 6, 7, 2, 11, 16, 3]), np.c_[[4, 5, 3, 3, 1, 5, 8, 1]]
    eight_units = Sample(y, np.arange(8) < 4, Covariates(x, RATIONAL))
    require_equal(variances.hd_combined(eight_units), Fraction(-2646493, 90000), "eight units")

    result = predictable_outcomes(run.settings, R2).sel(variance_estimator=variance)
    negative, error = recorded(run, result, "negative_share")
    require_less(0.1, negative - run.z(2) * error, "the share of negative estimates")
    coverage, error = recorded(run, result, "coverage_by_variance")
    require_less(coverage + run.z(2) * error, 0.8, "the coverage")


@claim(
    "hd_stable-window",
    statement="hd_stable is never negative, and is within 2 neyman / floor(sqrt(min(n1, n0))) of "
    "max(hd_cb, 0).",
    assumptions="Two units in each arm, and any p < n.",
    evidence="exact",
    controls={
        "hd_cb for hd_stable": {"estimator": variances.hd_combined},
        "the guess without the window": {"estimator": stable.guess},
    },
)
def window(run: Run, estimator: Callable = stable.hd_stable) -> None:
    def within_window(sample: Sample) -> None:
        value, m = estimator(sample), min(arm.size for arm in sample.arms)
        require_at_most(0, value, "zero and the estimate")
        distance = abs(value - max(variances.hd_combined(sample), 0))
        require_at_most(distance, 2 * variances.neyman(sample) / isqrt(m), "the distance")

    # The treated arm's slope, carried out to a control far away, takes the guess past the window.
    x = np.c_[[-4, 0, -5, 1, -1, -2, -3, 2, -27, 0, -1, 1]]
    y = RATIONAL.array([4, -1, 9, -2, 0, 3, -1, 1, 1, 0, -1, 0])
    within_window(Sample(y, np.arange(12) < 6, Covariates(x, RATIONAL)))

    @for_all(run, strategies.experiments(max_n=12))
    def experiments(experiment: strategies.Experiment) -> None:
        within_window(Sample(experiment.y, experiment.z, Covariates(experiment.X, RATIONAL)))


@claim(
    "hd_stable-limit",
    statement="hd_stable has the limit of hd_cb: sigma2_hd plus the smaller of the two inflations.",
    assumptions="Those of Theorem 3, in either regime.",
    rests_on=["hd_stable-window", "theorem-3", "corollary-2"],
    evidence="simulated",
    controls={"neyman for hd_stable": {"variance": "neyman"}},
)
def limit(run: Run, variance: str = "hd_stable") -> None:
    ns, reps = sampled_ladder(run.settings), run.size(200, 1_000)
    for family in (SMALL_P_UNEQUAL, LARGE_P_UNEQUAL):
        gaps = []
        for n in ns:
            known = family.at(n).quantities
            target = known["sigma2_hd"] + min(known["inflation_hd"], known["inflation_hd_prime"])
            draws = [
                fast_values(variance, batch) for batch in batches(run.settings, family, n, reps)
            ]
            gaps.append(root_mean_square(np.concatenate(draws) - target))
        require_vanishes(run, f"{family.name}: rms error", ns, gaps, rate=0.5, comparisons=2)


@claim(
    "hd_stable-covers",
    statement="Where hd_cb breaks, and in every cell of the stored map, hd_stable is never "
    "negative and the coverage of its 95% interval is not significantly below 0.93.",
    rests_on=["hd_cb-breaks", "hd_stable-window"],
    evidence="simulated",
    controls={"hd_cb for hd_stable": {"variance": "hd_cb"}},
)
def covers(run: Run, variance: str = "hd_stable") -> None:
    stored = load(data_path("hd_stable", "map.nc")).sel(variance_estimator=variance)
    z = run.z(stored.coverage.size + 1)
    require_at_most(stored.negative_share.max().item(), 0, "negative estimates in the map")
    lowest = stored.isel(stored.coverage.argmin(...))
    run.record("lowest coverage in the map", lowest.coverage, mcse=lowest.coverage_mcse)
    run.record("cells of the map below 0.93", (stored.coverage < TARGET_COVERAGE).sum())
    upper = (stored.coverage + z * stored.coverage_mcse).min().item()
    require_at_most(TARGET_COVERAGE, upper, "the coverage in the map")

    result = predictable_outcomes(run.settings, 0.99).sel(variance_estimator=variance)
    coverage, error = recorded(run, result, "coverage_by_variance")
    require_at_most(TARGET_COVERAGE, coverage + z * error, "the coverage where hd_cb breaks")
