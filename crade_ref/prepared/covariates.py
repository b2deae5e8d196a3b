"""Checked covariates made ready for one arithmetic: redundant columns out, matrices cached."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from crade_ref import fast, reference
from crade_ref.core import inputs
from crade_ref.core.arithmetic import FLOAT, Arithmetic, Array, SingularError
from crade_ref.core.errors import CradeError
from crade_ref.core.low_rank import IntegerBasis
from crade_ref.reference.covariances import variance

if TYPE_CHECKING:
    from crade_ref.fast.ours.blocked import BlockedBatch
    from crade_ref.fast.ours.clustered import ClusteredBatch
    from crade_ref.methods.catalog import Needs

MAX_DENSE_UNITS = 2_000
"""The reference keeps several n x n matrices, which for exact numbers is gigabytes at this size."""

_NAMES_SHOWN = 30


def require_dense(n: int, work: str = "the dense reference formulas") -> None:
    """Refuse work that is out of reach for this many units."""
    if n > MAX_DENSE_UNITS:
        raise CradeError(
            f"n = {n} is too large for {work}: the limit is {MAX_DENSE_UNITS} units; use "
            "arithmetic='float' with a built-in estimator"
        )


class _Guarded(reference.Covariates):
    """The reference's covariates, which refuse to build a large n x n matrix."""

    @cached_property
    def H(self) -> Array:
        require_dense(self.n)
        return super().H

    @cached_property
    def h(self) -> Array:
        if self.n <= MAX_DENSE_UNITS:
            return super().h
        return IntegerBasis(self.X).hat.diagonal.numbers(self.arithmetic)


def listed(names: Sequence[str]) -> str:
    rest = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {rest} more" if rest > 0 else "")


def _is_constant(X: Array) -> Array:
    return (X[0] == X).all(axis=0)


class CovariateSet:
    """The covariates of a completely randomized experiment, in one arithmetic."""

    def __init__(self, X: Array, arithmetic: Arithmetic, names: Sequence[str]) -> None:
        self.arithmetic = arithmetic
        self._given, self.names = X, names
        self._rounding_notes: tuple[str, ...] = ()
        if arithmetic is FLOAT:
            self._rounding_notes = inputs.rounding_notes(X, self.X, names)
        self.n, columns = X.shape
        self.kept = np.asarray((self.basis if arithmetic is FLOAT else self.integers).kept).tolist()
        self.p = len(self.kept)
        if columns > self.p == self.dimension:
            raise CradeError(f"too many covariates: X has {columns} columns for {self._room()}")
        self.dropped = tuple(names[j] for j in sorted(set(range(columns)).difference(self.kept)))

    @cached_property
    def X(self) -> Array:
        """Every column, as the caller gave it."""
        return inputs.convert(self._given, self.arithmetic, "X")

    @property
    def dimension(self) -> int:
        """The largest rank that the centred covariates can have."""
        return self.n - 1

    def _room(self) -> str:
        return f"{self.n} units, and the method needs p < n; use at most {self.dimension}"

    def shortfall(self, needs: "Needs", n1: int) -> str | None:
        """Why a formula with these needs has no value under any assignment, if it has none."""
        return needs.shortfall(n1, self.n - n1, self.p)

    def _require_enough_digits(self, centred: Array) -> None:
        """Columns that are independent exactly may still be too close for the precision."""
        try:
            if self.arithmetic.name == "mpmath":
                self.arithmetic.solve(variance(centred), np.ones(self.p, dtype=int))
        except SingularError:
            raise CradeError(
                "the covariates are too nearly constant or collinear for this many digits; raise "
                "digits, use arithmetic='rational', or leave out the nearly redundant columns"
            ) from None

    def _kept_for_their_rounding(self) -> list[str]:
        """Columns of floats that exact arithmetic keeps and float arithmetic drops."""
        if self.arithmetic is FLOAT or self._given.dtype.kind != "f":
            return []
        try:
            in_floats = self._kept_in_floats(FLOAT.array(self._given[:, self.kept]))
        except CradeError:
            # They overflow, so float arithmetic has no result to differ from.
            return []
        return [self.names[j] for j in np.delete(self.kept, in_floats)]

    def _kept_in_floats(self, X: Array) -> Array:
        return fast.Basis(X).kept

    def _dropped_notes(self) -> list[str]:
        if not self.dropped:
            return []
        return [
            "Dropped as constant or redundant, which changes no result: "
            f"{listed(self.dropped)}. That leaves p = {self.p}."
        ]

    @property
    def notes(self) -> tuple[str, ...]:
        """What was blurred, dropped or doubtfully kept, in words."""
        notes = [*self._rounding_notes, *self._dropped_notes()]
        if doubtful := self._kept_for_their_rounding():
            notes.append(
                f"Kept, though constant or redundant but for rounding: {listed(doubtful)}. Here a "
                "float counts as its exact binary value, so the result differs from that of float "
                "arithmetic. Leave such columns out, or pass Fractions or Decimals."
            )
        return tuple(notes)

    def deficiency(self, members: Array) -> str:
        """Which covariates cost an arm of more than p units its rank, in words; or nothing."""
        X = self._given[members]
        constant = np.flatnonzero(_is_constant(X) & ~_is_constant(self._given)).tolist()
        if constant:
            names, fault = tuple(self.names[j] for j in constant), "constant there"
        else:
            within = CovariateSet(
                X[:, self.kept], self.arithmetic, [self.names[j] for j in self.kept]
            )
            names, fault = within.dropped, "determined there by the others"
        return f"{listed(names)} {'is' if len(names) == 1 else 'are'} {fault}" if names else ""

    @cached_property
    def basis(self) -> fast.Basis:
        """The factorisation that the fast path works from."""
        return fast.Basis(FLOAT.array(self.X))

    @cached_property
    def integers(self) -> IntegerBasis:
        """The factorisation that exact polynomials work from."""
        return IntegerBasis(self._given)

    @cached_property
    def reference(self) -> reference.Covariates:
        """The kept columns for the reference formulas."""
        self._require_enough_digits(self.X[:, self.kept])
        return _Guarded(self.X[:, self.kept], self.arithmetic)

    @property
    def leverages(self) -> Array:
        """The H_ii."""
        if self.arithmetic is FLOAT:
            return self.basis.leverages
        return self.integers.hat.diagonal.numbers(self.arithmetic)

    def batch(self, y1: Array, y0: Array, Z: Array) -> "fast.Batch | BlockedBatch | ClusteredBatch":
        """Float outcomes under a batch of assignments, for the fast formulas."""
        return fast.Batch(self.basis, y1, y0, Z)

    def batch_size(self, settings: int, names: Sequence[str]) -> int:
        """How many assignments a batch should have, for so many outcomes and these formulas."""
        return fast.batch_size(self.basis, settings, names)

    def signed_weights(self, z: Array) -> Array:
        """The vector whose projection on `basis` is the imbalance of the covariates."""
        return z - z.mean()

    def condition_number(self) -> float:
        """That of the kept columns, centred and scaled to one length."""
        columns = self.basis.columns.take(slice(None))[:, 1:]
        coordinates = self.basis.project((columns / abs(columns).max(axis=0)).T)
        return np.linalg.cond(coordinates / np.linalg.norm(coordinates, axis=1, keepdims=True))
