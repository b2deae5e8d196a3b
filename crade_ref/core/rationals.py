"""Arrays of python-flint's exact numbers, which are many times quicker than `Fraction`s.

Sums of products are taken in integers, with denominators cleared, so that they need no gcd.
"""

import math
import numbers
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpz, fmpz_mat

from crade_ref.core.arithmetic import RATIONAL, Arithmetic, Array, Scalar

# Python prints no integer of more than 4,300 digits, which is a little over this many bits.
_PRINTABLE_BITS = 14_000

# A thinner product does too little with each entry to pay for copying it into python-flint.
_THIN = 4


class LongFraction(Fraction):
    """A `Fraction` too long for Python to print, as exact results on real data soon are."""

    __slots__ = ()

    def __str__(self) -> str:
        return f"{fmpz(self.numerator)}/{fmpz(self.denominator)}"

    def __format__(self, spec: str) -> str:
        if spec.endswith(tuple("eEfFgG%")):
            return super().__format__(spec)
        return format(str(self), spec)

    def __repr__(self) -> str:
        return f"Fraction({str(self).replace('/', ', ')})"


class _LowestTerms(NamedTuple):
    """`Fraction` takes a registered rational as it is, and skips a quadratic-time gcd."""

    numerator: int
    denominator: int


numbers.Rational.register(_LowestTerms)


def _fmpq(value: Any) -> fmpq:
    if type(value) in (fmpq, fmpz, int):
        return fmpq(value)
    if type(value) is not float:
        value = RATIONAL.number(value)
    elif math.isnan(value):  # input is checked to be finite, so this is inf - inf
        raise OverflowError
    return fmpq(*value.as_integer_ratio())


def to_fmpq(values: Any) -> Array:
    """An array of real numbers as an array of `fmpq`, without rounding."""
    entries = np.asarray(values, dtype=object)
    return np.fromiter(map(_fmpq, entries.flat), dtype=object).reshape(entries.shape)


def from_fmpq(value: fmpq | None, arithmetic: Arithmetic) -> Scalar:
    """An `fmpq` as a number of the arithmetic, and None as NaN."""
    if value is None:
        return math.nan
    reduced: Any = _LowestTerms(int(value.p), int(value.q))
    if arithmetic is not RATIONAL:
        return arithmetic.number(Fraction(reduced))
    return printable(Fraction(reduced))


def printable(value: Scalar) -> Scalar:
    """The number itself, or its `LongFraction` if Python would refuse to print it."""
    parts = value.as_integer_ratio() if isinstance(value, Fraction) else ()
    return LongFraction(value) if any(p.bit_length() > _PRINTABLE_BITS for p in parts) else value


def to_matrix(integers: Array) -> fmpz_mat:
    """A matrix of integers as python-flint's."""
    rows, columns = integers.shape
    return fmpz_mat(rows, columns, integers.ravel().tolist())


def to_array(matrix: Any) -> Array:
    """python-flint's matrix as an array of its numbers."""
    return np.fromiter(matrix.entries(), dtype=object).reshape(matrix.nrows(), matrix.ncols())


def matmul(A: Array, B: Array) -> Array:
    """A @ B, by python-flint where both are matrices of its integers and that is quicker."""
    if A.ndim == B.ndim == 2 and min(*A.shape, *B.shape) >= _THIN and type(B.flat[0]) is fmpz:
        return to_array(to_matrix(A) * to_matrix(B))
    return A @ B


class Cleared(NamedTuple):
    """The array `numerators / denominator`. Floats and symbols stand over the denominator 1."""

    numerators: Array
    denominator: Any = 1

    @classmethod
    def of(cls, values: Any) -> "Cleared":
        """Real numbers as integers over their least common denominator."""
        entries = to_fmpq(values)
        integers, denominator = fmpq_mat(1, entries.size, entries.ravel().tolist()).numer_denom()
        return cls(to_array(integers).reshape(entries.shape), denominator)

    def numbers(self, arithmetic: Arithmetic) -> Array:
        """The entries, which are integers over an integer, as numbers of the arithmetic."""
        entries = (from_fmpq(fmpq(v, self.denominator), arithmetic) for v in self.numerators.flat)
        return np.fromiter(entries, dtype=object).reshape(self.numerators.shape)
