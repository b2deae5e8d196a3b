"""t intervals, against scipy and closed forms, in one fit and over many assignments."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats

import crade_ref as crade

ROUNDING = 1e-10  # well-conditioned data, computed in another order
rng = np.random.default_rng(0)
z = np.arange(30) < 7
X = rng.integers(-9, 9, (30, 2))
y = rng.integers(-30, 30, 30) + X[:, 0]


@pytest.mark.parametrize("arithmetic", ["float", "rational", "mpmath"])
def test_the_unadjusted_t_interval_is_welchs(arithmetic):
    fit = crade.estimate(y, z, estimator="unadj", interval="t", level=0.9, arithmetic=arithmetic)
    welch = stats.ttest_ind(y[z], y[~z], equal_var=False)
    expected = welch.df, welch.pvalue, *welch.confidence_interval(0.9)
    assert [*map(float, (fit.df, fit.p_value, *fit.conf_int))] == pytest.approx(expected, ROUNDING)


def test_one_degree_is_cauchys_law_to_every_digit():
    pairs = {"blocks": [1, 1, 2, 2], "estimator": "unadj"}
    fit = crade.estimate([3, 0, 1, 0], [1, 0, 1, 0], arithmetic="mpmath", digits=60, **pairs)
    with mpmath.workdps(70):
        assert (fit.estimate, fit.std_error, fit.df) == (2, 1, 1)
        assert abs(fit.conf_int[1] - 2 - mpmath.tan(mpmath.pi * 19 / 40)) < 1e-58
        assert abs(fit.p_value - (1 - 2 * mpmath.atan(2) / mpmath.pi)) < 1e-59


def test_the_default_is_normal_under_complete_randomization_and_t_otherwise():
    assert crade.estimate(y, z, X).df == math.inf
    assert crade.estimate(y, z, X, blocks=np.arange(30) % 2).df < 30
    assert crade.estimate(y, z, X, blocks=np.arange(30) % 2, interval="normal").df == math.inf


def test_without_covariates_each_squared_deviation_counts_as_one_degree():
    terms = np.concatenate([(a - a.mean()) ** 2 / len(a) / (len(a) - 1) for a in (y[z], y[~z])])
    fit = crade.estimate(y, z, variance="hd_loo", interval="t")
    assert fit.df == pytest.approx(terms.sum() ** 2 / (terms @ terms), rel=ROUNDING)


def test_regressions_inside_the_arms_get_welchs_degrees_on_their_residuals():
    W = np.column_stack([np.ones(30), X])
    parts = [np.linalg.lstsq(W[a], y[a])[1][0] / a.sum() / (a.sum() - 3) for a in (z, ~z)]
    fit = crade.estimate(y, z, X, estimator="lin", interval="t")
    df = sum(parts) ** 2 / (parts[0] ** 2 / 4 + parts[1] ** 2 / 20)
    assert fit.df == pytest.approx(df, rel=ROUNDING)
    with pytest.raises(crade.UndefinedError, match="the t interval is undefined"):
        crade.estimate(y, np.arange(30) < 3, X, estimator="lin", interval="t")


def test_an_unknown_interval_is_refused():
    with pytest.raises(crade.CradeError, match="interval must be 'normal' or 't'"):
        crade.estimate(y, z, interval=True)


@pytest.mark.parametrize("arithmetic", ["float", "rational"])
@pytest.mark.parametrize("clustered", [False, True])
def test_enumerated_coverage_against_one_fit_at_a_time(grouped_population, clustered, arithmetic):
    pop = grouped_population([(7, 3)] if clustered else [(2, 1), (4, 2), (2, 1)], clustered, p=1)
    design, tau = pop.design, np.mean(pop.y1 - pop.y0)
    labels = {design.kind: design.codes}
    if clustered:
        labels["blocks"] = design.blocks.codes[design.codes]
    (Z,) = design.listed(99)
    fits = [crade.estimate(np.where(z, pop.y1, pop.y0), z, pop.X, level=0.5, **labels) for z in Z]
    result = crade.enumerate_assignments(pop, level=0.5, arithmetic=arithmetic)
    share = np.mean([fit.conf_int[0] <= tau <= fit.conf_int[1] for fit in fits])
    assert 0 < float(result["coverage"].item()) == share < 1
    assert (result.attrs["interval"], result.attrs["design"]) == ("t", design.kind)


def test_simulation_keeps_the_values_that_one_fit_gives(grouped, observe):
    *_, labels = observe(grouped)
    result = crade.simulate(grouped, reps=20, rng=1, keep_values=True)
    last = result.isel(assignment=-1)
    z = last["z"].values
    fit = crade.estimate(np.where(z, grouped.y1, grouped.y0), z, grouped.X, **labels)
    kept = [last[name].item() for name in ("estimate", "sigma2", "df")]
    assert kept == pytest.approx([fit.estimate, fit.sigma2, fit.df], rel=ROUNDING)
    lengths = 2 * stats.t.ppf(0.975, result["df"]) * np.sqrt(result["sigma2"].values / grouped.n)
    assert result["interval_length"].item() == pytest.approx(lengths.mean(), rel=ROUNDING)
