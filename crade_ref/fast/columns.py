"""The matrix (1, X - shift), served in row blocks so that a large X is never copied."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from crade_ref.fast.linalg import (
    EPSILON,
    TINY,
    Floats,
    Indices,
    slices,
    times_upper,
    total,
    triangular_factor,
)
from crade_ref.fast.threads import cached, in_parallel

BlockWork = Callable[[slice, Floats], Floats]

# A matrix of up to this many entries (32 MiB) is held whole. A larger one is rebuilt on each pass.
HELD_ENTRIES = 2**22
BLOCK_ENTRIES = 2**17
_ROWS_PER_COLUMN = 2
_ROWS_FOR_SHIFT = 32

# Three sources of rounding error in a column, which decide when it counts as redundant.
# A file keeps about 15 digits. This is relative to the column's variation.
_FILE_NOISE = 1e-13
# The factorisation's sums add this much, times the square root of the number of rows.
_SUMMATION_NOISE = 2 * EPSILON
# A stored number is uncertain in its last two bits. This is relative to the column's offset.
_OFFSET_NOISE = 2 * EPSILON


class Columns:
    """The intercept and the chosen columns of X, each moved to lie around zero.

    The shift is the median of a few rows. It need not be the mean, because the intercept absorbs
    the difference. It is one of the column's own values, and floats that are close subtract
    exactly, so a large offset costs no digits and a constant column becomes zero.

    `levels` is the size of any offset that the caller has already taken out of each column. The
    column still carries the rounding error of numbers that large.
    """

    def __init__(
        self, X: Floats, chosen: Indices | None = None, levels: Floats | None = None
    ) -> None:
        self._X = X
        self._chosen = slice(None) if chosen is None else chosen
        self.n = len(X)
        sample = X[:: max(1, self.n // _ROWS_FOR_SHIFT)][:, self._chosen]
        self._shift = np.sort(sample, axis=0)[len(sample) // 2]
        self._offsets = np.abs(self._shift) + (0 if levels is None else levels[self._chosen])
        self.width = 1 + len(self._shift)
        self._held = self._build(slice(None)) if self.n * self.width <= HELD_ENTRIES else None

    def take(self, rows: slice | Indices) -> Floats:
        """The given rows, not to be written to. A (b, m) index gives a stack of b matrices."""
        if self._held is None:
            return self._build(rows)
        return self._held[rows] if isinstance(rows, slice) else self._held.take(rows, axis=0)

    def noise(self, norms: Floats, rows: int) -> Floats:
        """The length of the rounding error in each column, given its length over `rows` rows."""
        offsets = np.append(0.0, self._offsets) * np.sqrt(rows)
        relative = _FILE_NOISE + _SUMMATION_NOISE * np.sqrt(rows)
        return relative * norms + _OFFSET_NOISE * offsets + TINY

    @cached
    def mean(self) -> Floats:
        """The mean row."""
        return Frame(self).total(lambda _, C: np.ones(len(C)) @ C) / self.n

    def _build(self, rows: slice | Indices) -> Floats:
        values = self._X[rows][..., self._chosen]
        block = np.empty((*values.shape[:-1], self.width))
        block[..., 0] = 1.0
        np.subtract(values, self._shift, out=block[..., 1:])
        return block


class Frame:
    """The matrix to be factorised: rows of `Columns`, times an upper triangular `transform` if any.

    Without `rows` it is one matrix of all the units. With a (b, m) index it is a stack of b
    matrices, one for each set of m units, and everything computed from it is stacked likewise.
    """

    def __init__(
        self, columns: Columns, rows: Indices | None = None, transform: Floats | None = None
    ) -> None:
        self.columns = columns
        self.rows = rows
        self.transform = transform
        self.m = columns.n if rows is None else rows.shape[-1]
        self.is_held = self.m * columns.width <= HELD_ENTRIES

    def reduce(self, work: BlockWork, combine: Callable[[Iterator[Floats]], Floats]) -> Floats:
        """Combine `work(position, block)` over the blocks of rows, in their order."""
        if self.is_held:
            return work(slice(0, self.m), self.whole)
        step = max(_ROWS_PER_COLUMN * self.columns.width, BLOCK_ENTRIES // self.columns.width)
        with in_parallel(lambda part: work(part, self._block(part)), slices(self.m, step)) as done:
            return combine(done)

    def total(self, work: BlockWork) -> Floats:
        """The sum of the results for the blocks of rows."""
        return self.reduce(work, total)

    def joined(self, work: BlockWork) -> Floats:
        """The results for the blocks of rows, joined along the last axis."""
        return self.reduce(work, lambda pieces: np.concatenate(list(pieces), axis=-1))

    @cached
    def whole(self) -> Floats:
        """All the rows at once."""
        return self._block(slice(0, self.m))

    def gram(self) -> Floats:
        """The inner products of the columns."""
        return self.total(lambda _, C: C.mT @ C)

    def householder(self) -> Floats:
        """R of a Householder QR factorisation, merged from those of the blocks."""
        return self.reduce(lambda _, C: triangular_factor(C), _merge_factors)

    def transformed(self, rows: Floats) -> Floats:
        """Rows of the columns as this frame sees them."""
        return rows if self.transform is None else times_upper(rows, self.transform)

    def _block(self, part: slice) -> Floats:
        return self.transformed(
            self.columns.take(part if self.rows is None else self.rows[:, part])
        )


def _merge_factors(factors: Iterator[Floats]) -> Floats:
    return functools.reduce(lambda R, S: triangular_factor(np.concatenate([R, S], -2)), factors)
