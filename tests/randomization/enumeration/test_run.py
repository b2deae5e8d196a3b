"""Enumeration against algebra, and against a plain loop over itertools and the reference."""

import itertools
import math
import statistics
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import crade_ref as crade
from crade_ref.core.arithmetic import RATIONAL
from crade_ref.methods import catalog
from crade_ref.randomization.enumeration import exact_run
from crade_ref.testing.strategies import populations

POLYNOMIAL_ESTIMATORS = ["unadj", "adj", "db", "db_unbiased", "cma", "cmo"]
POLYNOMIAL_VARIANCES = ["neyman", "hd", "hd_prime", "hd_cb"]
EVERYTHING = {"estimators": list(catalog.ESTIMATORS), "variances": list(catalog.VARIANCES)}
# Regressions on three or four points lose several digits.
FLOAT_ROUNDING = 1e-9


def population(n, n1, p, seed=0):
    values = np.random.default_rng(seed).integers(-99, 100, (n, p + 2)).astype(object)
    values = values * Fraction(1, 10)
    return crade.Population(values[:, 0], values[:, 1] / 3, values[:, 2:], n1=n1)


def exact(pop, **options):
    return crade.enumerate_assignments(pop, arithmetic="rational", **options)


def every_z(pop):
    treated = itertools.combinations(range(pop.n), pop.n1)
    return [np.isin(range(pop.n), units) for units in treated]


def by_reference(pop, row):
    reference = pop.prepare(RATIONAL).reference
    return [row.reference(reference.observe(z)) for z in every_z(pop)]


def assert_values_match_the_reference(pop, estimators, variances):
    result = exact(pop, estimators=estimators, variances=variances, keep_values=True)
    assert np.array_equal(result.z, every_z(pop))
    for name in estimators:
        found = list(result.estimate.sel(estimator=name).values)
        assert found == by_reference(pop, catalog.estimator(name)), name
    for name in variances:
        found = list(result.sigma2.sel(variance_estimator=name).values)
        assert found == by_reference(pop, catalog.variance(name)), name


@given(populations(max_n=6))
def test_integers_equal_the_reference_under_every_assignment(pop):
    estimators = [name for name in POLYNOMIAL_ESTIMATORS if name != "cma"]
    assert_values_match_the_reference(pop, estimators, POLYNOMIAL_VARIANCES)


@pytest.mark.parametrize(("n", "n1", "p"), [(6, 3, 5), (7, 4, 0), (8, 3, 3)])
def test_integers_equal_the_reference_across_many_blocks(n, n1, p, monkeypatch):
    monkeypatch.setattr(exact_run, "_INTEGER_SIDE", 2)
    assert_values_match_the_reference(
        population(n, n1, p), POLYNOMIAL_ESTIMATORS, POLYNOMIAL_VARIANCES
    )


@pytest.mark.parametrize(("n", "n1", "p"), [(2, 1, 1), (5, 1, 2), (5, 4, 2)])
def test_integers_equal_the_reference_with_an_arm_of_one(n, n1, p):
    assert_values_match_the_reference(population(n, n1, p), ["unadj", "cmo"], [])


def test_every_figure_equals_a_plain_loop():
    # The covariate nearly determines y, so hd_cb is often negative.
    y0 = np.array([9, 10, 6, 7, 2, 11, 16, 3])
    pop = crade.Population(y0 + np.eye(8, dtype=int)[0], y0, [4, 5, 3, 3, 1, 5, 8, 1], n1=4)
    result = exact(pop, level=0.8).squeeze()
    estimates = by_reference(pop, catalog.estimator("db"))
    sigma2 = by_reference(pop, catalog.variance("hd_cb"))
    tau = Fraction(1, 8)
    covered = sum(
        s >= 0 and abs(t - tau) <= stats.norm.ppf(0.9) * math.sqrt(s / 8)
        for t, s in zip(estimates, sigma2, strict=True)
    )
    assert min(sigma2) < 0
    assert {name: variable.item() for name, variable in result.items()} == {
        "tau": tau,
        "expectation": statistics.mean(estimates),
        "bias": statistics.mean(estimates) - tau,
        "variance": statistics.pvariance(estimates),
        "failures": 0,
        "coverage": Fraction(int(covered), 70),
        "coverage_by_variance": Fraction(int(covered), 70),
        "sigma2_expectation": statistics.mean(sigma2),
        "negative_share": Fraction(sum(s < 0 for s in sigma2), 70),
        "sigma2_failures": 0,
    }


@given(populations())
def test_unadj_has_neymans_moments(pop):
    result = exact(pop, estimators="unadj")
    S1, S0, S_tau = map(statistics.variance, (pop.y1, pop.y0, pop.y1 - pop.y0))
    sigma2_cre = pop.n * (S1 / pop.n1 + S0 / (pop.n - pop.n1)) - S_tau
    assert result.bias.item() == 0
    assert pop.n * result.variance.item() == sigma2_cre
    assert crade.population_quantities(pop, arithmetic="rational")["sigma2_cre"] == sigma2_cre
    assert result.sigma2_expectation.item() == sigma2_cre + S_tau


@given(populations(min_arm=3))
def test_cma_cmo_and_db_unbiased_are_unbiased(pop):
    result = exact(pop, estimators=["cma", "cmo", "db_unbiased"], variances=[])
    assert list(result.bias.values) == [0, 0, 0]


@given(populations(min_p=1))
def test_the_bias_of_adj_and_db_equals_its_formula(pop):
    n, h = pop.n, pop.prepare(RATIONAL).reference.covariates.h
    adj = db = 0
    for sign, m, Y in (1, pop.n1, pop.y1), (-1, n - pop.n1, pop.y0):
        T, k = h @ (Y - statistics.mean(Y)), n - m
        adj -= sign * T * Fraction(k, m * (n - 2))
        db -= sign * T * Fraction(k * (n + m - 2), m**2 * (n - 1) * (n - 2))
    assert list(exact(pop, estimators=["adj", "db"], variances=[]).bias.values) == [adj, db]


@pytest.fixture(scope="module")
def everything():
    pop = population(7, 3, 1)
    return pop, exact(pop, keep_values=True, **EVERYTHING)


def test_rational_figures_are_fractions(everything):
    _, result = everything
    # Of all these intervals only that of adaptive has degrees of freedom.
    result = result.assign(df=result.df.sel(variance_estimator="hd_adaptive", drop=True))
    for name in set(result) - {"failures", "sigma2_failures", "z"}:
        assert all(isinstance(value, Fraction) for value in result[name].values.flat), name


def test_floats_agree_with_rationals(everything):
    pop, expected = everything
    result = crade.enumerate_assignments(pop, keep_values=True, **EVERYTHING)
    assert list(result) == list(expected)
    for name in result:
        np.testing.assert_allclose(
            result[name], expected[name].astype(float), FLOAT_ROUNDING, FLOAT_ROUNDING, err_msg=name
        )


def test_mpmath_agrees_with_rationals_to_its_digits():
    pop = population(6, 3, 2)
    result = crade.enumerate_assignments(pop, arithmetic="mpmath", digits=60)
    for name in ("bias", "variance", "sigma2_expectation", "coverage"):
        assert isinstance(result[name].item(), mpmath.mpf)
        error = RATIONAL.number(result[name].item()) - exact(pop)[name].item()
        assert abs(error) < Fraction(1, 10**55)


def test_coverage_is_decided_beyond_the_reach_of_floats():
    # sigma2 is 8 under four assignments, and 0 under the two that leave each arm constant.
    pop = crade.Population([1, 1, -1, -1], [1, 1, -1, -1], n1=2)
    margin = Fraction(statistics.NormalDist().inv_cdf(0.75))

    def coverage(value):
        own = {"constant": lambda y, z, X: value}
        result = exact(pop, estimators=[], statistics=own, variances="neyman", level=0.5)
        return result.coverage.item()

    below_root_two = Fraction(math.isqrt(2 * 10**80), 10**40)
    assert coverage(margin * below_root_two) == Fraction(4, 6)
    assert coverage(margin * (below_root_two + Fraction(1, 10**40))) == 0
    assert coverage(0) == 1


def test_each_estimator_is_paired_with_its_default_variance_or_the_first():
    result = exact(population(7, 3, 1), estimators=["unadj", "db"], variances=["hd", "neyman"])
    assert list(result.interval_variance.values) == ["neyman", "hd"]
    table = result.coverage_by_variance.values
    assert table[0, 0] != table[0, 1]
    assert list(result.coverage.values) == [table[0, 1], table[1, 0]]


def test_no_variance_estimator_leaves_the_moments_alone():
    result = exact(population(6, 3, 1), variances=[])
    assert set(result) == {"tau", "expectation", "bias", "variance", "failures"}


@pytest.mark.parametrize("arithmetic", ["float", "rational", "mpmath"])
def test_undefined_assignments_are_counted_and_the_moments_conditional(arithmetic):
    # lin is undefined when both ones fall in one arm. Otherwise it fits y = 3x + effect exactly.
    x = np.array([1, 1, 0, 0, 0, 0])
    pop = crade.Population(3 * x + 1, 3 * x, x, n1=3)
    with pytest.warns(crade.CradeWarning, match="undefined under 8 of 20 .* conditional"):
        result = crade.enumerate_assignments(
            pop, estimators="lin", variances="neyman", arithmetic=arithmetic, keep_values=True
        )
    assert result.failures.item() == 8
    assert np.array_equal(result.estimate[0].isnull(), result.z[:, 0] == result.z[:, 1])
    assert float(result.expectation.item()) == pytest.approx(1, rel=FLOAT_ROUNDING)
    assert float(result.coverage.item()) == 12 / 20
    assert "8 of 20" in result.attrs["notes"]


@pytest.mark.parametrize("arithmetic", ["float", "rational"])
def test_a_formula_that_is_never_defined_says_why(arithmetic):
    with pytest.warns(crade.CradeWarning, match="cma is undefined .* at least 3 units"):
        result = crade.enumerate_assignments(
            population(6, 2, 1), estimators=["cma", "db"], arithmetic=arithmetic
        )
    assert list(result.failures.values) == [15, 0]
    assert list(result.variance.isnull().values) == [True, False]
    assert result.coverage[0] == 0


def test_moments_too_long_for_python_still_print_and_save(tmp_path):
    def reciprocal(y, z, X):
        return 1 / (10**300 + y @ z)

    pop = crade.Population(2 ** np.arange(6), [0] * 6, n1=3)
    result = exact(pop, estimators=[], statistics={"reciprocal": reciprocal})
    values = [Fraction(1, 10**300 + int(pop.y1 @ z)) for z in every_z(pop)]
    assert result.expectation.item() == statistics.mean(values)
    assert len(repr(result.expectation.item())) > 4300
    assert "expectation" in str(result)
    crade.save(result, tmp_path / "long.nc")
    assert crade.load(tmp_path / "long.nc").identical(result)


def test_a_saved_result_comes_back_identical(everything, tmp_path):
    _, result = everything
    crade.save(result, tmp_path / "result.nc")
    assert crade.load(tmp_path / "result.nc").identical(result)
