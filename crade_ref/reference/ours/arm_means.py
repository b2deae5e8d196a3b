"""The unadjusted means of any number of arms, and the terms of their covariance matrix.

Every design is written as clusters within blocks: complete randomization is one block, and a unit
that is randomized alone is a cluster of one. T is a total for each cluster. See docs/adaptive.md.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crade_ref.core.arithmetic import Arithmetic, Array, Scalar
from crade_ref.reference.ours.blocked import small_block_weights
from crade_ref.reference.ours.degrees import of_small_blocks, satterthwaite


@dataclass(frozen=True, eq=False)
class Groups:
    """Which units are randomized together, and within which blocks."""

    clusters: Array
    """The cluster of each unit, counting from 0."""
    blocks: Array
    """The block of each cluster, counting from 0."""
    is_clustered: bool
    """Whether the design names clusters, even if each has one unit."""
    arithmetic: Arithmetic

    @cached_property
    def sizes(self) -> Array:
        """n_g: the number of units in each cluster."""
        return self.arithmetic.array(np.bincount(self.clusters))

    @cached_property
    def block_sizes(self) -> Array:
        """N_b: the number of units in each block."""
        return self.sums(self.sizes, self.blocks)

    @cached_property
    def siblings(self) -> Array:
        """M_b for each cluster: the number of clusters in its block."""
        return self.arithmetic.array(np.bincount(self.blocks))[self.blocks]

    def sums(self, values: Array, *codes: Array) -> Array:
        """The sum of the rows with each code, or with each combination of several codes."""
        shape = (*(each.max() + 1 for each in codes), *values.shape[1:])
        sums = self.arithmetic.array(np.zeros(shape))
        np.add.at(sums, codes, values)
        return sums

    def centred(self, T: Array) -> Array:
        """The totals of the units' distances from the mean of their block."""
        return T - self.sizes * (self.sums(T, self.blocks) / self.block_sizes)[self.blocks]


class Arms:
    """An assignment of the clusters to the arms 0, 1, ..., each of which occurs in every block.

    Attributes:
        m: The number of clusters in each block and arm.
        N: The number of units there.
        s: Each block's share of all the units.
        a: Each cluster's weight in the mean of its arm.
        is_small: For each block, whether an arm has one cluster, and so no variance of its own.
        indicators: For each cluster a row of zeros, with a 1 for its arm.
    """

    def __init__(self, groups: Groups, arms: Array) -> None:
        self.groups, self.arms, self.cells = groups, arms, (groups.blocks, arms)
        self.indicators = groups.arithmetic.array(np.eye(arms.max() + 1)[arms])
        self.m = groups.sums(self.indicators, groups.blocks)
        self.N = groups.sums(groups.sizes, *self.cells)
        self.s = groups.block_sizes / len(groups.clusters)
        self.a = self.s[groups.blocks] / self.N[self.cells]
        self.is_small = (self.m == 1).any(axis=1)
        self.in_large_block = ~self.is_small[groups.blocks]

    def block_means(self, T: Array) -> Array:
        """The mean over the units of each block and arm."""
        return self.groups.sums(T, *self.cells) / self.N

    def means(self, T: Array) -> Array:
        """The mean of each arm, with each block weighted by all its units."""
        return self.s @ self.block_means(T)

    def within_arms(self, T: Array) -> Array:
        """The totals of the units' distances from the mean of their block's arm."""
        return T - self.groups.sizes * self.block_means(T)[self.cells]

    def deviations(self, T: Array) -> Array:
        """`within_arms`; but a small block, where that may be zero, borrows the arms' effects."""
        pooled = self.groups.centred(T - self.groups.sizes * self.means(T)[self.arms])
        return np.where(self.in_large_block, self.within_arms(T), pooled)

    def terms(self, T: Array) -> Array:
        """A row r for each cluster of a large block, then for each small block; a column an arm.

        The covariance of `means` is estimated by the sum of r r', each times its weight.
        """
        by_cluster = (self.a * self.within_arms(T))[:, None] * self.indicators
        by_block, s = self.block_means(T)[self.is_small], self.s[self.is_small]
        return np.vstack([by_cluster[self.in_large_block], by_block - s @ by_block / (sum(s) or 1)])

    def term_weights(self, *, jackknife: bool) -> Array:
        """Neyman's weights, which for clusters are CR2, and Pashley and Miratrix's.

        The jackknife gives more weight than CR2 to a large cluster, which draws its arm's mean
        towards itself. For equal sizes the two agree.
        """
        large = self.in_large_block
        m, N, n_g = self.m[self.cells][large], self.N[self.cells][large], self.groups.sizes[large]
        weights = (m - 1) / m * (N / (N - n_g)) ** 2 if jackknife else N / (N - n_g)
        return np.array([*weights, *small_block_weights(list(self.s[self.is_small]))])

    @property
    def freedom(self) -> Scalar:
        """The degrees of freedom of all the terms together."""
        among_small = max(int(self.is_small.sum()) - 1, 0) * (self.m.shape[1] - 1)
        return self.groups.arithmetic.number((self.m[~self.is_small] - 1).sum() + among_small)

    def degrees(self, squares: Array, contrast: Array, *, by_arm: bool) -> Scalar:
        """Satterthwaite's degrees for the variance of a contrast, whose terms are `squares`.

        Each arm of each large block is a part, and the small blocks together are one. As in Bell
        and McCaffrey's rule, clusters take the sizes of the parts from the design, not the data.
        With `by_arm` the design merges the blocks of an arm, and the data weigh the arms.
        """
        groups, large, count = self.groups, ~self.is_small, self.in_large_block.sum()
        padded = groups.arithmetic.array(np.zeros(len(self.arms)))
        padded[self.in_large_block] = squares[:count]
        seen, expected = groups.sums(padded, *self.cells)[large], self.s[:, None] ** 2 / self.N
        by_design = groups.is_clustered and not by_arm
        parts = list((expected[large] * contrast**2 if by_design else seen).flat)
        degrees = list(self._bell_mccaffrey().flat)
        if by_arm and large.any():
            each_arm = zip(expected[large].T, self._bell_mccaffrey().T, strict=True)
            degrees = [satterthwaite(*arm, groups.arithmetic) for arm in each_arm]
            parts = list(seen.sum(axis=0))
        if variances := list(expected[self.is_small] @ contrast**2):
            parts.append(sum(variances if by_design else squares[count:]))
            degrees.append(of_small_blocks(variances, groups.arithmetic))
        return satterthwaite(parts, degrees, groups.arithmetic)

    def _bell_mccaffrey(self) -> Array:
        """The degrees of each arm of each large block: m - 1 if its clusters have one size."""
        sums, n_g, large = self.groups.sums, self.groups.sizes, ~self.is_small
        q = n_g**2 / np.maximum(self.N[self.cells] - n_g, 1)
        divisors = sums(n_g**2 - q**2, *self.cells) + sums(q, *self.cells) ** 2
        return self.N[large] ** 2 / divisors[large]
