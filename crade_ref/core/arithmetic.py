"""The four arithmetics: float64, `Fraction`, mpmath and sympy.

Sums and products of array entries work alike in all four. What differs is here: making a number,
solving a linear system, and telling zero from rounding error.
"""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, TypeAlias

import flint
import mpmath
import numpy as np
from numpy.typing import NDArray

from crade_ref.core.errors import CradeError, UndefinedError
from crade_ref.core.precision import globally_at, mpmath_at

Scalar: TypeAlias = Any
Array: TypeAlias = NDArray[Any]

DEFAULT_DIGITS = 50
MIN_DIGITS = 15
MAX_DIGITS = 10_000


class SingularError(UndefinedError):
    """A matrix has no inverse, exactly or to working precision."""

    def __init__(self, message: str = "the matrix is singular") -> None:
        super().__init__(message)


class Arithmetic(ABC):
    """How the entries of an array are made, and how a system of them is solved."""

    name: ClassVar[str]

    @abstractmethod
    def number(self, value: Any) -> Scalar:
        """A real number as a scalar of this arithmetic. A float counts as its binary value."""

    @abstractmethod
    def _solve(self, A: Array, B: Array) -> Array:
        """The solution of A S = B for matrices that are not empty."""

    def ratio(self, numerator: int, denominator: int) -> Scalar:
        """A ratio of integers, which `/` would turn into a float."""
        return self.number(Fraction(int(numerator), int(denominator)))

    def array(self, values: Any) -> Array:
        """The values as an array of this arithmetic."""
        entries = np.asarray(values, dtype=object)
        return np.array([self.number(v) for v in entries.flat], dtype=object).reshape(entries.shape)

    def solve(self, A: Array, B: Array) -> Array:
        """The inverse of the covariance matrix A times B; `SingularError` if there is none."""
        if B.size == 0:
            return self.array(B)
        return self._solve(A, B.reshape(len(B), -1)).reshape(B.shape)

    def product(self, A: Array, B: Array) -> Array:
        """A @ B for a matrix A, which stays in the arithmetic when the sums are empty."""
        shape = A.shape[:1] + B.shape[1:]
        if A.size == 0 or B.size == 0:
            return self.array(np.zeros(shape))
        return self._multiply(A, B) if B.ndim == 2 else A @ B

    def _multiply(self, A: Array, B: Array) -> Array:
        return A @ B

    def is_zero(self, value: Scalar) -> bool:
        """Whether a quantity of order 1 is zero, exactly or to working precision."""
        return bool(value == 0)

    def minimum(self, a: Scalar, b: Scalar) -> Scalar:
        """The smaller of two scalars."""
        return min(a, b)

    def maximum(self, a: Scalar, b: Scalar) -> Scalar:
        """The larger of two scalars."""
        return -self.minimum(-a, -b)

    def method(self, how: str) -> str:
        """The attribute `method` of a result that was got `how`."""
        return "exact"

    def active(self) -> AbstractContextManager[Any]:
        """The context in which to call a user's function on `precision.handed_out` scalars."""
        return nullcontext()


def to_flint(A: Array) -> flint.fmpq_mat:
    """A matrix of `Fraction`s as python-flint's rational matrix."""
    rows, columns = A.shape
    return flint.fmpq_mat(rows, columns, [flint.fmpq(v.numerator, v.denominator) for v in A.flat])


def from_flint(A: flint.fmpq_mat) -> Array:
    """python-flint's rational matrix as a matrix of `Fraction`s."""
    entries = [Fraction(int(v.p), int(v.q)) for v in A.entries()]
    return np.array(entries, dtype=object).reshape(A.nrows(), A.ncols())


@dataclass(frozen=True)
class _Rational(Arithmetic):
    name = "rational"

    def number(self, value: Any) -> Fraction:
        if isinstance(value, Fraction) and type(value.numerator) is int:
            return value
        if isinstance(value, np.bool_):
            return Fraction(int(value))
        if isinstance(value, numbers.Rational):
            # NumPy's integers would overflow inside a Fraction.
            return Fraction(int(value.numerator), int(value.denominator))
        if hasattr(value, "_mpf_"):
            numerator, denominator = mpmath.libmp.to_rational(value._mpf_)
            return Fraction(int(numerator), int(denominator))
        return Fraction(*value.as_integer_ratio())

    def _solve(self, A: Array, B: Array) -> Array:
        try:
            return from_flint(to_flint(A).solve(to_flint(B)))
        except ZeroDivisionError:
            raise SingularError from None

    def _multiply(self, A: Array, B: Array) -> Array:
        return from_flint(to_flint(A) * to_flint(B))


class _Rounded(Arithmetic):
    """An arithmetic in which zero means that three quarters of the digits have cancelled."""

    digits: int

    @abstractmethod
    def _solve_unchecked(self, A: Array, B: Array) -> Array: ...

    def method(self, how: str) -> str:
        return f"{how} in floats" if self is FLOAT else f"{how} in {self.digits} digits"

    def is_zero(self, value: Scalar) -> bool:
        return bool(abs(value) < self.ratio(1, 10 ** (3 * self.digits // 4)))

    def _solve(self, A: Array, B: Array) -> Array:
        k = len(A)
        solution = self._solve_unchecked(A, np.hstack([self.array(np.eye(k)), B]))
        # In a covariance matrix this is 1 / (1 - R^2) of each variable on the others.
        inflation = max(abs(np.diag(A) * np.diag(solution[:, :k])))
        if inflation > 1 and self.is_zero(1 / inflation):
            raise SingularError
        return solution[:, k:]


@dataclass(frozen=True)
class _Float(_Rounded):
    name = "float"
    digits: int = 16

    def number(self, value: Any) -> float:
        return float(value)

    def array(self, values: Any) -> Array:
        return np.asarray(values, dtype=np.float64)

    def _solve_unchecked(self, A: Array, B: Array) -> Array:
        # Unless A has a unit diagonal, the scales of the variables would choose the pivots.
        scale = np.sqrt(np.where(np.diag(A) == 0, 1, abs(np.diag(A))))[:, None]
        try:
            return np.linalg.solve(A / scale / scale.T, B / scale) / scale
        except np.linalg.LinAlgError:
            raise SingularError from None


@dataclass(frozen=True)
class _Multiprecision(_Rounded):
    """Every mpf is a rational, so products and solutions are found exactly and rounded once."""

    name = "mpmath"
    digits: int

    def number(self, value: Any) -> Scalar:
        exact = RATIONAL.number(value)
        return mpmath_at(self.digits).fdiv(exact.numerator, exact.denominator)

    def _solve_unchecked(self, A: Array, B: Array) -> Array:
        return self.array(RATIONAL.solve(RATIONAL.array(A), RATIONAL.array(B)))

    def _multiply(self, A: Array, B: Array) -> Array:
        return self.array(RATIONAL.product(RATIONAL.array(A), RATIONAL.array(B)))

    def active(self) -> AbstractContextManager[Any]:
        return globally_at(self.digits)


@dataclass(frozen=True)
class _Symbolic(Arithmetic):
    """sympy is imported on use, as it is slow to load and few callers need it."""

    name = "symbolic"

    def number(self, value: Any) -> Scalar:
        import sympy

        return value if isinstance(value, sympy.Expr) else sympy.Rational(RATIONAL.number(value))

    def _solve(self, A: Array, B: Array) -> Array:
        import sympy

        reduced, pivots = sympy.Matrix(np.hstack([A, B])).to_DM().to_field().rref()
        if pivots != tuple(range(len(A))):
            raise SingularError
        return np.array(reduced.to_Matrix().tolist(), dtype=object)[:, len(A) :]

    def is_zero(self, value: Scalar) -> bool:
        return bool(self.number(value).cancel() == 0)

    def minimum(self, a: Scalar, b: Scalar) -> Scalar:
        import sympy

        return sympy.Min(a, b)


FLOAT: Arithmetic = _Float()
RATIONAL: Arithmetic = _Rational()
SYMBOLIC: Arithmetic = _Symbolic()


def named(name: str, digits: int | None = None) -> Arithmetic:
    """The arithmetic that the options `arithmetic=` and `digits=` ask for."""
    if name == "mpmath":
        digits = DEFAULT_DIGITS if digits is None else digits
        if not isinstance(digits, numbers.Integral) or not MIN_DIGITS <= digits <= MAX_DIGITS:
            raise CradeError(
                f"digits must be a whole number from {MIN_DIGITS} to {MAX_DIGITS}, not {digits!r}"
            )
        return _Multiprecision(int(digits))
    if name not in ("float", "rational"):
        raise CradeError(f"arithmetic must be 'float', 'rational' or 'mpmath', not {name!r}")
    if digits is not None:
        raise CradeError(f"digits applies only to arithmetic 'mpmath', not to {name!r}")
    return FLOAT if name == "float" else RATIONAL
