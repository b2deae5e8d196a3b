"""The sizes n, n1 and p as symbols, and tests of whether a sympy expression is real or >= 0."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from itertools import product
from typing import Any

import sympy

from crade_ref.core.errors import CradeError
from proofs_checks.prover.checks import WrongTypeError, is_zero

n, n1, p = sympy.symbols("n n1 p", positive=True, integer=True)

SWITCHED = sympy.Dummy("k", nonnegative=True, integer=True)
"""The number of units on which Z and its Bernoulli partner T differ, in Hajek's coupling."""

# Each arm has a unit, so n1 and n0 are each 1 plus a nonnegative number.
_MORE1, _MORE0 = (sympy.Dummy(nonnegative=True) for _ in range(2))
_BOTH_ARMS = {n: 2 + _MORE1 + _MORE0, n1: 1 + _MORE1}


@lru_cache(maxsize=2**12, typed=True)
def exact_expression(value: Any) -> sympy.Expr:
    """A number or a sympy expression, refused unless it is exact, finite and defined somewhere."""
    expression = sympy.sympify(value, strict=True)
    if expression.has(sympy.Float):
        raise WrongTypeError(f"{expression} holds a float, and a proof is exact; write a Fraction")
    if expression.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
        raise CradeError(f"{expression} is not finite")
    for divisor in divisors(expression):
        if is_zero(divisor):
            raise CradeError(f"{expression} divides by {divisor}, which is zero")
    return expression


def divisors(expression: sympy.Basic) -> set[sympy.Expr]:
    """Every divisor in the expression as it is written, even one that would cancel."""
    return {power.base for power in expression.atoms(sympy.Pow) if power.exp.is_negative}


@lru_cache(maxsize=2**12)
def is_real(value: sympy.Expr) -> bool:
    """Whether it is certainly real. A symbol declared with no property is a real number."""
    if value.is_Symbol:
        return _is_plain(value) or bool(value.is_real)
    if value.is_Add or value.is_Mul:
        return all(map(is_real, value.args))
    if value.is_Pow:
        whole = value.exp.is_integer
        return is_real(value.base) and is_real(value.exp) and (whole or is_nonnegative(value.base))
    reals = {x: sympy.Dummy(real=True) for x in value.free_symbols if _is_plain(x)}
    return bool(value.xreplace(reals).is_real)


@lru_cache(maxsize=2**12)
def is_nonnegative(value: sympy.Expr) -> bool:
    """Whether it is certainly >= 0 for all real values that its symbols can take, if 0 < n1 < n."""
    if not is_real(value):
        return False
    value = value.xreplace(_BOTH_ARMS)
    if not _is_rational(value):
        return bool(value.is_nonnegative)
    return all(map(_has_one_sign, _in_each_orthant(value, value.free_symbols)))


@lru_cache(maxsize=2**12)
def can_vanish(divisor: sympy.Expr) -> bool:
    """Whether a divisor might be zero for some values of its symbols, if 0 < n1 < n."""
    return sympy.factor(divisor.xreplace(_BOTH_ARMS)).is_zero is not False


def is_nonnegative_on(function: sympy.Expr, up_to: Mapping[sympy.Symbol, sympy.Expr]) -> bool:
    """Whether a rational function is certainly >= 0 on the ranges that `range_of` describes.

    A symbol in `up_to` is written as bound * t / (1 + t), which covers its range as t runs over the
    positive numbers. It is enough that all coefficients in t then have one sign. The ends of the
    range follow by continuity.
    """
    for expression in (function, *up_to.values()):
        if not (_is_rational(expression) and is_real(expression)):
            raise WrongTypeError(f"{expression} is not a rational function of real symbols")
    ranges: dict[sympy.Symbol, sympy.Expr] = {}
    for x in _in_order_of_dependence(up_to):
        bound, t = up_to[x].xreplace(ranges), sympy.Dummy(positive=True)
        if x.is_negative or not is_real(x) or is_zero(bound) or not is_nonnegative_on(bound, {}):
            raise CradeError(f"{x} cannot range from 0 up to {up_to[x]}")
        ranges[x] = bound * t / (1 + t)
    function = function.xreplace(ranges)
    declared = {x for x in function.free_symbols if not _is_plain(x)}
    return all(map(_has_one_sign, _in_each_orthant(function, declared)))


def range_of(x: sympy.Symbol, up_to: Mapping[sympy.Symbol, sympy.Expr]) -> str:
    """In words, the values of a symbol that `is_nonnegative_on` covers."""
    if x in up_to:
        return f"0 <= {x} <= {up_to[x]}"
    if _is_plain(x) or x.is_nonnegative:
        return f"{x} >= 0"
    return f"{x} <= 0" if x.is_nonpositive else f"any real {x}"


def _is_plain(x: sympy.Symbol) -> bool:
    """Whether the symbol was declared with no property, as Symbol("x") is."""
    return x.assumptions0 == {"commutative": True}


def _is_rational(value: sympy.Expr) -> bool:
    """Whether it is a quotient of polynomials with rational coefficients."""
    if value.is_Pow:
        return bool(value.exp.is_Integer) and _is_rational(value.base)
    if value.is_Add or value.is_Mul:
        return all(map(_is_rational, value.args))
    return bool(value.is_Rational or value.is_Symbol)


def _in_order_of_dependence(up_to: Mapping[sympy.Symbol, sympy.Expr]) -> list[sympy.Symbol]:
    if not all(isinstance(x, sympy.Symbol) for x in up_to):
        raise WrongTypeError(
            f"only a symbol can have a range, and up_to has the keys {list(up_to)}"
        )
    graph = {x: bound.free_symbols & up_to.keys() for x, bound in up_to.items()}
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError:
        raise CradeError(f"the bounds in {dict(up_to)} depend on each other") from None


def _in_each_orthant(value: sympy.Expr, symbols: set[sympy.Symbol]) -> Iterator[sympy.Expr]:
    """The expression once for each choice of signs, with each symbol as its sign times its size."""
    sizes = {x: sympy.Dummy(nonnegative=True) for x in symbols if not x.is_nonnegative}
    choices = [(-1,) if x.is_nonpositive else (1, -1) for x in sizes]
    for signs in product(*choices):
        yield value.xreplace({x: sign * sizes[x] for x, sign in zip(sizes, signs, strict=True)})


def _has_one_sign(function: sympy.Expr) -> bool:
    """Whether the coefficients of the numerator and of the denominator all have one sign."""
    symbols = list(function.free_symbols) or [sympy.Dummy()]
    coefficients = [
        coefficient
        for part in sympy.cancel(function).as_numer_denom()
        for coefficient in sympy.Poly(part, *symbols, domain="QQ").coeffs()
    ]
    return not min(coefficients) < 0 < max(coefficients)
