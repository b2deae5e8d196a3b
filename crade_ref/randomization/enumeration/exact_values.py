"""Exact values under many assignments, and their exact moments, in python-flint's numbers."""

from dataclasses import dataclass

import numpy as np
from flint import fmpq, fmpz

from crade_ref.core.arithmetic import Arithmetic, Array, Scalar
from crade_ref.core.rationals import from_fmpq, to_fmpq


def _pairwise_sum(values: Array) -> fmpq:
    """Unlike denominators multiply, so a running total would take quadratic time."""
    while len(values) > 1:
        half = len(values) // 2
        values = np.append(values[:half] + values[half : 2 * half], values[2 * half :])
    return fmpq(values[0])


@dataclass(frozen=True)
class ExactValues:
    """A formula under a batch of assignments: numerators over one positive denominator.

    The numerators are integers where denominators could be cleared, and rationals elsewhere.
    An undefined value has the numerator 0.
    """

    numerators: Array
    denominator: fmpz
    defined: Array

    @classmethod
    def of(cls, values: Array) -> "ExactValues":
        """From `Fraction`s or `mpf`s, with NaN for undefined."""
        defined = np.array([value == value for value in values])
        return cls(to_fmpq(np.where(defined, values, 0)), fmpz(1), defined)

    def minimum(self, other: "ExactValues") -> "ExactValues":
        """The smaller value under each assignment, of two formulas that are always defined."""
        common = self.denominator.lcm(other.denominator)
        smaller = np.minimum(self._over(common), other._over(common))
        return ExactValues(smaller, common, self.defined)

    def _over(self, multiple: fmpz) -> Array:
        factor = multiple // self.denominator
        return self.numerators if factor == 1 else self.numerators * factor

    def scalars(self, arithmetic: Arithmetic) -> list[Scalar]:
        """The values as numbers of the arithmetic, with NaN for undefined."""
        return [
            from_fmpq(fmpq(numerator) / self.denominator if defined else None, arithmetic)
            for numerator, defined in zip(self.numerators, self.defined, strict=True)
        ]


class ExactMoments:
    """The mean, and on request the variance, over the assignments where a formula is defined."""

    def __init__(self, *, with_variance: bool) -> None:
        self.count = 0
        self._with_variance = with_variance
        self._sums: list[fmpq] = []
        self._sums_of_squares: list[fmpq] = []

    def add(self, values: ExactValues) -> None:
        """Count one more batch."""
        self.count += int(values.defined.sum())
        self._sums.append(_pairwise_sum(values.numerators) / values.denominator)
        if self._with_variance:
            squares = values.numerators * values.numerators
            self._sums_of_squares.append(_pairwise_sum(squares) / values.denominator**2)

    def mean(self) -> fmpq | None:
        """The mean, or None if the formula was never defined."""
        return self._average(self._sums) if self.count else None

    def variance(self) -> fmpq | None:
        """The variance, or None if the formula was never defined."""
        if not self.count:
            return None
        return self._average(self._sums_of_squares) - self._average(self._sums) ** 2

    def _average(self, sums: list[fmpq]) -> fmpq:
        return _pairwise_sum(np.fromiter(sums, dtype=object)) / self.count
