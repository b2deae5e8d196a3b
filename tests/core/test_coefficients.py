"""Coefficients that hold symbols."""

import sympy

from crade_ref.core.coefficients import lowest_terms


def test_factors_may_have_coefficients_longer_than_a_machine_word():
    n = sympy.Symbol("n")
    product = (10**30 * n + 1) * (n + 10**40) * (n + 3)
    assert lowest_terms(sympy.expand(-6 * product) / sympy.expand(product * n)) == -6 / n
    assert lowest_terms(sympy.expand(product)) == product
