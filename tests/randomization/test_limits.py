"""Refusals of enumeration and simulation."""

import numpy as np
import pytest

import crade_ref as crade


def population(n, n1):
    return crade.Population(np.arange(n), np.zeros(n), n1=n1)


@pytest.mark.parametrize(
    ("n", "n1", "options", "message"),
    [
        (32, 16, {}, "601,080,390, and the limit in floats at n = 32 is 187,500,000; use crade"),
        (1_000_000, 500_000, {}, r"about 7\.90e\+301026"),
        (1_000_000, 1, {"arithmetic": "rational"}, r"C\(1000000, 1\) is 1,000,000"),
        (28, 14, {"arithmetic": "rational"}, "40,116,600.* is 20,000,000; use float arithmetic"),
        (28, 14, {"estimators": "lin"}, "for these formulas in floats"),
        (26, 13, {"keep_values": True}, "with keep_values"),
        (26, 13, {"statistics": {"mine": max}}, "called once for each assignment"),
        (24, 12, {"statistics": {"mine": max}, "arithmetic": "rational"}, "your own statistic"),
        (24, 12, {"keep_values": True, "arithmetic": "rational"}, "with keep_values in exact"),
        (20, 10, {"estimators": "lin", "arithmetic": "rational"}, "184,756.* is 50,000"),
        (20, 10, {"arithmetic": "mpmath"}, "184,756.* is 50,000"),
    ],
)
def test_too_many_assignments_are_refused_with_the_count_and_alternatives(n, n1, options, message):
    with pytest.raises(crade.CradeError, match=f"{message}.*exact_moments.*simulate"):
        crade.enumerate_assignments(population(n, n1), **options)


@pytest.mark.parametrize("function", [crade.enumerate_assignments, crade.simulate])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimators": ["dbb"]}, "did you mean 'db'"),
        ({"estimators": 3}, "estimators must be a list of names"),
        ({"estimators": []}, "nothing to compute"),
        ({"variances": ["db"]}, "unknown variance"),
        ({"statistics": max}, "must map names to functions"),
        ({"statistics": {"mine": 3}}, "must map names to functions"),
        ({"statistics": {"db": max}}, "'db' names both"),
        ({"level": 95}, "level must lie"),
    ],
)
def test_bad_options_are_refused(function, options, message):
    with pytest.raises(crade.CradeError, match=message):
        function(population(6, 3), **options)


@pytest.mark.parametrize("function", [crade.enumerate_assignments, crade.simulate])
def test_bad_populations_are_refused(function):
    with pytest.raises(crade.CradeError, match="pop must be a Population"):
        function([1, 2, 3])
    for scale in 1e-200, 1e200:
        with pytest.raises(crade.CradeError, match="rescale the outcomes"):
            function(crade.Population(np.arange(6) * scale, np.zeros(6), n1=3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reps": 0}, "reps must be a whole number"),
        ({"reps": 1e4}, "reps must be a whole number"),
        ({"reps": 10**9, "keep_values": True}, "would hold 22.0 GB"),
    ],
)
def test_bad_numbers_of_replicates_are_refused(options, message):
    with pytest.raises(crade.CradeError, match=message):
        crade.simulate(population(6, 3), **options)
