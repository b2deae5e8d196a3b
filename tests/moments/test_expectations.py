"""The engine against enumeration, and against formulas from the literature."""

import subprocess
import sys
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from crade_ref import CradeError
from crade_ref.moments import (
    Bernoulli,
    CompleteRandomization,
    Z,
    covariance,
    delta,
    evaluate,
    expectation,
    matrix,
    projection,
    tensor,
    variance,
    vector,
)
from crade_ref.moments.estimators import Experiment

i, j, k, l = "ijkl"
n, n1, p, r = sympy.symbols("n n1 p r")
y = vector("y")

TENSORS = {
    "Z": (Z, 1),
    "delta": (delta, 2),
    "y": (y, 1),
    "u": (vector("u", centred=True), 1),
    "A": (matrix("A"), 2),
    "S": (matrix("S", symmetric=True), 2),
    "C": (matrix("C", centred=True), 2),
    "H": (projection("H"), 2),
    "T": (tensor("T", 3), 3),
}


def random_values(units):
    rng = np.random.default_rng(units)

    def draw(order):
        return rng.integers(-5, 6, (units,) * order).astype(object)

    identity = np.eye(units, dtype=int).astype(object)
    P = identity - Fraction(1, units)
    x, S = P @ np.arange(units).astype(object) ** 2, draw(2)
    H = np.outer(x, x) / (x @ x or 1)
    return {"delta": identity, "y": draw(1), "u": P @ draw(1), "A": draw(2), "S": S + S.T} | {
        "C": P @ draw(2) @ P,
        "H": H,
        "T": draw(3),
    }


@st.composite
def products(draw):
    """A product of entries over the indices i, j and k, and the indicators that multiply it."""
    names = draw(st.lists(st.sampled_from(sorted(TENSORS)), max_size=4))
    indices = st.sampled_from("ijk")
    entries = [(name, tuple(draw(indices) for _ in range(TENSORS[name][1]))) for name in names]
    return entries + [(draw(st.sampled_from(["Z", "1 - Z"])), (index,)) for index in "ijk"]


def as_polynomial(entries):
    factors = (1 - Z[at] if name == "1 - Z" else TENSORS[name][0][at] for name, at in entries)
    return np.prod(list(factors)).sum(i, j, k)


def by_loops(entries, values, z):
    values = {**values, "Z": z, "1 - Z": 1 - z}
    total = 0
    for units in product(range(len(z)), repeat=3):
        unit = dict(zip("ijk", units, strict=True))
        total += np.prod([values[name][tuple(map(unit.get, at))] for name, at in entries])
    return total


@st.composite
def laws(draw):
    """A law, and each of its assignments with the probability."""
    units = draw(st.integers(1, 4))
    every = [np.array(z, dtype=object) for z in product((0, 1), repeat=units)]
    if draw(st.booleans()):
        chance = Fraction(draw(st.integers(0, 5)), 5)
        weights = [chance ** z.sum() * (1 - chance) ** (units - z.sum()) for z in every]
        return Bernoulli(units, chance), every, np.array(weights)
    treated = draw(st.integers(0, units))
    every = [z for z in every if z.sum() == treated]
    return (
        CompleteRandomization(units, treated),
        every,
        np.full(len(every), Fraction(1, len(every))),
    )


@given(products(), products(), laws())
def test_moments_of_random_statistics_equal_enumeration(first, second, drawn):
    law, assignments, weights = drawn
    values = random_values(law.n)
    a, b = (np.array([by_loops(e, values, z) for z in assignments]) for e in (first, second))
    mean = expectation(as_polynomial(first), law)
    joint = covariance(as_polynomial(first), as_polynomial(second), law)
    assert evaluate(mean, values, arithmetic="rational") == weights @ a
    expected = weights @ (a * b) - (weights @ a) * (weights @ b)
    assert evaluate(joint, values, arithmetic="rational") == expected


def test_a_moment_of_degree_seven_equals_enumeration():
    values = np.array([3, -1, 4, 1, -5, 9, 2, 6, 5], dtype=object)
    totals = [values @ z for z in product((0, 1), repeat=9) if sum(z) == 7]
    formula = expectation((Z[i] * y[i]).sum(i) ** 7, CompleteRandomization(9, 7))
    expected = Fraction(sum(total**7 for total in totals), len(totals))
    assert evaluate(formula, {"y": values}, arithmetic="rational") == expected


def test_variance_of_a_sample_total_is_that_of_lemma_a4():
    squares = ((y[i] - y[j].sum(j) / n) ** 2).sum(i)
    law = CompleteRandomization(n, n1)
    found = variance((Z[i] * y[i]).sum(i), law)
    assert found == expectation(squares * n1 * (n - n1) / (n * (n - 1)), law)
    assert found != expectation(squares * n1 * (n - n1) / n**2, law)


def test_the_number_treated_is_fixed_or_binomial():
    assert expectation(Z[i].sum(i), CompleteRandomization(n, n1)) == n1
    assert variance(Z[i].sum(i), CompleteRandomization(n, n1)) == 0
    assert variance(Z[i].sum(i), Bernoulli(n, r)) == n * r * (1 - r)


def test_free_indices_give_a_term_for_each_coincidence():
    share = n1 / n
    expected = share * (1 - share) * (n * delta[i, j] - 1) / (n - 1)
    assert covariance(Z[i], Z[j], CompleteRandomization(n, n1)) == expected


def test_distinct_indices_give_the_covariance_of_lemma_f1():
    found = covariance(Z[i] * Z[j], Z[k] * Z[l], CompleteRandomization(n, n1)).coefficient(1)
    expected = sympy.ff(n1, 4) / sympy.ff(n, 4) - (sympy.ff(n1, 2) / sympy.ff(n, 2)) ** 2
    assert sympy.cancel(found - expected) == 0


@pytest.mark.parametrize("name", ["unadj", "db_unbiased", "cma", "cmo"])
def test_unbiased_for_symbolic_n(name):
    experiment = Experiment(n, n1, p)
    assert experiment.expectation(experiment.estimator(name)) == experiment.tau


def test_symbols_replaced_by_numbers_give_the_numerical_formula():
    abstract, concrete = Experiment(n, n1, p), Experiment(11, 4, 3)
    formula = abstract.variance(abstract.estimator("db"))
    replaced = formula.map_coefficients(lambda c: sympy.sympify(c).subs({n: 11, n1: 4, p: 3}))
    assert replaced == concrete.variance(concrete.estimator("db"))


def test_numerical_use_does_not_load_sympy():
    program = (
        "import sys, crade_ref as crade\n"
        "crade.exact_moments(crade.Population([1, 2, 4, 8], [0, 3, 1, 2], [1, 5, 2, 3], n1=2))\n"
        "sys.exit('sympy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CompleteRandomization(5, 6), "n - n1 must be a whole number from 0 up"),
        (lambda: CompleteRandomization(0, 0), "n must be a whole number from 1 up"),
        (lambda: CompleteRandomization(5, Fraction(1, 2)), "n1 must be a whole number"),
        (lambda: Bernoulli(5, 2), r"must lie in \[0, 1\]"),
        (lambda: Bernoulli(5, 0.3), r"write Fraction\(3, 10\)"),
        (lambda: variance(Z[i].sum(i) ** 6, Bernoulli(5, 1)), "degree 12 in Z, and the limit"),
        (lambda: Experiment(n, n1, p).estimator("lin"), "'lin' is not among these polynomials"),
    ],
)
def test_refusals_name_the_cause(call, message):
    with pytest.raises(CradeError, match=message):
        call()
