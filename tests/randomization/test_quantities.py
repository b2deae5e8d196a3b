"""`population_quantities` in exact numbers, against the dense reference."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

import crade_ref as crade
from crade_ref.core.arithmetic import RATIONAL, named
from crade_ref.core.errors import UndefinedError
from crade_ref.reference import efficiency, quantities
from crade_ref.testing.strategies import populations

# The fast path, on a few well-conditioned columns.
ROUNDING = 1e-9

THRESHOLDS = {
    "R2_necessary": lambda pop: efficiency.necessary_R2(efficiency.alpha(pop)),
    "R2_sufficient": lambda pop: efficiency.sufficient_R2(
        efficiency.alpha(pop), pop.r1, efficiency.contrast_ratio(pop)
    ),
    "R2_L": lambda pop: efficiency.sufficient_R2_equal_arms(
        efficiency.alpha(pop), efficiency.gamma(pop)
    ),
}


def assert_equals_reference(pop):
    reference = pop.prepare(RATIONAL).reference
    for name, value in crade.population_quantities(pop, arithmetic="rational").items():
        formula = THRESHOLDS.get(name) or getattr(quantities, name, 0) or getattr(efficiency, name)
        try:
            assert value == formula(reference), name
        except UndefinedError:
            assert math.isnan(value), name


def in_floats(n, n1, p):
    values = np.random.default_rng(n).normal(size=(n, p + 2))
    return crade.Population(values[:, 0] + values[:, -1], values[:, 1], values[:, 2:], n1=n1)


@settings(max_examples=4)
@given(populations(max_n=7, min_arm=1))
def test_equals_the_reference_on_random_populations(pop):
    assert_equals_reference(pop)


def test_equals_the_reference_on_floats_and_on_zero_denominators():
    assert_equals_reference(in_floats(9, 4, 3))
    assert_equals_reference(crade.Population([1, 2, 4, 8], [-1, -2, -4, -8], [0, 1, 1, 3], n1=2))


def test_mpmath_is_the_exact_value_rounded_once():
    pop, digits = in_floats(9, 4, 3), named("mpmath", 20)
    rounded = crade.population_quantities(pop, arithmetic="mpmath", digits=20)
    for name, value in crade.population_quantities(pop, arithmetic="rational").items():
        assert rounded[name] == digits.number(value), name


def test_beyond_the_dense_reference_it_agrees_with_the_fast_path():
    pop = in_floats(2_100, 700, 2)
    exact = crade.population_quantities(pop, arithmetic="rational")
    for name, value in crade.population_quantities(pop).items():
        assert float(exact[name]) == pytest.approx(value, rel=ROUNDING), name
