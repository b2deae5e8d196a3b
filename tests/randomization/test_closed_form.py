"""`exact_moments` against the reference formulas, run on every assignment."""

import tracemalloc
from fractions import Fraction
from itertools import combinations

import mpmath
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings

import crade_ref as crade
from crade_ref.core.arithmetic import RATIONAL, named
from crade_ref.methods import catalog
from crade_ref.testing.strategies import populations

ESTIMATORS = ["unadj", "adj", "db", "db_unbiased", "cma", "cmo"]
VARIANCES = ["neyman", "hd", "hd_prime"]
MOMENTS = ["expectation", "bias", "variance", "sigma2_expectation"]

# A few dozen well-conditioned sums, each good to a small multiple of 2^-53.
ROUNDING = 1e-12


def random_population(n, n1, p, *, seed=0, offset=0.0):
    """Values on a grid of eighths, which stay exact in float64 under the offsets used here."""
    rng = np.random.default_rng(seed)
    X = rng.integers(-20, 21, (n, p))
    y0 = X.sum(axis=1) / 8 + rng.integers(-40, 41, n) / 8 + offset
    return crade.Population(y0 + rng.integers(0, 30, n) / 8, y0, X, n1=n1)


def assert_equals_enumeration(pop):
    result = crade.exact_moments(pop, arithmetic="rational")
    reference = pop.prepare(RATIONAL).reference
    samples = [
        reference.observe(np.isin(np.arange(pop.n), treated).astype(int))
        for treated in combinations(range(pop.n), pop.n1)
    ]
    tau = (reference.y1 - reference.y0).sum() / pop.n
    assert result.tau.item() == tau
    for name in result.estimator.values:
        values = np.array([catalog.estimator(name).reference(sample) for sample in samples])
        expectation = values.sum() / len(samples)
        row = result.sel(estimator=name)
        assert row.expectation.item() == expectation, name
        assert row.bias.item() == expectation - tau, name
        assert row.variance.item() == ((values - expectation) ** 2).sum() / len(samples), name
    for name in result.variance_estimator.values:
        total = sum(catalog.variance(name).reference(sample) for sample in samples)
        assert result.sigma2_expectation.sel(variance_estimator=name).item() == total / len(samples)
    assert all(type(value) is Fraction for name in MOMENTS for value in result[name].values)
    return result


def assert_floats_match_rationals(pop):
    rounded, exact = crade.exact_moments(pop), crade.exact_moments(pop, arithmetic="rational")
    for name in MOMENTS:
        assert rounded[name].dtype == np.float64
        np.testing.assert_allclose(rounded[name], exact[name].astype(float), rtol=ROUNDING)


@settings(max_examples=6)
@given(populations(max_n=6, min_arm=1))
def test_equals_enumeration_on_random_populations(pop):
    assert_equals_enumeration(pop)


@pytest.mark.parametrize(("n", "n1"), [(n, n1) for n in range(2, 6) for n1 in range(1, n)])
def test_equals_enumeration_with_fewer_units_than_indices(n, n1):
    for p in {0, 1, n - 1}:
        assert_equals_enumeration(random_population(n, n1, p))


def test_equals_enumeration_for_every_estimator_with_unequal_arms():
    result = assert_equals_enumeration(random_population(7, 3, 4))
    assert list(result.estimator.values) == ESTIMATORS
    assert list(result.variance_estimator.values) == VARIANCES


def test_agrees_with_enumerate_assignments_in_names_and_values():
    pop = random_population(8, 3, 2)
    options = {"estimators": ESTIMATORS, "variances": VARIANCES, "arithmetic": "rational"}
    enumerated = crade.enumerate_assignments(pop, **options).reset_coords(drop=True)
    xr.testing.assert_equal(crade.exact_moments(pop, **options), enumerated[["tau", *MOMENTS]])


@pytest.mark.parametrize("offset", [0.0, 1e12])
@pytest.mark.parametrize("n1", [11, 20])
def test_floats_match_rationals_whatever_the_outcome_means(n1, offset):
    assert_floats_match_rationals(random_population(40, n1, 5, offset=offset))


def test_cmo_keeps_its_digits_when_the_squared_means_cancel():
    # Equal arms and equal leverages leave nothing of the terms in mean^2, which are 1e12 here.
    base = random_population(30, 15, 1, offset=1e6)
    pop = crade.Population(base.y1, base.y0, np.arange(30) % 2, n1=15)
    rounded, exact = (
        crade.exact_moments(pop, estimators=["cmo"], arithmetic=name).variance.item()
        for name in ("float", "rational")
    )
    # The terms linear in the mean remain, and carry the rounding error of the leverages.
    assert rounded == pytest.approx(float(exact), rel=1e6 * np.finfo(float).eps)


@pytest.mark.slow
def test_floats_match_rationals_at_large_n():
    assert_floats_match_rationals(random_population(20_000, 7_000, 2, offset=1e9))


def test_large_n_needs_no_square_matrix_and_approaches_the_limit_of_theorem_2():
    n, p = 100_000, 20
    pop = random_population(n, 35_000, p, offset=1e9)
    tracemalloc.start()
    result = crade.exact_moments(pop)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * n * p * 8
    limits = crade.population_quantities(pop)
    variance = n * result.variance
    assert variance.sel(estimator="unadj") == pytest.approx(limits.sigma2_cre, rel=ROUNDING)
    # The limit leaves out terms of relative order 1/n, whose weights are of order 1/r1^2.
    assert variance.sel(estimator="db") == pytest.approx(limits.sigma2_hd, rel=100 / n)


def test_a_variance_of_zero_is_never_negative():
    for seed in range(10):
        y = np.random.default_rng(seed).normal(size=10)
        pop = crade.Population(3 * y, -7 * y, n1=3)
        assert 0 <= crade.exact_moments(pop, estimators=["unadj"]).variance.item() < ROUNDING


def test_mpmath_is_the_exact_value_rounded_once():
    pop, digits = random_population(12, 5, 3), named("mpmath", 60)
    rounded = crade.exact_moments(pop, arithmetic="mpmath", digits=60)
    exact = crade.exact_moments(pop, arithmetic="rational")
    for name in MOMENTS:
        for value, truth in zip(rounded[name].values, exact[name].values, strict=True):
            assert isinstance(value, mpmath.mpf)
            assert value == digits.number(truth)


@pytest.mark.parametrize("arithmetic", ["float", "rational"])
def test_redundant_covariates_are_noted_and_change_nothing(arithmetic):
    pop = random_population(8, 4, 2)
    wider = crade.Population(pop.y1, pop.y0, np.c_[pop.X, pop.X.sum(axis=1)], n1=4, notes=["Hi."])
    result = crade.exact_moments(wider, arithmetic=arithmetic)
    expected = crade.exact_moments(pop, arithmetic="rational").variance.astype(float)
    np.testing.assert_allclose(result.variance.astype(float), expected, rtol=ROUNDING)
    assert result.attrs["p"] == 2
    given_note, dropped = result.attrs["notes"].splitlines()
    assert given_note == "Hi."
    assert "X[:, 2]" in dropped


def test_the_default_notes_what_small_arms_leave_undefined():
    result = crade.exact_moments(random_population(6, 2, 1))
    assert "cma" not in result.estimator
    assert "cma is undefined: it needs at least 3 units" in result.attrs["notes"]


@pytest.mark.parametrize("arithmetic", ["float", "rational", "mpmath"])
@pytest.mark.parametrize("variances", [None, []])
def test_a_result_survives_saving(tmp_path, arithmetic, variances):
    pop = random_population(8, 4, 2)
    result = crade.exact_moments(pop, variances=variances, arithmetic=arithmetic)
    crade.save(result, tmp_path / "moments.nc")
    loaded = crade.load(tmp_path / "moments.nc")
    xr.testing.assert_identical(loaded, result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimators": ["lin"]}, "lin is not a polynomial.*enumerate_assignments.*simulate"),
        ({"variances": ["hd_cb"]}, "hd_cb is not a polynomial.*hd, hd_prime"),
        ({"estimators": ["dbb"]}, "did you mean 'db'"),
        ({"estimators": 3}, "must be a list of names, not 3"),
        ({"estimators": "cma"}, "cma is undefined: it needs at least 3 units"),
        ({"arithmetic": "exact"}, "arithmetic must be"),
    ],
)
def test_refusals_name_the_cause(options, message):
    with pytest.raises(crade.CradeError, match=message):
        crade.exact_moments(random_population(6, 2, 1), **options)


def test_overflow_is_refused_with_the_remedy():
    pop = random_population(6, 3, 1)
    with pytest.raises(crade.CradeError, match=r"too large for float64.*rational"):
        crade.exact_moments(crade.Population(pop.y1 * 1e200, pop.y0, pop.X, n1=3))
