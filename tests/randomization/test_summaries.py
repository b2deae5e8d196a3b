import functools
import operator

import numpy as np
import pytest
from scipy import stats

from crade_ref.randomization.summaries import Moments, Summary

# Sums of a few thousand doubles, taken in another order.
ROUNDING = 1e-11
# The spread of 4,000 runs is known to about 2%, and the errors are first-order in 1 / 500.
MCSE_ACCURACY = 0.08


def figures(summary):
    return summary.estimator_figures() | summary.variance_figures() | summary.interval_figures()


def test_merged_moments_match_scipy():
    values = np.random.default_rng(0).exponential(size=1000) + 100
    values[:40] = np.nan
    chunks = np.split(values, [10, 30, 31, 500])
    merged = functools.reduce(operator.add, map(Moments.of, chunks))
    kept = values[40:]
    assert merged.count == 960
    assert merged.mean == pytest.approx(kept.mean(), rel=ROUNDING)
    assert merged.mean_mcse == pytest.approx(stats.sem(kept), rel=ROUNDING)
    assert merged.variance == pytest.approx(kept.var(ddof=1), rel=ROUNDING)
    assert merged.cubes == pytest.approx(960 * stats.moment(kept, 3), rel=ROUNDING)
    assert merged.fourths == pytest.approx(960 * stats.moment(kept, 4), rel=ROUNDING)
    rms = np.sqrt(np.mean(kept**2))
    assert merged.rms == pytest.approx(rms, rel=ROUNDING)
    assert merged.rms_mcse == pytest.approx(stats.sem(kept**2) / (2 * rms), rel=ROUNDING)


def test_each_mcse_matches_the_spread_of_repeated_runs():
    generator = np.random.default_rng(1)
    errors = generator.gamma(4, size=(4000, 500)) - 3
    sigma2 = generator.normal(3, 2, size=errors.shape)
    errors[generator.random(errors.shape) < 0.1] = np.nan
    sigma2[generator.random(errors.shape) < 0.2] = np.nan
    runs = figures(Summary.of(errors, sigma2, n=1, level=0.9))
    for name in (name for name in runs if not name.endswith("_mcse")):
        claimed = np.sqrt(np.mean(runs[f"{name}_mcse"] ** 2))
        assert claimed == pytest.approx(runs[name].std(), rel=MCSE_ACCURACY), name


def test_failed_and_negative_replicates_do_not_cover():
    errors = np.array([0.0, 0.0, 0.0, np.nan, 1.9, 2.0])
    sigma2 = np.array([0.0, -1.0, np.nan, 4.0, 4.0, 4.0])
    halves = [Summary.of(errors[part], sigma2[part], n=4, level=0.95) for part in np.s_[:2, 2:]]
    result = figures(halves[0] + halves[1])
    assert result["coverage"] == 2 / 6
    assert result["negative_share"] == 1 / 6
    assert (result["failures"], result["sigma2_failures"]) == (1, 1)
    assert result["interval_length"] == pytest.approx(4 * stats.norm.ppf(0.975) / 3, rel=ROUNDING)


@pytest.mark.filterwarnings("error")
def test_a_run_of_failures_has_no_moments():
    failed = np.full(5, np.nan)
    result = figures(Summary.of(failed, failed, n=4, level=0.95))
    assert np.isnan([result[name] for name in ("bias", "variance", "rmse", "rmse_mcse")]).all()
    assert (result["failures"], result["coverage"]) == (5, 0)
