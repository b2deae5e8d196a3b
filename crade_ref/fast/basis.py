"""The hat matrix of the covariates as H = UU', and the products that stand in for it."""

from functools import cached_property

import numpy as np

from crade_ref.core.errors import CradeError
from crade_ref.fast.columns import Columns, Frame
from crade_ref.fast.linalg import Floats, Indices, dot, times, times_upper, triangular_factor
from crade_ref.fast.rank import independent_columns
from crade_ref.fast.span import Span, by_cholesky, by_householder

# A table that speeds up batches may have this many entries (128 MiB).
_TABLE_ENTRIES = 2**24
_VECTORS_FOR_A_TABLE = 16

# From this p / n, the two products with H that a batch needs cost less than its four with U.
_DENSE_SHARE = 0.6


class Basis:
    """An orthonormal basis U of the centred columns of X, in O(n p^2) time.

    X is a finite float64 matrix in any memory order. It is read again later, and never written.

    Attributes:
        n: The number of units.
        p: The rank of centred X.
        kept: The indices of p independent columns, the earliest that will do.
        columns: The intercept and p independent columns, for regressions within an arm.
    """

    def __init__(self, X: Floats) -> None:
        self._span, self.kept = _factorise(X)
        self.columns = self._span.frame.columns
        self.n = len(X)
        self.p = len(self.kept)

    @cached_property
    def leverages(self) -> Floats:
        """The diagonal of H."""
        return self._span.centred_leverages

    @cached_property
    def U(self) -> Floats:
        """The (n, p) basis itself. It is as large as X, so a single fit never asks for it."""
        return np.ascontiguousarray(self._span.Q[:, 1:])

    @cached_property
    def H(self) -> Floats:
        """The hat matrix itself, for the batches that `prefers_dense`."""
        return self.U @ self.U.T

    def prefers_dense(self, vectors: int) -> bool:
        """Whether forms in H of so many vectors are quicker through H than through U."""
        return self._repays_a_table(vectors, self.n) and self.p > _DENSE_SHARE * self.n

    def project(self, vectors: Floats) -> Floats:
        """U'v for each v along the last axis: (..., n) to (..., p)."""
        return self._span.project(vectors)[..., 1:]

    def expand(self, coordinates: Floats) -> Floats:
        """Ug for each g along the last axis: (..., p) to (..., n)."""
        return self._span.expand(np.insert(coordinates, 0, 0.0, axis=-1))

    def weighted_gram(self, weights: Floats) -> Floats:
        """U' diag(weights) U for one vector of weights."""
        return self._span.weighted_gram(weights)[1:, 1:]

    def squared_form(self, vectors: Floats) -> Floats:
        """The sum of H_ij^2 w_i w_j over all i and j, for each w along the last axis.

        That is the squared norm of U' diag(w) U. For many vectors one product with a table is
        quicker: of U's columns multiplied in pairs when p is small, of H_ij^2 when it is large.
        """
        flat = vectors.reshape(-1, self.n)
        if self.p == 0:
            return np.zeros(vectors.shape[:-1])
        pairs = self.p * (self.p + 1) // 2
        if pairs <= self.n // 2 and self._repays_a_table(len(flat), pairs):
            entries = times(flat, self._column_pairs)
            forms = dot(entries, entries)
        elif self.n <= 4 * self.p**2 and self._repays_a_table(len(flat), self.n):
            forms = dot(times_upper(flat, self._folded_squares), flat)
        else:
            forms = np.array([np.sum(self.weighted_gram(w) ** 2) for w in flat])
        return forms.reshape(vectors.shape[:-1])

    def _repays_a_table(self, vectors: int, columns: int) -> bool:
        return vectors >= _VECTORS_FOR_A_TABLE and self.n * columns <= _TABLE_ENTRIES

    @cached_property
    def _column_pairs(self) -> Floats:
        a, b = np.triu_indices(self.p)
        return self.U[:, a] * self.U[:, b] * np.where(a == b, 1.0, np.sqrt(2.0))

    @cached_property
    def _folded_squares(self) -> Floats:
        """The upper triangular matrix with the same quadratic form as H_ij^2."""
        # Column-major, so that each panel of `times_upper` is read in long runs.
        squares = np.tril(self.H).T
        squares *= squares
        squares *= 2
        np.fill_diagonal(squares, self.leverages**2)
        return squares


def _factorise(X: Floats) -> tuple[Span, Indices]:
    with np.errstate(over="ignore", invalid="ignore"):
        frame = Frame(Columns(X))
        span = by_cholesky(frame)
        if span is not None:
            return span, np.arange(X.shape[1])
        R = frame.householder()
        if not np.isfinite(frame.columns.noise(np.hypot.reduce(R), frame.m)).all():
            raise CradeError(
                f"covariates as large as {max(X.max(), -X.min()):.3g} overflow float64; "
                "rescale them or use arithmetic='rational'"
            )
    best, earliest = independent_columns(frame, R)
    if len(best) < X.shape[1]:
        frame = Frame(Columns(X, best))
        R = triangular_factor(R[:, np.append(0, best + 1)])
    return by_householder(frame, R, np.array(True)), earliest
