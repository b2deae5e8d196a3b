"""Complete randomization: its assignments counted, listed and drawn, and their law."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crade_ref.core.coefficients import Coefficient, exact, require_count
from crade_ref.designs.base import Assignments, Design


@dataclass(frozen=True)
class CompleteRandomization(Design):
    """n1 of n units are treated, every choice being equally likely.

    For the moment engine n and n1 may be sympy symbols. Its results are then right for every n
    from the degree in Z up; below it a denominator may vanish.
    """

    n: Any
    n1: Any

    def __post_init__(self) -> None:
        require_count("n", self.n, least=1)
        require_count("n1", self.n1, least=0)
        require_count("n - n1", self.n - self.n1, least=0)

    def __str__(self) -> str:
        return f"C({self.n}, {self.n1})"

    def moment(self, j: int) -> Coefficient:
        """The probability that j given units are all treated."""
        n, n1 = exact(self.n), exact(self.n1)
        # With fewer than j units the sums that this number weighs are empty, so 0 will do.
        if isinstance(n, Fraction) and j > n:
            return Fraction(0)
        return math.prod(((n1 - t) / (n - t) for t in range(j)), start=Fraction(1))

    def count(self, limit: int) -> int | None:
        count = 1
        for chosen in range(min(self.n1, self.n - self.n1)):
            count = count * (self.n - chosen) // (chosen + 1)
            if count > limit:
                return None
        return count if count <= limit else None

    def log_count(self) -> float:
        n, n1 = self.n, self.n1
        return math.lgamma(n + 1) - math.lgamma(n1 + 1) - math.lgamma(n - n1 + 1)

    def listed(self, batch_size: int) -> Iterator[Assignments]:
        """In the order of `itertools.combinations(range(n), n1)`."""
        n, n1 = self.n, self.n1
        count = math.comb(n, n1)
        smaller_arm = min(n1, n - n1)
        binomials = [
            np.array([math.comb(unit, size) for unit in range(n)], dtype=np.int64)
            for size in range(smaller_arm, 0, -1)
        ]
        for start in range(0, count, batch_size):
            ranks = np.arange(start, min(start + batch_size, count), dtype=np.int64)
            # Taking complements reverses the order of subsets.
            if smaller_arm == n1:
                yield _subsets(count - 1 - ranks, binomials, n)
            else:
                yield ~_subsets(ranks, binomials, n)

    def draw(self, reps: int, generator: np.random.Generator) -> Assignments:
        return _smallest(generator.random((reps, self.n)), self.n1)


def _subsets(ranks: NDArray[np.int64], binomials: list[NDArray[np.int64]], n: int) -> Assignments:
    """Subsets from their ranks in the combinatorial number system, counting units from the end."""
    members = np.zeros(len(ranks) * n, dtype=bool)
    last_of_row = np.arange(n - 1, len(members), n)
    for column in binomials:
        digit = np.searchsorted(column, ranks, side="right") - 1
        members[last_of_row - digit] = True
        ranks = ranks - column[digit]
    return members.reshape(len(ranks), n)


def _smallest(keys: NDArray[np.float64], count: int) -> Assignments:
    """Mark the `count` smallest keys of each row."""
    # Rounding keeps the order, and single precision is partitioned twice as quickly.
    rounded = keys.astype(np.float32)
    marked = rounded <= np.partition(rounded, count - 1, axis=1)[:, count - 1 : count]
    # Where two keys have come out equal, the arm must still have its size.
    for row in np.flatnonzero(np.count_nonzero(marked, axis=1) > count):
        marked[row, np.argsort(keys[row], kind="stable")[count:]] = False
    return marked
