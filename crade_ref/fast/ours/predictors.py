"""The two predictions of `adaptive` as products with orthonormal bases. See docs/adaptive.md.

Clusters are in the order of a `Layout`, and each cluster's units are side by side. Vectors lie
along the last axis. Nothing here depends on the assignment or on the number of arms.
"""

import numpy as np
from numpy.typing import NDArray

from crade_ref.fast.basis import MANY_VECTORS, Basis
from crade_ref.fast.linalg import Floats, Indices, dot, slices, times, total
from crade_ref.fast.ours.layout import ENTRIES_IN_CACHE, Layout, Runs, centre_runs, row_sums
from crade_ref.fast.span import weighted_gram
from crade_ref.fast.threads import in_parallel

REMOVED = 0.999
"""The share of a cluster's cross-products that leaving it out removes, so none is singular."""


class Predictors:
    """For units that are randomized one by one, from the basis that their layout made.

    Attributes:
        units: The caller's position of each unit here.
        starts: The position here of the first unit of each cluster.
        U: An orthonormal basis of the units' covariates, centred within blocks.
        basis: The same for the clusters' totals, whose hat matrix is H.
        h: The diagonal of H times M_b / (M_b - 1).
        stretch: How much larger the prediction of `left_out` is than that of `shrunk`.
    """

    is_clustered = False

    def __init__(self, layout: Layout, basis: Basis) -> None:
        self.units, self.starts = layout.units, np.arange(layout.n)
        self.blocks = self.units_by_block = layout.blocks
        if np.ptp(layout.root):
            # The layout weights each block by its shares of the two arms. We need it unweighted.
            basis = Basis(basis.U / self.blocks.repeat(layout.root)[:, None])
        self.basis, self.U, self.sizes = basis, basis.U, np.ones(layout.n)
        self.siblings = self.blocks.repeat(self.blocks.lengths)
        self.h = dot(self.U, self.U) * self.siblings / (self.siblings - 1)
        self.stretch = 1 / (1 - REMOVED * self.h)

    def totals(self, y: Floats) -> Floats:
        """The sum over the units of each cluster."""
        return y

    def for_units(self, values: NDArray) -> NDArray:
        """Each cluster's value, for each of its units."""
        return values

    def shrunk(self, T: Floats) -> Floats:
        """As in `db`: the fitted value of each total, less that total's own part in it."""
        T = centred(T, self.blocks)
        return self._without_own(T, times(T, self.basis.U))

    def left_out(self, v: Floats, coordinates: Floats) -> Floats:
        """Each cluster's total by regression on the others, for v centred in blocks and U'v."""
        return self._without_own(v, coordinates) * self.stretch

    def _without_own(self, v: Floats, coordinates: Floats) -> Floats:
        fitted = times(coordinates, self.basis.U.T)
        fitted -= self.h * v
        return fitted

    def pair_sums(self, u: Floats, e: Floats, arms: Indices, count: int) -> Floats:
        """The sums of B_gh x_g y_h over g in arm k and h in arm l, as (3, rows, k, l).

        (x, y) is (u, u), (e, lambda u) and (lambda e, lambda e), and u and e have B's factors
        M_b / (M_b - 1) already. The caller takes only contrasts of k and of l. So for many
        assignments of two arms, a table gives the one contrast, which is put in the entry (1, 1).
        """
        if by_table := count == 2 and len(arms) >= MANY_VECTORS:
            members = 2.0 * arms[:, None] - 1
        else:
            members = arms[:, None] == np.arange(count)[:, None]
        # The mixed sum is a quarter of the difference of the squares of the two in the middle.
        first, plus, minus, last = x = np.empty((4, *members.shape))
        np.multiply(members, u[:, None], out=first)
        np.multiply(members, e[:, None], out=last)
        np.multiply(first, self.stretch, out=minus)
        np.add(last, minus, out=plus)
        minus -= last
        last *= self.stretch
        first, plus, minus, last = self._squares(x)
        sums = np.array([first, (plus - minus) / 4, last])
        return sums * np.diag([0, 1]) if by_table else sums

    def _squares(self, x: Floats) -> Floats:
        """x B x' for each matrix x, (..., k, clusters), which is overwritten.

        If k > 1, the rows of x are arms, so that no column has two entries.
        """
        if x.shape[-2] == 1:
            sums = self.basis.squared_form(x)[..., None]
        else:
            grams = np.apply_along_axis(self._gram, -1, x)
            sums = grams @ grams.mT
        # Take off the diagonal of H, and what centring within a block puts beside it.
        x *= self.h / self.siblings
        by_block = self.blocks.sums(x)
        diagonal = times(np.square(x, out=x), (self.siblings - 1.0) ** 2 - 1)
        return sums - by_block @ by_block.mT - diagonal[..., None] * np.eye(x.shape[-2])

    def _gram(self, weights: Floats) -> Floats:
        """V' diag(weights) V for the totals' basis V, flattened. Zero weights cost nothing."""
        step = max(ENTRIES_IN_CACHE // (self.basis.p + 1), self.basis.p)

        def of_part(part: slice) -> Floats:
            return weighted_gram(self.basis.U[part], weights[part]).ravel()

        with in_parallel(of_part, slices(len(weights), step)) as parts:
            return total(parts)


class ClusterPredictors(Predictors):
    """For clusters: from the basis of their totals, and each unit's cluster and covariates."""

    is_clustered = True

    def __init__(self, layout: Layout, basis: Basis, codes: Indices, X: Floats) -> None:
        super().__init__(layout, basis)
        sizes = np.bincount(codes)[layout.units]
        self._clusters, self.sizes = Runs(sizes), sizes.astype(float)
        self.units = np.argsort(np.argsort(layout.units)[codes], kind="stable")
        self.starts, X = self._clusters.starts, X[self.units]
        self.units_by_block = Runs(np.add.reduceat(sizes, self.blocks.starts))
        first = centre_runs(X, self.units_by_block, out=X)
        self.U = Basis(X, np.abs(first).max(axis=0)).U
        totals = row_sums(self.U, self._clusters)
        others = self.blocks.repeat(self.units_by_block.lengths) - sizes
        self._directions, self._own = np.empty(totals.shape), np.empty(len(X))
        for size in np.unique(sizes):
            alike = np.flatnonzero(sizes == size)
            for part in slices(len(alike), ENTRIES_IN_CACHE // (size * (self.U.shape[1] + 1))):
                self._leave_out(alike[part], totals, others)
        self.stretch = self.totals(self._own) / sizes / np.where(self.h == 0, 1, self.h)

    def _leave_out(self, clusters: Indices, totals: Floats, others: Indices) -> None:
        """Solve the regression without each of some clusters of one size, in few dimensions."""
        size, p = self._clusters.lengths[clusters[0]], self.U.shape[1]
        units = self._clusters.starts[clusters, None] + np.arange(size)
        U, summed = self.U[units], totals[clusters, :, None]
        # Measured from the mean of the rest of the block, which moves when the cluster goes.
        own = U + summed.mT / others[clusters, None, None]
        if size < p:
            direction = U.mT @ np.linalg.solve(
                np.eye(size) - REMOVED * own @ U.mT, np.ones((size, 1))
            )
        else:
            direction = np.linalg.solve(np.eye(p) - REMOVED * U.mT @ own, summed)
        self._directions[clusters], self._own[units] = direction[..., 0], (own @ direction)[..., 0]

    def totals(self, y: Floats) -> Floats:
        return self._clusters.sums(y)

    def for_units(self, values: NDArray) -> NDArray:
        return self._clusters.repeat(values)

    def left_out(self, v: Floats, coordinates: Floats) -> Floats:
        return times(coordinates, self._directions.T) - self.totals(self._own * v)


def centred(values: Floats, runs: Runs) -> Floats:
    """Each value less the mean of its run."""
    means = runs.sums(values) / runs.lengths
    return values - (means if len(runs.lengths) == 1 else runs.repeat(means))
