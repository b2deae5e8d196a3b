"""`hd_stable`: the properties that its argument rests on, and its agreement with the fast path."""

from fractions import Fraction
from math import isqrt

import numpy as np
import pytest
from hypothesis import given

import crade_ref as crade
from crade_ref import fast
from crade_ref.methods import catalog
from crade_ref.reference import FLOAT, RATIONAL, Covariates, Sample, variances
from crade_ref.reference.ours import stable
from crade_ref.testing import experiments

pytestmark = pytest.mark.filterwarnings("ignore::crade_ref.CradeWarning")

# Differences of terms of the size of Neyman's variance, each with a rounding error near 1e-15.
ROUNDING = 1e-11


@given(experiments(max_n=14))
def test_it_is_never_negative_and_stays_near_hd_cb(experiment):
    y, z, X = experiment
    sample = Sample(y, z, Covariates(X, RATIONAL))
    found, reach = stable.hd_stable(sample), isqrt(min(sum(z), sum(1 - z)))
    assert found >= 0
    assert abs(found - max(variances.hd_combined(sample), 0)) * reach <= 2 * variances.neyman(
        sample
    )


def test_it_is_positive_where_hd_cb_is_negative():
    data = [9, 10, 6, 7, 2, 11, 16, 3], [1] * 4 + [0] * 4, [4, 5, 3, 3, 1, 5, 8, 1]
    assert crade.estimate(*data, variance="hd_stable").sigma2 > 0 > crade.estimate(*data).sigma2


@pytest.mark.parametrize(
    ("hd_cb", "guess", "expected"), [(99, 0, 29), (99, 30, 30), (99, 999, 169), (-9, 999, 70)]
)
def test_the_window_holds_any_guess(hd_cb, guess, expected, monkeypatch):
    # With four units in each arm the window equals Neyman's variance.
    y = RATIONAL.array(range(8))
    sample = Sample(y, np.arange(8) < 4, Covariates(np.empty((8, 0)), RATIONAL))
    monkeypatch.setattr(stable, "neyman", lambda _: Fraction(70))
    monkeypatch.setattr(stable, "hd_combined", lambda _: hd_cb)
    monkeypatch.setattr(stable, "guess", lambda _: guess)
    assert stable.hd_stable(sample) == expected


def test_the_blended_slope_of_one_covariate_worked_by_hand():
    # In the treated arm the sums of squares and products are 2 and 6. Over all units S^2 is 16/5.
    y, x = RATIONAL.array([0, 0, 6, 1, 1, 2]), np.c_[[1, 2, 3, 0, 1, 5]]
    treated, _ = Sample(y, [1, 1, 1, 0, 0, 0], Covariates(x, RATIONAL)).arms
    assert stable.blended_slope(treated).tolist() == [3 / ((2 + Fraction(16, 5)) / 3)]


@pytest.mark.parametrize(
    ("n", "n1", "p"), [(30, 12, 3), (30, 11, 3), (30, 21, 1), (24, 9, 0), (12, 5, 11), (60, 25, 2)]
)
def test_the_fast_path_agrees_on_every_branch(n, n1, p):
    rng = np.random.default_rng([n, n1, p])
    X = rng.standard_t(1.5, (n, p))
    noise = rng.standard_t(2, (4, n)) * np.c_[[0, 0.1, 1, 9]]
    y0 = X.sum(axis=1) + noise
    y1 = y0 * np.c_[[1, -1, 3, 0.1]]
    Z = np.array([rng.permutation(n) < n1 for _ in range(8)])
    batch, covariates = fast.Batch(fast.Basis(X), y1, y0, Z), Covariates(X, FLOAT)
    expected = [
        [stable.hd_stable(Sample(np.where(z, a, b), z, covariates)) for z in Z]
        for a, b in zip(y1, y0, strict=True)
    ]
    gaps = abs(catalog.variance("hd_stable").fast(batch) - expected)
    assert (gaps <= ROUNDING * (catalog.variance("neyman").fast(batch) + expected)).all()
