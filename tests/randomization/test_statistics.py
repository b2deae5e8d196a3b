"""A researcher's own statistic, in enumeration and simulation."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import crade_ref as crade

X = np.array([[3, 6, 1], [1, 2, 1], [4, 8, 1], [1, 2, 1], [5, 10, 1], [9, 18, 1]])
POP = crade.Population([2, 7, 1, 8, 2, 8], [1, 4, 1, 4, 2, 1], X, n1=2)


def difference(y, z, X):
    return y[z == 1].mean() - y[z == 0].mean()


def run(statistic, arithmetic="rational"):
    return crade.enumerate_assignments(
        POP, estimators="unadj", statistics={"mine": statistic}, arithmetic=arithmetic
    )


def test_the_difference_in_means_equals_unadj():
    result = run(difference)
    for name in ("expectation", "bias", "variance", "coverage"):
        assert result[name].sel(estimator="mine").item() == result[name][0].item()


@pytest.mark.parametrize(
    ("arithmetic", "kind"), [("float", float), ("rational", Fraction), ("mpmath", mpmath.mpf)]
)
def test_each_call_gets_unspoilt_arrays_of_the_arithmetic(arithmetic, kind):
    calls = []

    def in_place(y, z, given):
        assert all(isinstance(value, kind) for value in (*y, *z, *given.flat))
        assert np.array_equal(given, X)
        assert np.array_equal(y, np.where(z == 1, POP.y1, POP.y0))
        calls.append(tuple(z))
        for array in y, z, given:
            array *= 0
        return 0

    both = {"first": in_place, "second": in_place}
    result = crade.enumerate_assignments(POP, statistics=both, arithmetic=arithmetic)
    assert (len(calls), len(set(calls))) == (30, 15)
    alone = crade.enumerate_assignments(POP, arithmetic=arithmetic)
    assert result.variance[0].item() == alone.variance.item()


def test_mpmath_statistics_run_at_the_chosen_precision():
    third = run(lambda y, z, X: z.sum() / 6, "mpmath").expectation[1].item()
    with mpmath.workdps(50):
        assert third == mpmath.mpf(1) / 3


def undefined(y, z, X):
    raise crade.UndefinedError("no value")


@pytest.mark.parametrize("arithmetic", ["float", "rational"])
@pytest.mark.parametrize(
    "failure", [undefined, lambda *_: math.nan, lambda *_: math.inf, lambda *_: 1 // 0]
)
def test_a_statistic_without_a_value_is_counted(failure, arithmetic):
    with pytest.warns(crade.CradeWarning, match="mine is undefined under 5 of 15"):
        result = run(lambda y, z, X: failure(y, z, X) if z[0] else 7, arithmetic)
    assert (result.failures[1], result.expectation[1], result.variance[1]) == (5, 7, 0)


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (lambda y, z, X: 0.5 * y[0], "returned the float"),
        (lambda y, z, X: y, r"one real number, not the shape \(6,\)"),
        (lambda y, z, X: None, "one real number, not None"),
    ],
)
def test_a_bad_value_is_refused(statistic, message):
    with pytest.raises(crade.CradeError, match=message):
        run(statistic)


def test_an_error_in_a_statistic_names_it_and_the_assignment():
    with pytest.raises(IndexError, match=r"'mine', with units \[\d, \d\] treated"):
        run(lambda y, z, X: y[99])
