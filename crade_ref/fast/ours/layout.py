"""What a blocked design fixes before the assignment, with each block's units side by side."""

from collections.abc import Iterator

import numpy as np

from crade_ref.designs import BlockRandomization
from crade_ref.fast.basis import Basis
from crade_ref.fast.linalg import Floats, Indices, slices
from crade_ref.fast.threads import cached, in_parallel

ENTRIES_IN_CACHE = 2**17
# So many assignments are taken at a time as would fill this with a copy of U for each.
_STACKED_ENTRIES = 2**19


class Runs:
    """Consecutive runs of these lengths along the last axis."""

    def __init__(self, lengths: Indices) -> None:
        self.lengths = lengths
        self.starts = lengths.cumsum() - lengths

    def sums(self, values: Floats) -> Floats:
        """The sum over each run."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def repeat(self, values: Floats) -> Floats:
        """Each run's value, for each of its members."""
        return np.repeat(values, self.lengths, axis=-1)


class Layout:
    """The blocks in a new order: first those not left out, then the left-out ones by size.

    Blocks of one size then form a stack of matrices. Arrays here are by block, in that order.

    Attributes:
        units: The original position of each unit.
        m: (2, blocks), the sizes of the arms, the treated first.
        root: The root of the block's weight in S, so that G_ij = H_ij / (root_i root_j) for the
            hat matrix H of the rows root_i x_i.
    """

    def __init__(self, design: BlockRandomization) -> None:
        self.n = design.n
        self.order = np.argsort(design.sizes * design.is_left_out, kind="stable")
        self.units = np.argsort(np.argsort(self.order)[design.codes], kind="stable")
        self.blocks = Runs(design.sizes[self.order])
        sizes, treated = self.blocks.lengths, design.treated[self.order]
        self.is_small, self.is_left_out = (
            design.is_small[self.order],
            design.is_left_out[self.order],
        )
        self.m = np.array([treated, sizes - treated], dtype=np.float64)
        self.w = sizes / self.n
        self.root = self.w * np.sqrt(sizes / ((sizes - 1) * self.m[0] * self.m[1]))

    def stacks(self, *, above: int) -> Iterator[tuple[slice, int]]:
        """The units of all left-out blocks of one size, and that size, for each that is larger."""
        sizes = self.blocks.lengths * self.is_left_out
        found, first, counts = np.unique(sizes, return_index=True, return_counts=True)
        for size, start, count in zip(found, self.blocks.starts[first], counts, strict=True):
            if size > above:
                yield slice(start, start + count * size), int(size)

    def basis(self, X: Floats, magnitudes: Floats | None = None) -> Basis:
        """The basis of the rows root_i x_i, with X centred within blocks."""
        starts, sizes = self.blocks.starts, self.blocks.lengths
        rows = np.empty(X.shape)

        def centre(part: slice) -> Floats:
            units = slice(starts[part.start], starts[part][-1] + sizes[part][-1])
            first = centre_runs(X[self.units[units]], Runs(sizes[part]), out=rows[units])
            rows[units] *= np.repeat(self.root[part], sizes[part])[:, None]
            return np.abs(first).max(axis=0)

        step = ENTRIES_IN_CACHE * len(sizes) // max(X.size, 1)
        with (
            np.errstate(over="ignore", invalid="ignore"),
            in_parallel(centre, slices(len(sizes), step)) as levels,
        ):
            level = np.max(list(levels), axis=0)
        level = level if magnitudes is None else level + magnitudes
        return Basis(rows, level * self.root.max())


def centre_runs(X: Floats, runs: Runs, out: Floats) -> Floats:
    """Write the rows of X, less their run's mean, to `out`; return the first row of each run.

    That row is subtracted first, so a level costs no digits and a constant becomes exactly zero.
    """
    first = X[runs.starts]
    np.subtract(X, np.repeat(first, runs.lengths, axis=0), out=out)
    out -= np.repeat(row_sums(out, runs) / runs.lengths[:, None], runs.lengths, axis=0)
    return first


def row_sums(X: Floats, runs: Runs) -> Floats:
    """The sum of the rows of each run."""
    if np.ptp(runs.lengths) == 0:
        return X.reshape(len(runs.lengths), runs.lengths[0], X.shape[1]).sum(axis=1)
    return np.add.reduceat(X, runs.starts, axis=0)


class Kernel:
    """Products with the hat matrix H of a layout's basis, less its entries inside each group."""

    def __init__(self, layout: Layout, basis: Basis) -> None:
        self.layout, self.basis = layout, basis
        sizes = layout.blocks.lengths
        is_pair = layout.is_left_out & (sizes == 2)
        # In a pair, H_12 = -H_11 and a_2 = -a_1, so its own entries are twice its diagonal's.
        self._singly = layout.blocks.repeat(2.0 * is_pair + ~layout.is_left_out)
        own = np.where(layout.is_left_out, 2.0 * is_pair, sizes / np.maximum(sizes - 2, 1))
        self._own = layout.blocks.repeat(own) * basis.leverages

    @cached
    def _stacks(self) -> list[tuple[slice, Floats]]:
        """For the left-out blocks of each size above 2: their units, and their rows of U."""
        return [
            (units, self.basis.U[units].reshape(-1, size, self.basis.p))
            for units, size in self.layout.stacks(above=2)
            if self.basis.p
        ]

    def predict(self, a: Floats) -> Floats:
        """H a without what each unit, or left-out block, says of itself."""
        flat = a.reshape(-1, self.layout.n)
        f = self.basis.expand(self.basis.project(flat)) - self._own * flat
        for units, U in self._stacks:
            own = _by_block(flat[:, units], U)
            few_units = U.shape[1] < min(U.shape[2], len(flat))
            own = own @ (U @ U.mT) if few_units else own @ U @ U.mT
            f[:, units] -= own.swapaxes(0, 1).reshape(len(flat), -1)
        return f.reshape(a.shape)

    def pair_sum(self, phi: Floats, a: Floats) -> Floats:
        """The sum of A_gh A_hg over distinct groups, where A_gh sums phi_i H_ij a_j.

        Over all g and h it is the trace of M^2, with M the sum over groups of U_g'phi_g a_g'U_g.
        """
        v = self._singly * phi * a
        own = np.square(v) @ (self._singly * self.basis.leverages**2)
        if not self._stacks:
            return self.basis.squared_form(v) - own
        phi, a, v = (x.reshape(-1, self.layout.n) for x in np.broadcast_arrays(phi, a, v))
        parts = slices(len(a), _STACKED_ENTRIES // self.basis.U.size)
        sums = [self._over_stacks(phi[part], a[part], v[part]) for part in parts]
        return np.concatenate(sums).reshape(own.shape) - own

    def _over_stacks(self, phi: Floats, a: Floats, v: Floats) -> Floats:
        both = np.concatenate([phi, a])
        sums = np.concatenate([_by_block(both[:, units], U) @ U for units, U in self._stacks])
        left, right = np.split(sums.swapaxes(0, 1), 2)
        if v.any():
            M = left.mT @ right + self._weighted_grams(v)
        else:
            M = left @ right.mT if len(sums) < self.basis.p else left.mT @ right
        return np.sum(M * M.mT, axis=(1, 2)) - np.sum(np.vecdot(left, right) ** 2, axis=1)

    def _weighted_grams(self, v: Floats) -> Floats:
        U = self.basis.U
        return self.basis.weighted_gram(v[0]) if len(v) == 1 else (U.T * v[:, None]) @ U


def _by_block(vectors: Floats, U: Floats) -> Floats:
    """(vectors, units) as (blocks, vectors, size), to multiply the stack U."""
    return vectors.reshape(len(vectors), *U.shape[:2]).swapaxes(0, 1)
