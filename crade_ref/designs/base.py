"""What enumeration, simulation and Fisher's test ask of a design."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from crade_ref.core.errors import CradeError

Assignments = NDArray[np.bool_]
"""A batch: one assignment a row, with True for a treated unit."""

_LARGEST_SPELLED_COUNT = 10**18
_LARGEST_RANK = 2**63 - 1
# The random keys of so many units stay in the cache.
_KEYS_AT_ONCE = 2**17


class Design(ABC):
    """A set of equally likely assignments of n units."""

    kind: ClassVar[str]
    """The key of its formulas in the catalog."""
    n: int
    n1: int
    """How many are treated: units, or clusters if those are what is randomized."""

    @abstractmethod
    def count(self, limit: int) -> int | None:
        """The number of assignments if it is at most `limit`, else None. Quick at any size."""

    @abstractmethod
    def log_count(self) -> float:
        """The logarithm of that number."""

    @abstractmethod
    def ranked(self, ranks: NDArray[np.int64]) -> Assignments:
        """The assignments at these places of one fixed list of them all."""

    @abstractmethod
    def draw(self, reps: int, generator: np.random.Generator) -> Assignments:
        """One batch of independent assignments."""

    @abstractmethod
    def assumption(self) -> str:
        """The design in words, for a report."""

    def lacks_variance(self, by_units: bool = False) -> str | None:
        """Why its blocks allow no variance estimate, if so. They weigh as their units, or not."""
        return None

    def listed(self, batch_size: int) -> Iterator[Assignments]:
        """Every assignment once."""
        count = self.count(_LARGEST_RANK)
        if count is None:
            raise CradeError(f"{self.count_in_words()} assignments are too many to list")
        for start in range(0, count, batch_size):
            yield self.ranked(np.arange(start, min(start + batch_size, count), dtype=np.int64))

    def drawn(
        self, reps: int, generator: np.random.Generator, batch_size: int
    ) -> Iterator[Assignments]:
        """`reps` independent assignments, which do not depend on `batch_size`."""
        # Equal batches keep threads equally busy.
        batches, step = -(-reps // batch_size), max(1, _KEYS_AT_ONCE // self.n)
        for batch in range(batches):
            size = (reps + batch) // batches
            pieces = [self.draw(min(step, size - at), generator) for at in range(0, size, step)]
            yield np.concatenate(pieces)

    def count_in_words(self) -> str:
        """For a message: "184,756", or "about 1.01e+29" when it is too long to read."""
        if count := self.count(_LARGEST_SPELLED_COUNT):
            return f"{count:,}"
        exponent, fraction = divmod(self.log_count() / math.log(10), 1)
        return f"about {10**fraction:.2f}e+{int(exponent)}"
