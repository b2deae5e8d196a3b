"""Randomization within blocks, of any sizes and treated shares. Not in the paper."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from crade_ref.core.arithmetic import Array
from crade_ref.core.words import listed
from crade_ref.designs.base import Assignments, Design
from crade_ref.designs.complete import CompleteRandomization, smallest_keys

LEFT_OUT_SHARES = 10
"""A block with at most one part in this many of the units is left out of its own predictions."""

_FEW_UNITS = 12


@dataclass(frozen=True, eq=False, repr=False)
class BlockRandomization(Design):
    """Each block is completely randomized, independently of the others. No arm is empty."""

    codes: Array
    """The block of each unit, counting from 0."""
    treated: Array
    """How many units of each block are treated."""
    labels: tuple[str, ...]

    kind = "blocks"

    @classmethod
    def single(cls, n: int, n1: int) -> "BlockRandomization":
        """Complete randomization as one block."""
        return cls(np.zeros(n, dtype=np.intp), np.array([n1]), ("",))

    def __repr__(self) -> str:
        return f"BlockRandomization(n={self.n}, n1={self.n1}, blocks={len(self.labels)})"

    @property
    def n(self) -> int:  # type: ignore[override]
        return len(self.codes)

    @property
    def n1(self) -> int:  # type: ignore[override]
        return int(self.treated.sum())

    @cached_property
    def sizes(self) -> Array:
        """How many units each block has."""
        return np.bincount(self.codes)

    @cached_property
    def is_small(self) -> Array:
        """For each block, whether an arm has one unit, and so no variance of its own."""
        return np.minimum(self.treated, self.sizes - self.treated) == 1

    @cached_property
    def is_left_out(self) -> Array:
        """For each block, whether its units are predicted from the other blocks alone."""
        return self.is_small | (LEFT_OUT_SHARES * self.sizes <= self.n)

    @cached_property
    def _shapes(self) -> list[tuple[CompleteRandomization, Array]]:
        """For each size and treated count that occur, a row of units for each such block."""
        by_block, starts = np.argsort(self.codes, kind="stable"), self.sizes.cumsum() - self.sizes
        shapes = self.sizes * self.n + self.treated
        found = []
        for shape in np.unique(shapes):
            size, treated = divmod(int(shape), self.n)
            units = by_block[starts[shapes == shape, None] + np.arange(size)]
            found.append((CompleteRandomization(size, treated), units))
        return found

    def count(self, limit: int) -> int | None:
        count = 1
        for block, units in self._shapes:
            for _ in units:
                within = block.count(limit // count)
                if within is None:
                    return None
                count *= within
        return count

    def log_count(self) -> float:
        return sum(len(units) * block.log_count() for block, units in self._shapes)

    def ranked(self, ranks: Array) -> Assignments:
        Z = np.empty((len(ranks), self.n), dtype=bool)
        for block, units in self._shapes:
            for members in units:
                ranks, within = np.divmod(ranks, math.comb(block.n, block.n1))
                Z[:, members] = block.ranked(within)
        return Z

    def draw(self, reps: int, generator: np.random.Generator) -> Assignments:
        keys, marked = generator.random((reps, self.n)), []
        for block, units in self._shapes:
            if block.n <= _FEW_UNITS:
                marks = _smallest_of_few(keys.take(units.T, axis=1), block.n1).mT
            else:
                marks = smallest_keys(keys.take(units, axis=1).reshape(-1, block.n), block.n1)
            marked.append(marks.reshape(reps, -1))
        return np.hstack(marked).take(self._places, axis=1)

    @cached_property
    def _places(self) -> Array:
        """Where each unit stands when the blocks are listed shape by shape."""
        return np.argsort(np.concatenate([units.ravel() for _, units in self._shapes]))

    def describe(self, noun: str = "units") -> str:
        """The design in words, for a report."""
        count, low, high = len(self.labels), self.sizes.min(), self.sizes.max()
        if count == 1:
            return f"every set of {self.n1:,} of the {self.n:,} {noun} was equally likely"
        sizes = f"{low:,}" if low == high else f"{low:,} to {high:,}"
        return (
            f"within each of {count:,} blocks of {sizes} {noun} a fixed number was treated, every "
            "such choice being equally likely"
        )

    def assumption(self) -> str:
        return f"block randomization: {self.describe()}"

    def lacks_variance(self, by_units: bool = False) -> str | None:
        return self.too_few_small_blocks(self.sizes, "unit")

    def too_few_small_blocks(self, sizes: Array, noun: str) -> str | None:
        """Why small blocks of these sizes cannot estimate each other's variance, if they cannot."""
        small = np.flatnonzero(self.is_small)
        own = sizes[small]
        if not len(small) or 2 * own.max() < own.sum() or (len(own) > 1 and np.ptp(own) == 0):
            return None
        if len(self.labels) == 1:
            return f"it needs at least 2 {noun}s in each arm, but an arm has one"
        named = listed(repr(self.labels[b]) for b in small)
        cause = (
            f"the block {named} is the only one with an arm of one {noun}"
            if len(small) == 1
            else f"of the blocks with an arm of one {noun} ({named}), "
            f"{self.labels[small[own.argmax()]]!r} makes up half or more"
        )
        return (
            f"{cause}, and such small blocks get their variance from each other; merge it with a "
            "similar block that has about the same share treated, or leave it out"
        )


def _smallest_of_few(keys: Array, count: int) -> Assignments:
    """Mark the `count` smallest keys along the middle axis, by counting the keys below each."""
    below = np.zeros(keys.shape, dtype=np.int8)
    for first, second in combinations(range(keys.shape[1]), 2):
        in_order = keys[:, first] <= keys[:, second]
        below[:, second] += in_order
        below[:, first] += ~in_order
    return below < count


def arm_counts(codes: Array, z: Array) -> Array:
    """The size of each arm in each block. z is boolean, or numbers any count of arms from 0."""
    blocks, arms = codes.max() + 1, max(int(z.max()), 1) + 1
    return np.bincount(codes * arms + z, minlength=blocks * arms).reshape(blocks, arms)


def lacks_an_arm(codes: Array, z: Array) -> Array:
    """For each block, whether the assignment z leaves an arm of it empty."""
    return (arm_counts(codes, z) == 0).any(axis=1)
