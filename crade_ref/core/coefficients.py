"""Exact coefficients: fractions, or sympy expressions in symbols such as n and n1.

They are never floats, because the large parts of E[T^2] and E[T]^2 must cancel before rounding.
"""

from fractions import Fraction
from functools import lru_cache
from numbers import Rational
from typing import Any

import flint

from crade_ref.core.errors import CradeError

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
        f"a coefficient must be an integer, a Fraction or a sympy expression, not {value!r}; "
        "write Fraction(3, 10) for 0.3, index a tensor as in y['i'], or declare a scalar and "
        "give its value to evaluate"
    )


def require_count(name: str, value: Any, *, least: int) -> None:
    """Refuse a size that is neither a whole number nor a symbol."""
    count = exact(value)
    if isinstance(count, Fraction) and (count.denominator != 1 or count < least):
        raise CradeError(f"{name} must be a whole number from {least} up, or a symbol; got {count}")


def lowest_terms(value: Coefficient) -> Coefficient:
    """A coefficient in factored form. A rational function that is zero becomes 0."""
    return value if isinstance(value, Fraction) else _factored(value)


@lru_cache(maxsize=2**14)
def _factored(expression: Any) -> Coefficient:
    """`sympy.factor`, by way of python-flint, which is many times quicker on a long sum."""
    import sympy  # already loaded, since the caller has made a symbol

    symbols = tuple(sympy.ordered(expression.free_symbols))
    if expression.has(sympy.Float, sympy.zoo, sympy.nan, sympy.oo, -sympy.oo):
        raise CradeError(f"a coefficient must be exact and finite, not {expression}")
    ring = flint.fmpz_mpoly_ctx.get(("x", len(symbols)), "lex")
    try:
        numerator, denominator = _quotient(expression, ring, symbols)
    except _NotRationalError:
        return exact(sympy.factor(sympy.cancel(expression)))

    def to_sympy(polynomial: Any) -> tuple[Any, Any]:
        # Over the integers, python-flint overflows as it sorts factors with long coefficients.
        over_rationals = flint.fmpq_mpoly_ctx.get(("x", len(symbols)), "lex")
        content, factors = over_rationals.from_dict(polynomial.to_dict()).factor()
        return sympy.Integer(int(content)), sympy.Mul(
            *(
                sympy.Poly({m: int(c) for m, c in factor.terms()}, *symbols).as_expr() ** power
                for factor, power in factors
            )
        )

    (a, top), (b, bottom) = to_sympy(numerator), to_sympy(denominator)
    return exact(top / bottom * (a / b))


class _NotRationalError(Exception):
    """An expression, such as sqrt(n), is not a quotient of polynomials in its symbols."""


@lru_cache(maxsize=2**12)
def _quotient(expression: Any, ring: Any, symbols: tuple[Any, ...]) -> tuple[Any, Any]:
    """The numerator and denominator of a sympy expression, with no common factor."""
    if expression.is_Rational:
        return ring.constant(expression.p), ring.constant(expression.q)
    if expression.is_Symbol:
        return ring.gen(symbols.index(expression)), ring.constant(1)
    if expression.is_Pow and expression.exp.is_Integer:
        a, b = _quotient(expression.base, ring, symbols)
        power = int(expression.exp)
        if power < 0 and a == 0:
            raise CradeError(f"a coefficient divides by {expression.base}, which is zero")
        return (a**power, b**power) if power >= 0 else (b**-power, a**-power)
    if not (expression.is_Add or expression.is_Mul):
        raise _NotRationalError
    (a, b), *others = (_quotient(part, ring, symbols) for part in expression.args)
    for c, d in others:
        if expression.is_Mul:
            a, b = a * c, b * d
        else:
            common = b.gcd(d)
            a, b = a * (d / common) + c * (b / common), b * (d / common)
    common = a.gcd(b)
    return a / common, b / common
