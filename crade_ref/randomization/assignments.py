"""Assignments of complete randomization: all of them, or a random sample, in batches.

A batch is a boolean array with one assignment a row and True for a treated unit.
"""

import math
import numbers
import secrets
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crade_ref.errors import CradeError

__all__ = [
    "Assignments",
    "all_assignments",
    "count_at_most",
    "count_in_words",
    "random_assignments",
    "seeded_generator",
]

Assignments = NDArray[np.bool_]

# Counts up to this are written out in full; larger ones as a power of ten.
LARGEST_SPELLED_COUNT = 10**18


def count_at_most(n: int, n1: int, limit: int) -> int | None:
    """C(n, n1) if it is at most `limit`, else None. Immediate however large n is."""
    count = 1
    for chosen in range(min(n1, n - n1)):
        count = count * (n - chosen) // (chosen + 1)
        if count > limit:
            return None
    return count if count <= limit else None


def count_in_words(n: int, n1: int) -> str:
    """C(n, n1) for a message: "184,756", or "about 1.01e+29" when it is too long to read."""
    count = count_at_most(n, n1, LARGEST_SPELLED_COUNT)
    if count is not None:
        return f"{count:,}"
    logarithm = math.lgamma(n + 1) - math.lgamma(n1 + 1) - math.lgamma(n - n1 + 1)
    exponent, fraction = divmod(logarithm / math.log(10), 1)
    return f"about {10**fraction:.2f}e+{int(exponent)}"


def all_assignments(n: int, n1: int, batch_size: int) -> Iterator[Assignments]:
    """Every assignment once, in the order of `itertools.combinations(range(n), n1)`."""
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


def _subsets(ranks: NDArray[np.int64], binomials: list[NDArray[np.int64]], n: int) -> Assignments:
    """Subsets from their ranks in the combinatorial number system, counting units from the end."""
    members = np.zeros(len(ranks) * n, dtype=bool)
    last_of_row = np.arange(n - 1, len(members), n)
    for column in binomials:
        digit = np.searchsorted(column, ranks, side="right") - 1
        members[last_of_row - digit] = True
        ranks = ranks - column[digit]
    return members.reshape(len(ranks), n)


def random_assignments(
    n: int, n1: int, reps: int, generator: np.random.Generator, batch_size: int
) -> Iterator[Assignments]:
    """`reps` independent uniform assignments. The draws do not depend on `batch_size`."""
    for start in range(0, reps, batch_size):
        keys = generator.random((min(batch_size, reps - start), n))
        yield _smallest(keys, n1)


def _smallest(keys: NDArray[np.float64], count: int) -> Assignments:
    """Mark the `count` smallest keys of each row."""
    # Rounding keeps the order, and single precision is partitioned twice as quickly.
    rounded = keys.astype(np.float32)
    marked = rounded <= np.partition(rounded, count - 1, axis=1)[:, count - 1 : count]
    # Where two keys have come out equal, the arm must still have its size.
    for row in np.flatnonzero(np.count_nonzero(marked, axis=1) > count):
        marked[row, np.argsort(keys[row], kind="stable")[count:]] = False
    return marked


def seeded_generator(rng: Any) -> tuple[np.random.Generator, int | None]:
    """A generator for the `rng` option, and the seed that repeats it (None if it has none).

    Without `rng` a fresh seed is drawn, so that the run can still be repeated.
    """
    if rng is None:
        rng = secrets.randbits(63)
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise CradeError(
            f"rng must be a non-negative integer, a numpy Generator or None, not {rng!r}"
        ) from error
    return generator, int(rng) if isinstance(rng, numbers.Integral) else None
