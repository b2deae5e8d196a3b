"""Exact coefficients: fractions, or sympy expressions in symbols such as n and n1.

They are never floats, because the large parts of E[T^2] and E[T]^2 must cancel before rounding.
"""

from fractions import Fraction
from numbers import Rational
from typing import Any

from crade_ref.errors import CradeError

Coefficient = Any


def exact(value: Any) -> Coefficient:
    """A number as a Fraction, and a sympy expression as it is. Anything inexact is refused."""
    if isinstance(value, Fraction):
        return value
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if hasattr(value, "free_symbols") and not value.is_Float:
        return value
    raise CradeError(
        f"A coefficient must be an integer, a Fraction or a sympy expression, not {value!r}. "
        "Write Fraction(3, 10) for 0.3, index a tensor as in y['i'], or declare a scalar and "
        "give its value to evaluate."
    )


def lowest_terms(value: Coefficient) -> Coefficient:
    """A coefficient in factored form. A rational function that is zero becomes 0."""
    if isinstance(value, Fraction):
        return value
    import sympy  # already loaded, since the caller has made a symbol

    # Arithmetic in the field of fractions is far quicker than sympy.cancel on a long sum.
    field = sympy.QQ.frac_field(*sympy.ordered(value.free_symbols))
    try:
        reduced = field.to_sympy(field.from_sympy(value))
    except (ValueError, sympy.CoercionFailed):  # not rational in its symbols, such as sqrt(n)
        reduced = sympy.cancel(value)
    return exact(sympy.factor(reduced))
