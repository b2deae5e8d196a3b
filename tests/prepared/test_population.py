"""`Population` and `population_quantities`."""

import math
from fractions import Fraction

import numpy as np
import pytest

import crade_ref as crade


@pytest.mark.parametrize(
    ("y0", "n1", "cause"),
    [
        ([1, 2, 3], 2, "unequal lengths: y1 has 4 values and y0 has 3"),
        ([1, 2, 3, math.inf], 2, r"y0\[3\] is inf"),
        ([1, 2, 3, 4], 0, "n1 must be a whole number of at least 1"),
        ([1, 2, 3, 4], 1.5, "n1 must be a whole number"),
        ([1, 2, 3, 4], 4, "control arm is empty"),
    ],
)
def test_bad_populations_are_refused(y0, n1, cause):
    with pytest.raises(crade.CradeError, match=cause):
        crade.Population([1, 2, 3, 4], y0, n1=n1)


def test_something_else_in_place_of_a_population_is_refused():
    with pytest.raises(crade.CradeError, match="must be a Population, not list"):
        crade.population_quantities([1, 2])


def test_a_population_keeps_its_own_copy():
    y1 = np.array([1.0, 2, 3, 6])
    pop = crade.Population(y1, np.zeros(4), n1=2)
    y1[:] = 0
    assert crade.population_quantities(pop).tau == 3


def test_four_units_worked_by_hand():
    # H_ij = x_i x_j / 4, so every leverage is 1/4. y1 = 3 + 2x + e with e = (1, -1, 1, -1); y0 = x.
    x = [1, 1, -1, -1]
    pop = crade.Population([6, 4, 2, 0], x, x, n1=2)
    found = crade.population_quantities(pop, arithmetic="rational")
    assert {type(value) for value in found.values()} == {Fraction}
    expected = {
        "tau": 3,
        "sigma2_cre": Fraction(40, 3),  # S^2 of 3x + e
        "sigma2_adj": Fraction(4, 3),  # S^2 of e
        "sigma2_hd_l": Fraction(17, 6),  # S^2 of 3x/4 + 5e/4
        "sigma2_hd_q": Fraction(1, 3),  # Q = I/8 + 11'/16 on x + e
        "sigma2_hd": Fraction(19, 6),
        "inflation_hd": 2,  # S^2 of e, and a quarter of S^2 of x + e
        "inflation_hd_prime": Fraction(8, 3),
        "R2": Fraction(9, 10),
        "alpha": Fraction(1, 4),
        "gamma": Fraction(2, 5),
        "R2_necessary": Fraction(3, 8),
        "R2_sufficient": Fraction(17, 40),
        "R2_L": Fraction(17, 40),
    }
    assert {name: found[name] for name in expected} == expected
    assert found.sigma2_hd == found.I1 + found.I2 + found.I3 + found.I4


@pytest.mark.parametrize("arithmetic", ["float", "rational", "mpmath"])
def test_a_ratio_of_zero_variances_is_nan_and_noted(arithmetic):
    pop = crade.Population([1] * 4, [0] * 4, [1, 2, 3, 5], n1=2)
    found = crade.population_quantities(pop, arithmetic=arithmetic)
    assert math.isnan(found.R2)
    assert found.sigma2_hd == 0
    assert "R2" in found.notes[0]


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_variances_beyond_float64_are_refused_in_floats_only(scale):
    pop = crade.Population(scale * np.array([1, 1, -1, -1]), [0] * 4, [1, 1, -1, -1], n1=2)
    with pytest.raises(crade.CradeError, match="leave the range of float64"):
        crade.population_quantities(pop)
    assert crade.population_quantities(pop, arithmetic="rational").R2 == 1


def test_a_lone_note_is_one_note():
    assert crade.Population([1, 2], [1, 2], n1=1, notes="A pilot.").notes == ("A pilot.",)
    with pytest.raises(crade.CradeError, match="notes must be a list"):
        crade.Population([1, 2], [1, 2], n1=1, notes=None)
