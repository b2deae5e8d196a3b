"""The hat matrix as its factors, and those factors in integers, in O(n p^2) operations."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from flint import fmpz

from crade_ref.core.arithmetic import Array
from crade_ref.core.errors import CradeError
from crade_ref.core.rationals import Cleared, matmul, to_array, to_matrix

MAX_WORD_PRODUCTS = 10**12
"""The most multiplications of 64-bit words in a pass over the covariates: some tens of minutes."""

ALWAYS_ACCEPTED_UNITS = 2_000

_ENTRIES_AT_ONCE = 2**15


@dataclass(frozen=True, eq=False)
class LowRank:
    """The symmetric n x n matrix X A X', kept as its factors. With no A it is X X', in floats."""

    X: Array
    A: Cleared | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix that it stands for."""
        return len(self.X), len(self.X)

    @cached_property
    def diagonal(self) -> Cleared:
        """The diagonal, as a vector."""
        X, A = self.X, self.A
        if A is None:
            return Cleared(np.einsum("ia,ia->i", X, X))
        # The entries of X A are long, so only a few of its rows are held at a time.
        parts = np.array_split(X, 1 + X.size // _ENTRIES_AT_ONCE)
        sums = [(matmul(rows, A.numerators) * rows).sum(axis=1) for rows in parts]
        return Cleared(np.concatenate(sums), A.denominator)

    @cached_property
    def dense(self) -> Cleared:
        """The matrix itself."""
        if self.A is None:
            return Cleared(self.X @ self.X.T)
        return Cleared(matmul(matmul(self.X, self.A.numerators), self.X.T), self.A.denominator)


def block_means(values: Array, codes: Array) -> Array:
    """The mean of the rows with each code."""
    sizes = np.bincount(codes)
    sums = np.add.reduceat(values[np.argsort(codes, kind="stable")], sizes.cumsum() - sizes)
    return (sums.T / sizes.astype(values.dtype)).T


def centred_in_blocks(values: Array, codes: Array) -> Array:
    """Each row less the mean of the rows with its code."""
    # Taking one row of the block out first keeps a constant exactly zero in floats.
    shifted = values - values[np.unique(codes, return_index=True)[1]][codes]
    return shifted - block_means(shifted, codes)[codes]


def _without_common_factor(integers: Array) -> Array:
    divisor = reduce(fmpz.gcd, integers, fmpz(0))
    return integers // divisor if divisor > 1 else integers


class IntegerBasis:
    """The earliest columns that span the centred covariates, each scaled to integers."""

    def __init__(self, X: Array) -> None:
        integers = np.empty(X.shape, dtype=object)
        for j, column in enumerate(X.T):
            scaled = Cleared.of(column).numerators
            integers[:, j] = _without_common_factor(scaled * len(X) - scaled.sum())
        # X'X has the same dependences among its columns as X, so the smaller one will do.
        matrix = to_matrix(integers)
        is_tall = matrix.nrows() > matrix.ncols()
        echelon, _, rank = (matrix.transpose() * matrix if is_tall else matrix).rref()
        self.kept = [int(np.flatnonzero(row != 0)[0]) for row in to_array(echelon)[:rank]]
        self.X = integers[:, self.kept]

    @cached_property
    def hat(self) -> LowRank:
        """H = X (X'X)^-1 X'."""
        return self.weighted(Cleared.of(np.ones(len(self.X), dtype=int)))

    def weighted(self, weights: Cleared) -> LowRank:
        """X (X' diag(weights) X)^-1 X', for positive weights."""
        if not self.kept:
            return LowRank(self.X, Cleared.of(np.empty((0, 0))))
        gram = matmul(self.X.T * weights.numerators, self.X)
        _require_affordable(len(self.X), gram)
        inverse, denominator = (to_matrix(gram).inv() * weights.denominator).numer_denom()
        return LowRank(self.X, Cleared(to_array(inverse), denominator))


def _require_affordable(n: int, gram: Array) -> None:
    # By Hadamard's inequality the determinant has no more bits than the diagonal has together.
    p, bits = len(gram), sum(entry.bit_length() for entry in np.diag(gram))
    words_of_X = 1 + bits // (2 * 64 * p)
    if n > ALWAYS_ACCEPTED_UNITS and n * p**2 * (bits // 64) * words_of_X > MAX_WORD_PRODUCTS:
        raise CradeError(
            f"exact arithmetic on {n:,} units and {p:,} covariates would take hours, since each "
            f"leverage has about {bits * 3 // 10:,} digits; use fewer covariates, give them as "
            "short decimals, or use arithmetic='float'"
        )
