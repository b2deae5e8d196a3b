"""The basis: its hat matrix against the exact one, its rank, and what it does with memory."""

import itertools

import numpy as np
import pytest

from crade_ref import fast

pytestmark = pytest.mark.usefixtures("storage")

# Entries of H are at most 1; this is three digits above their rounding.
ROUNDING = 1e-13
EPSILON = np.finfo(float).eps


def hat(X):
    U = fast.Basis(X).U
    return U @ U.T


def assert_close(found, expected, tolerance=ROUNDING):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


def test_products_equal_those_of_the_exact_hat_matrix(oracle, rng):
    X, v = rng.normal(size=(25, 4)), rng.normal(size=(2, 3, 25))
    basis, H = fast.Basis(X), oracle(X).H
    assert_close(basis.leverages, H.diagonal())
    assert_close(basis.expand(basis.project(v)), v @ H)
    assert_close(basis.U @ basis.weighted_gram(v[0, 0]) @ basis.U.T, H * v[0, 0] @ H)


@pytest.mark.parametrize(("p", "vectors"), [(0, 1), (0, 40), (2, 1), (2, 40), (9, 40)])
def test_the_squared_form_equals_the_exact_one(oracle, rng, p, vectors):
    X, w = rng.integers(-9, 9, (20, p)).astype(float), rng.normal(size=(vectors, 20))
    expected = np.einsum("ij,bi,bj->b", oracle(X).H ** 2, w, w)
    assert_close(fast.Basis(X).squared_form(w), expected)


@pytest.mark.parametrize("condition", [1e1, 1e2, 1e3, 1e5, 1e7, 1e9, 1e11])
def test_the_error_grows_with_the_condition_number_not_its_square(oracle, rng, condition):
    left, right = (np.linalg.qr(rng.normal(size=(rows, 4)))[0] for rows in (30, 4))
    X = left * np.geomspace(1, 1 / condition, 4) @ right
    assert_close(hat(X), oracle(X).H, ROUNDING + EPSILON * condition)


@pytest.mark.parametrize(
    "scales", [(1e-8, 1, 1e14), (1e14, 1e4, 1e-8), (1e-200, 1, 1e200), (1e-160, 1, 1)]
)
def test_column_scales_change_nothing(rng, scales):
    X = rng.normal(size=(30, 3))
    assert_close(hat(X * scales), hat(X))


@pytest.mark.parametrize("offset", [1e6, -1e9, 1e14])
def test_offsets_change_nothing(rng, offset):
    X = rng.integers(0, 10, (30, 3)).astype(float)
    assert_close(hat(X + offset * np.array([1, 0, -1])), hat(X))


def test_constant_and_redundant_columns_are_dropped_latest_first(rng):
    a, b, c = rng.normal(size=(3, 40))
    levels = np.eye(3)[np.arange(40) % 3]
    X = np.column_stack([np.full(40, 0.1), a, 3 * a, b, 0.3 * a - b, np.zeros(40), levels, c])
    basis = fast.Basis(X)
    assert (basis.p, basis.kept.tolist()) == (5, [1, 3, 6, 7, 9])
    assert_close(hat(X), hat(X[:, basis.kept]))


def test_a_column_that_varies_only_by_rounding_is_constant():
    assert fast.Basis(np.array([[0.3], [0.1 + 0.2]] * 5)).p == 0


@pytest.mark.parametrize("offset", [0, 1e3, 1e6, 1e9, 1e12])
def test_a_rounded_combination_is_dropped_in_any_order(rng, offset):
    a, b = rng.normal(size=(2, 50)) + offset
    X = np.column_stack([a, b, 0.3 * a + 0.7 * b - offset, rng.normal(size=50)])
    for order in itertools.permutations(range(4)):
        last = max(order.index(j) for j in range(3))
        assert fast.Basis(X[:, order]).kept.tolist() == [j for j in range(4) if j != last]
        assert_close(hat(X[:, order]), hat(X))


def test_a_combination_written_with_fifteen_digits_is_dropped(rng):
    a, b = rng.normal(loc=12, size=(2, 50))
    X = np.char.mod("%.15g", np.column_stack([a, b, a / 3 + b])).astype(float)
    assert fast.Basis(X).kept.tolist() == [0, 1]


def test_the_fit_uses_the_accurate_columns_not_the_earliest(rng):
    a, b = rng.normal(size=(2, 30))
    X = np.column_stack([a, a + 1e-10 * b, b])
    assert fast.Basis(X).kept.tolist() == [0, 1]
    assert_close(hat(X), hat(X[:, [0, 2]]))


def test_there_may_be_more_columns_than_rows(rng):
    factors = rng.normal(size=(8, 3))
    assert_close(hat(factors @ rng.normal(size=(3, 20))), hat(factors))
    full = rng.normal(size=(8, 20))
    assert fast.Basis(full).kept.tolist() == list(range(7))
    assert_close(hat(full), np.eye(8) - 1 / 8)


@pytest.mark.parametrize("X", [np.empty((5, 0)), np.ones((5, 2)), np.ones((1, 3))])
def test_without_variation_the_rank_is_zero(X):
    basis = fast.Basis(X)
    assert basis.p == 0
    assert basis.leverages.tolist() == [0] * len(X)


def test_any_memory_order_gives_the_same_and_is_left_alone(rng):
    X = rng.normal(size=(30, 3))
    for view in np.asfortranarray(X), np.repeat(X, 2, axis=1)[:, ::2], X[::-1].copy()[::-1]:
        view.flags.writeable = False
        assert_close(hat(view), hat(X))
