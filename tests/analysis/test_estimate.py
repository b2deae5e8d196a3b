"""`estimate` at its boundary: what it accepts, what it refuses, and what it says."""

import math
import subprocess
import sys
import warnings
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest

import crade_ref as crade
from crade_ref.core.arithmetic import RATIONAL
from crade_ref.methods import catalog, observed

pytestmark = pytest.mark.filterwarnings("ignore::crade_ref.CradeWarning")

ARITHMETICS = ["float", "rational", "mpmath"]
# A few hundred roundings of 1e-16 on well-conditioned data.
ROUNDING = 1e-12

rng = np.random.default_rng(7)
X = rng.integers(-20, 20, (24, 3)).astype(float)
y = X[:, 0] + rng.integers(-30, 30, 24)
z = rng.permutation(24) % 3 == 0


def changed(array, index, value):
    copy = array.astype(object if not isinstance(value, float) else float)
    copy[index] = value
    return copy


@pytest.mark.parametrize("arithmetic", ARITHMETICS)
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ((changed(y, 3, math.nan), z, X), r"y\[3\] is NaN"),
        ((y, z, changed(X, (5, 1), -math.inf)), r"X\[5, 1\] is -inf"),
        ((y, changed(z, 2, math.nan), X), r"z\[2\] is NaN"),
        ((changed(y, 1, None), z, X), r"y\[1\] is None"),
        ((changed(y, 1, pd.NA), z, X), r"y\[1\] is <NA>"),
        ((changed(y, 1, "1.5"), z, X), r"y\[1\] is '1.5'"),
        ((changed(y, 1, Decimal("NaN")), z, X), r"y\[1\] is Decimal"),
        ((np.ma.masked_greater(y, 0), z, X), "y has masked entries"),
        ((y.astype(str), z, X), "y must hold real numbers, but it holds text"),
        ((y + 1j, z, X), "y must hold real numbers.*complex"),
        ((y, z, {"age": X[:, 0]}), "X must be a list, a dense array .* not dict"),
        ((X, z, X), "y must have one value for each unit"),
        ((y, z[1:], X), "unequal lengths: z has 23 values for 24"),
        ((y, z, X[1:]), "unequal lengths: X has 23 rows for 24"),
        ((y, z, X.T), "transposed"),
        ((y, z, X[None]), "X must have one row for each unit"),
        ((y, z, [[1, 2], [3]]), "rows of X have unequal lengths"),
        ((y, z + 1, X), "z must be binary"),
        ((y, z / 2, X), "z must be binary"),
        ((y, z * 0, X), "an arm is empty"),
        (([], [], None), "an arm is empty"),
        ((y, np.arange(24) == 0, X), "at least 2 units in each arm, but n1 = 1"),
        ((y, z, rng.integers(-9, 9, (24, 24))), "24 columns for 24 units"),
        ((pd.Series(y), pd.Series(z)[::-1], X), "same index in different orders"),
    ],
)
def test_bad_data_is_refused_with_its_cause(data, cause, arithmetic):
    with pytest.raises(crade.CradeError, match=cause):
        crade.estimate(*data, arithmetic=arithmetic)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"estimator": "lindb"}, "did you mean 'lin_db'"),
        ({"variance": "HC2"}, "did you mean 'hc2'"),
        ({"level": 95}, "level must lie strictly between 0 and 1"),
        ({"level": math.nan}, "level must lie"),
        ({"arithmetic": "exact"}, "arithmetic must be"),
        ({"digits": 30}, "digits applies only"),
        ({"arithmetic": "mpmath", "digits": 3}, "digits must be"),
        ({"names": ["a"]}, "one name for each of the 3 columns"),
        ({"names": 3}, "one name for each of the 3 columns"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(crade.CradeError, match=cause):
        crade.estimate(y, z, X, **options)


def test_a_number_beyond_float64_is_refused_in_floats_only():
    huge = changed(y, 0, 10**400)
    with pytest.raises(crade.CradeError, match="too large for float64"):
        crade.estimate(huge, z, X)
    assert crade.estimate(huge, z, X, arithmetic="rational").sigma2 > 10**700


def test_a_large_exact_fit_is_refused_only_where_its_formula_is_out_of_reach():
    rng = np.random.default_rng(0)
    n = observed.MAX_DENSE_UNITS + 1
    data = rng.integers(0, 9, n), np.arange(n) % 2, rng.integers(0, 9, n)
    for names in {"estimator": "db"}, {"estimator": "lin_db", "variance": "hc1"}:
        exact, rounded = (
            crade.estimate(*data, **names, arithmetic=a) for a in ("rational", "float")
        )
        assert float(exact.estimate) == pytest.approx(rounded.estimate)
        assert float(exact.sigma2) == pytest.approx(rounded.sigma2)
    with pytest.raises(crade.CradeError, match=f"n = {n} is too large for lei_ding_hc3"):
        crade.estimate(*data, estimator="lin", arithmetic="rational")
    with pytest.raises(crade.CradeError, match=f"n = {n} is too large for the dense"):
        crade.estimate(*data, estimator="lin", variance="cf_hc3", arithmetic="mpmath")


@pytest.mark.parametrize("arithmetic", ARITHMETICS)
def test_inputs_are_not_modified(arithmetic):
    given = y.copy(), z.copy(), X.copy()
    for name in catalog.ESTIMATORS:
        crade.estimate(*given, estimator=name, arithmetic=arithmetic)
    assert all(
        np.array_equal(a, b) and a.flags.writeable for a, b in zip(given, (y, z, X), strict=True)
    )


@pytest.mark.parametrize("arithmetic", ARITHMETICS)
@pytest.mark.parametrize(
    ("column", "options", "cause"),
    [
        (np.where(z, 0.1, X[:, 0] ** 2), {"estimator": "lin"}, "lin is undefined.*constant"),
        (np.where(z, np.cumsum(z) == 1, X[:, 0] ** 2), {"estimator": "cf"}, "leverage 1"),
        (np.where(z, np.cumsum(z) == 1, X[:, 0] ** 2), {"variance": "hc2"}, "leverage 1"),
        (rng.integers(-9, 9, (24, 5)), {"estimator": "lin"}, "at least 9 units in each arm"),
    ],
)
def test_an_undefined_formula_says_why_and_db_still_works(column, options, cause, arithmetic):
    wider = np.column_stack([X, column])
    with pytest.raises(crade.UndefinedError, match=cause):
        crade.estimate(y, z, wider, arithmetic=arithmetic, **options)
    assert math.isfinite(crade.estimate(y, z, wider, arithmetic=arithmetic).estimate)


@pytest.mark.parametrize("arithmetic", ARITHMETICS)
def test_db_at_p_equal_to_n_less_one_is_zero_adjustment_by_algebra(arithmetic):
    # H is then the centring matrix, so F = D = 0 in each arm.
    fit = crade.estimate(y, z, np.eye(24)[:, 1:], arithmetic=arithmetic)
    assert fit.p == 23
    assert float(fit.estimate) == pytest.approx(y[z].mean() - y[~z].mean(), rel=ROUNDING)


@pytest.mark.parametrize("arithmetic", ARITHMETICS)
def test_redundant_covariates_are_dropped_and_named(arithmetic):
    frame = pd.DataFrame(X, columns=list("abc")).assign(one=1, total=X.sum(axis=1))
    fit = crade.estimate(y, z, frame, arithmetic=arithmetic)
    assert (fit.p, fit.dropped) == (3, ("one", "total"))
    assert "one, total" in fit.notes[0]
    assert float(fit.estimate) == pytest.approx(crade.estimate(y, z, X).estimate, rel=ROUNDING)


@pytest.mark.parametrize("estimator", catalog.ESTIMATORS)
@pytest.mark.parametrize(
    "moved",
    [X * [1e-8, 1, 1e14], X * [1e14, 1e4, 1e-8], X + np.array([1e12, -1e9, 1e15])],
    ids=["scales", "scales reversed", "offsets"],
)
def test_scales_and_offsets_change_nothing_beyond_rounding(estimator, moved):
    exact = crade.estimate(y, z, X, estimator=estimator, arithmetic="rational")
    fit = crade.estimate(y, z, moved, estimator=estimator)
    assert fit.p == 3
    assert (fit.estimate, fit.sigma2) == pytest.approx((exact.estimate, exact.sigma2), rel=ROUNDING)


@pytest.mark.parametrize("offset", [2**60, Fraction(10**17, 3)])
def test_exact_numbers_that_floats_would_blur_get_a_warning(offset):
    whole_y, whole_X = y.astype(int), X.astype(int)
    with pytest.warns(crade.CradeWarning, match="blurred y,"):
        assert "blurred y," in crade.estimate(whole_y + offset, z, X).notes[0]
    moved = whole_X + np.array([0, offset, 0])
    assert "blurred b," in crade.estimate(y, z, moved, names=list("abc")).notes[0]
    assert crade.estimate(y, z, moved, arithmetic="rational").notes == ()
    pop = crade.Population(y, whole_y + offset, n1=8)
    assert "blurred y0," in crade.population_quantities(pop).notes[0]


@pytest.mark.parametrize("arithmetic", ["rational", "mpmath"])
def test_a_column_that_only_its_rounding_keeps_is_noted(arithmetic):
    rounded = np.column_stack([X, X @ [0.1, 0.7, 0.3]])
    assert crade.estimate(y, z, rounded).p == 3
    fit = crade.estimate(y, z, rounded, arithmetic=arithmetic)
    assert fit.p == 4
    assert "but for rounding: X[:, 3]." in fit.notes[0]


def test_too_few_digits_for_the_covariates_are_refused_with_the_remedy():
    rounded = np.column_stack([X, X @ [0.1, 0.7, 0.3]])
    options = {"arithmetic": "mpmath", "digits": 20}
    with pytest.raises(crade.CradeError, match="raise digits"):
        crade.estimate(y, z, rounded, estimator="lin", **options)
    # A polynomial is found exactly and rounded once, so it needs no more digits than it shows.
    exact = crade.estimate(y, z, rounded, arithmetic="rational").estimate
    found = RATIONAL.number(crade.estimate(y, z, rounded, **options).estimate)
    assert abs(found / exact - 1) < Fraction(1, 10**20)


def test_offsets_that_floats_hold_get_no_warning():
    assert crade.estimate(y.astype(int) + 10**15, z, X.astype(int) - 10**15).notes == ()
    (note,) = crade.estimate(y, z, [Fraction(1, 3)] * 24).notes
    assert note.startswith("Dropped")


def test_rational_mode_takes_every_kind_of_number_exactly():
    outcomes = [Decimal("0.1"), Fraction(1, 3), 2**60 + 1, np.int8(100), 0.5, mpmath.mpf(-0.25)]
    fit = crade.estimate(outcomes, [1, 1, 1, 0, 0, 0], estimator="unadj", arithmetic="rational")
    assert 3 * fit.estimate == Fraction(1, 10) + Fraction(1, 3) + 2**60 + 1 - Fraction(401, 4)
    fit = crade.estimate([2**60 + 1, 0.5, 0, 0], [1, 1, 0, 0], arithmetic="rational")
    assert 2 * fit.estimate == 2**60 + Fraction(3, 2)


def test_mpmath_interval_has_its_digits_and_leaves_the_global_precision_alone():
    fit = crade.estimate(y, z, X, arithmetic="mpmath", digits=60)
    assert mpmath.mp.dps == 15
    with mpmath.workdps(60):
        quantile = (fit.conf_int[1] - fit.estimate) / fit.std_error
        assert mpmath.nstr(mpmath.ncdf(quantile), 55) == "0.975"
        assert mpmath.almosteq(
            fit.p_value, 2 * mpmath.ncdf(-abs(fit.estimate) / fit.std_error), 1e-55
        )


@pytest.mark.parametrize("arithmetic", ARITHMETICS)
def test_a_negative_variance_is_returned_with_a_warning_and_no_interval(arithmetic):
    data = [9, 10, 6, 7, 2, 11, 16, 3], [1] * 4 + [0] * 4, [4, 5, 3, 3, 1, 5, 8, 1]
    with pytest.warns(crade.CradeWarning, match="negative.*hd_stable") as caught:
        fit = crade.estimate(*data, arithmetic=arithmetic)
    assert float(fit.sigma2) == pytest.approx(-2646493 / 90000, rel=ROUNDING)
    assert all(map(math.isnan, (fit.std_error, *fit.conf_int, fit.p_value)))
    assert fit.notes == (str(caught[0].message),)


def test_an_unreliable_variance_names_hd_stable_and_an_ordinary_one_is_quiet():
    generator = np.random.default_rng(0)
    x, noise, arm = *generator.standard_normal((2, 400)), np.arange(400) < 140
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert crade.estimate(x + noise, arm, x).notes == ()
        assert crade.estimate(x + noise / 4, arm, x, variance="hd_stable").notes == ()
    with pytest.warns(crade.CradeWarning, match="unreliable.*hd_stable"):
        crade.estimate(x + noise / 4, arm, x)


@pytest.mark.parametrize("arithmetic", ARITHMETICS)
def test_a_zero_variance_has_no_p_value(arithmetic):
    with pytest.warns(crade.CradeWarning, match="is zero"):
        fit = crade.estimate(2 * z, z, X, arithmetic=arithmetic)
    assert fit.conf_int == (2, 2)
    assert math.isnan(fit.p_value)


@pytest.mark.parametrize("arithmetic", ARITHMETICS)
@pytest.mark.parametrize("variance", ["hc2", "lei_ding_hc3", "cf_hc3"])
def test_an_exact_fit_is_flagged_whatever_the_rounding_leaves(variance, arithmetic):
    options = {"estimator": "lin", "variance": variance, "arithmetic": arithmetic}
    with pytest.warns(crade.CradeWarning, match="is zero"):
        crade.estimate(X @ [3, -7, 1], z, X, **options)
    nearly = crade.estimate(X @ [3, -7, 1] + y / 2**30, z, X, **options)
    assert not any("is zero" in note for note in nearly.notes)


def test_doubtful_choices_are_noted():
    assert "far from zero" in crade.estimate(y, z, X, estimator="cmo").notes[0]
    assert "not meant for" in crade.estimate(y, z, X, variance="neyman").notes[0]
    assert "reconstruction" in crade.estimate(y, z, X, estimator="cf").notes[0]
    saturated = np.column_stack([X, X**2, X[:, 0] ** 3])
    assert "residuals are zero" in crade.estimate(y, z, saturated, estimator="lin").notes[0]


def test_the_public_names_load_no_heavy_package():
    program = (
        "import sys; from crade_ref import *; "
        "print(sorted({'sympy', 'matplotlib', 'dask'} & sys.modules.keys()))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"


def test_an_exact_blocked_fit_is_not_held_to_the_dense_limit(
    grouped_population, observe, monkeypatch
):
    y, z, X, labels = observe(grouped_population([(2, 1), (9, 4), (2, 1)]))
    monkeypatch.setattr(observed, "MAX_DENSE_UNITS", 5)
    for design in labels, {"variance": "hd_loo", "interval": "t"}:
        exact, rounded = (
            crade.estimate(y, z, X, **design, arithmetic=a) for a in ("rational", "float")
        )
        for name in "estimate", "sigma2", "df":
            assert float(getattr(exact, name)) == pytest.approx(getattr(rounded, name))
