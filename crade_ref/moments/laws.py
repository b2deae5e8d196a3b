"""Laws of the assignment. All that the engine asks of one is E[Z_1 ... Z_j]."""

from dataclasses import dataclass
from fractions import Fraction
from math import prod
from typing import Any

from crade_ref.errors import CradeError
from crade_ref.moments.coefficients import Coefficient, exact


@dataclass(frozen=True)
class CompleteRandomization:
    """n1 of n units are treated, every choice being equally likely.

    With integers, results are right for every n. With a sympy symbol for n, they are right for
    every n from the degree in Z up; below it a denominator may vanish.
    """

    n: Any
    n1: Any

    def __post_init__(self) -> None:
        _check_count("n", self.n, least=1)
        _check_count("n1", self.n1, least=0)
        _check_count("n - n1", self.n - self.n1, least=0)

    def moment(self, j: int) -> Coefficient:
        """The probability that j given units are all treated."""
        n, n1 = exact(self.n), exact(self.n1)
        # With fewer than j units the sums that this number weighs are empty, so 0 will do.
        if isinstance(n, Fraction) and j > n:
            return Fraction(0)
        return prod(((n1 - t) / (n - t) for t in range(j)), start=Fraction(1))


@dataclass(frozen=True)
class Bernoulli:
    """Each of n units is treated with probability r, independently of the others."""

    n: Any
    r: Any

    def __post_init__(self) -> None:
        _check_count("n", self.n, least=1)
        r = exact(self.r)
        if isinstance(r, Fraction) and not 0 <= r <= 1:
            raise CradeError(f"r is a probability, so it must lie in [0, 1]; got {r}")

    def moment(self, j: int) -> Coefficient:
        """The probability that j given units are all treated."""
        return exact(exact(self.r) ** j)


Law = CompleteRandomization | Bernoulli


def _check_count(name: str, value: Any, *, least: int) -> None:
    count = exact(value)
    if isinstance(count, Fraction) and (count.denominator != 1 or count < least):
        raise CradeError(f"{name} must be a whole number from {least} up, or a symbol; got {count}")
