"""What enumeration, simulation and Fisher's test ask of a design."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Assignments = NDArray[np.bool_]
"""A batch: one assignment a row, with True for a treated unit."""

_LARGEST_SPELLED_COUNT = 10**18


class Design(ABC):
    """A set of equally likely assignments of n units."""

    n: int

    @abstractmethod
    def count(self, limit: int) -> int | None:
        """The number of assignments if it is at most `limit`, else None. Quick at any size."""

    @abstractmethod
    def log_count(self) -> float:
        """The logarithm of that number."""

    @abstractmethod
    def listed(self, batch_size: int) -> Iterator[Assignments]:
        """Every assignment once."""

    @abstractmethod
    def draw(self, reps: int, generator: np.random.Generator) -> Assignments:
        """One batch of independent assignments."""

    def drawn(
        self, reps: int, generator: np.random.Generator, batch_size: int
    ) -> Iterator[Assignments]:
        """`reps` independent assignments, which do not depend on `batch_size`."""
        for start in range(0, reps, batch_size):
            yield self.draw(min(batch_size, reps - start), generator)

    def count_in_words(self) -> str:
        """For a message: "184,756", or "about 1.01e+29" when it is too long to read."""
        if count := self.count(_LARGEST_SPELLED_COUNT):
            return f"{count:,}"
        exponent, fraction = divmod(self.log_count() / math.log(10), 1)
        return f"about {10**fraction:.2f}e+{int(exponent)}"
