"""A formula is undefined in floats exactly where it is in rational arithmetic."""

import numpy as np
import pytest

from crade_ref import fast
from crade_ref.core.errors import UndefinedError
from crade_ref.designs import CompleteRandomization
from crade_ref.methods import catalog

# Four or five digits above rounding, for small data of ordinary conditioning.
ROUNDING = 1e-11
WITHIN_ARM = {"lin", "cf", "hc0", "hc3", "lei_ding_hc3"}
TREATED = np.arange(12) < 6


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (0.1, 1e9)])
def test_binary_covariates_under_every_assignment(oracle, rng, scale, offset):
    X = np.array([[1, 1, 1, 1, 0, 0, 0, 0, 0], [1, 1, 0, 0, 1, 1, 0, 0, 0]]).T * scale + offset
    (Z,), (y1, y0) = CompleteRandomization(9, 4).listed(200), rng.integers(-9, 9, (2, 9)) / 4
    basis = fast.Basis(X)
    oracle(X).check(basis, y1, y0, Z, tolerance=ROUNDING, names=WITHIN_ARM)
    batch = fast.Batch(basis, y1, y0, Z)
    failures = [np.isnan(catalog.estimator(name).fast(batch)).sum() for name in ("db", "lin", "cf")]
    assert 0 == failures[0] < failures[1] < failures[2] < len(Z)


@pytest.mark.usefixtures("storage")
class TestOneFit:
    @pytest.fixture
    def X(self, rng):
        return rng.normal(size=(12, 3))

    @pytest.fixture
    def fit(self, fit, rng):
        y = rng.normal(size=12)
        return lambda X, *names: fit(X, y, TREATED, *names)

    def test_a_covariate_constant_in_an_arm(self, X, fit):
        X[TREATED, 1] = 0.1
        with pytest.raises(UndefinedError, match=r"lin is undefined.*the treated arm"):
            fit(X, "lin", "hc0")
        with pytest.raises(UndefinedError, match="hc0 is undefined"):
            fit(X, "db", "hc0")
        assert np.isfinite(fit(X, "db", "hd_cb")).all()

    def test_a_rounded_combination_in_an_arm(self, X, fit):
        X += 1e6
        X[~TREATED, 2] = X[~TREATED, :2] @ [0.3, 0.7]
        with pytest.raises(UndefinedError, match="rank deficient within the control arm"):
            fit(X, "lin", "hc0")

    @pytest.mark.parametrize("names", [("cf", "hc0"), ("lin", "hc2"), ("lin", "cf_hc3")])
    def test_one_unit_that_breaks_a_combination_has_leverage_one(self, X, fit, names):
        X += 1e6
        X[7:, 2] = X[7:, :2] @ [0.3, 0.7]
        with pytest.raises(
            UndefinedError, match=r"position 6 .* leverage 1 within the control arm"
        ):
            fit(X, *names)
        assert np.isfinite(fit(X, "lin", "lei_ding_hc3")).all()


def test_leverage_one_is_found_beside_ill_conditioned_columns(fit, rng):
    powers = rng.uniform(-9, -3, (80, 1)) ** np.arange(1, 10)
    X = np.column_stack([powers, np.arange(80) < 2])
    with pytest.raises(UndefinedError, match=r"position 0 .* leverage 1"):
        fit(X, rng.normal(size=80), np.arange(80) % 2 == 0, "lin", "hc2")


def test_an_arm_with_too_few_units_gives_nan(rng, assignments):
    y = rng.normal(size=10)
    batch = fast.Batch(fast.Basis(rng.normal(size=(10, 4))), y, y, assignments(10, 4, 3))
    assert np.isnan(catalog.estimator("lin").fast(batch)).all()
