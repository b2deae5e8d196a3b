"""The unadjusted means of any number of arms, for a batch of assignments. See docs/adaptive.md.

A *cell* is one arm of one block. Arrays are (rows, clusters) or (rows, arms, blocks), with a row
for each assignment.
"""

from typing import NamedTuple

import numpy as np

from crade_ref.fast.linalg import Floats, Indices, dot
from crade_ref.fast.ours.blocked import satterthwaite, small_block_degrees, small_block_weights
from crade_ref.fast.ours.predictors import Predictors
from crade_ref.fast.threads import cached


class Split(NamedTuple):
    """Totals as the mean of each cell, and each cluster's total distance from its cell's mean."""

    means: Floats
    within: Floats


class Arms:
    """The arm, from 0, of each cluster. Every row has the same number of clusters in each cell.

    Attributes:
        m: The number of clusters in each cell, (arms, blocks).
        N: The number of units in each cell.
        s: Each block's share of all the units.
        a: Each cluster's weight in the mean of its arm.
        is_small: For each block, whether an arm has one cluster, and so no variance of its own.
        freedom: The degrees of freedom of all the terms of the covariance together.
    """

    def __init__(self, groups: Predictors, arms: Indices) -> None:
        self.groups, self.arms, self.count = groups, arms, int(arms[0].max()) + 1
        self._shape = rows, count, blocks = len(arms), self.count, len(groups.blocks.lengths)
        self._cells = blocks * arms + groups.blocks.repeat(np.arange(blocks))
        self._cells += blocks * count * np.arange(rows)[:, None]
        self.m = np.bincount(self._cells[0]).reshape(count, blocks).astype(float)
        self.N = self.sums(groups.sizes) if groups.is_clustered else self.m
        self.s = groups.units_by_block.lengths / groups.sizes.sum()
        self.a = self.of_cell(self.s / self.N)
        self.is_small = (self.m == 1).any(axis=0)
        among_small = max(self.is_small.sum() - 1, 0) * (count - 1)
        self.freedom = (self.m[:, ~self.is_small] - 1).sum() + among_small

    @cached
    def _indicators(self) -> Floats:
        return (self.arms[:, None] == np.arange(self.count)[:, None]).astype(float)

    def sums(self, values: Floats) -> Floats:
        """The sum over each cell."""
        if self._shape[-1] == 1:
            # With one block, inner products are several times as quick as counting.
            return dot(self._indicators, values[..., None, :])[..., None]
        flat = np.broadcast_to(values, self.arms.shape).ravel()
        return np.asarray(np.bincount(self._cells.ravel(), flat), float).reshape(self._shape)

    def of_cell(self, values: Floats) -> Floats:
        """For each cluster, the value of its cell."""
        return np.broadcast_to(values, self._shape).ravel().take(self._cells, mode="clip")

    def totals_of(self, means: Floats) -> Floats:
        """The clusters' totals, if each unit had the mean of its cell."""
        each = self.of_cell(means)
        return each * self.groups.sizes if self.groups.is_clustered else each

    def split(self, T: Floats) -> Split:
        """The cells' means, and what is left of the totals T."""
        means = self.sums(T) / self.N
        return Split(means, T - self.totals_of(means))

    def centred(self, means: Floats) -> Floats:
        """The cells' means, less the mean over all the units of their block."""
        return means - (means * (self.N / self.groups.units_by_block.lengths)).sum(axis=1)[:, None]

    def deviations(self, seen: Split) -> Floats:
        """`within`; but a small block, where that may be zero, borrows the arms' effects."""
        if not self.is_small.any():
            return seen.within
        pooled = self.centred(seen.means - (seen.means @ self.s)[..., None])
        return seen.within + self.totals_of(pooled * self.is_small)

    def among_small(self, means: Floats) -> Floats:
        """The means of each small block, less their average over the small blocks."""
        means, s = means.compress(self.is_small, axis=-1), self.s[self.is_small]
        return means - dot(means, s / (s.sum() or 1))[..., None]

    def term_weights(self, *, jackknife: bool) -> tuple[Floats, Floats]:
        """The weights in the covariance of a cluster's `within`, and of `among_small`, squared."""
        squares = ~self.is_small * (self.s / self.N) ** 2
        if self.groups.is_clustered:
            N = self.of_cell(self.N)
            inflation = N / np.maximum(N - self.groups.sizes, 1)
            by_cluster = self.of_cell(squares * (1 - 1 / self.m) ** jackknife)
            by_cluster *= inflation ** (1 + jackknife)
        else:
            by_cluster = self.of_cell(squares * self.m / np.maximum(self.m - 1, 1))
        return by_cluster, small_block_weights(self.s[self.is_small])

    def degrees(self, seen: Floats, small: Floats, contrast: Floats, *, by_arm: bool) -> Floats:
        """Satterthwaite's degrees for a variance with these terms by cluster and by small block.

        Each cell of a large block is a part, and the small blocks together are one. Clusters take
        the sizes of the parts from the design. With `by_arm` the design only merges an arm's cells.
        """
        large, rows = ~self.is_small, len(self.arms)
        expected = np.broadcast_to(self.s**2 / self.N, self._shape)
        by_design = self.groups.is_clustered and not by_arm
        parts = (expected * contrast[:, None] ** 2 if by_design else self.sums(seen))[..., large]
        degrees = self._bell_mccaffrey()
        if by_arm and large.any():
            parts, degrees = parts.sum(axis=-1), satterthwaite(expected[..., large], degrees)
        parts, degrees = parts.reshape(rows, -1), degrees.reshape(rows, -1)
        if self.is_small.any():
            variances = (contrast**2 @ expected)[:, self.is_small]
            parts = np.column_stack([parts, (variances if by_design else small).sum(axis=1)])
            degrees = np.column_stack([degrees, small_block_degrees(variances)])
        return satterthwaite(parts, degrees)

    def _bell_mccaffrey(self) -> Floats:
        """The degrees of each cell of a large block."""
        sizes, large = self.groups.sizes, ~self.is_small
        if not self.groups.is_clustered:
            return np.broadcast_to(self.m - 1, self._shape)[..., large]
        q = sizes**2 / np.maximum(self.of_cell(self.N) - sizes, 1)
        return (
            self.N[..., large] ** 2 / (self.sums(sizes**2 - q**2) + self.sums(q) ** 2)[..., large]
        )
