"""Checked covariates made ready for one arithmetic: redundant columns out, matrices cached."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from crade_ref import fast, reference
from crade_ref.core import inputs
from crade_ref.core.arithmetic import FLOAT, RATIONAL, Arithmetic, Array, SingularError, to_flint
from crade_ref.core.errors import CradeError
from crade_ref.reference.covariances import centred, variance

MAX_DENSE_UNITS = 2_000
"""The reference keeps several n x n matrices, which for exact numbers is gigabytes at this size."""

_NAMES_SHOWN = 30


def _independent_columns(X: Array) -> list[int]:
    """The earliest columns that span centred X, found exactly."""
    if X.size == 0:
        return []
    echelon, rank = to_flint(centred(RATIONAL.array(X))).rref()
    return [next(j for j in range(X.shape[1]) if echelon[i, j] != 0) for i in range(rank)]


def _listed(names: Sequence[str]) -> str:
    rest = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {rest} more" if rest > 0 else "")


def _is_constant(X: Array) -> Array:
    return (X[0] == X).all(axis=0)


class CovariateSet:
    """The covariates of an experiment in one arithmetic."""

    def __init__(self, X: Array, arithmetic: Arithmetic, names: Sequence[str]) -> None:
        self.arithmetic = arithmetic
        self._given, self._names = X, names
        self.X = inputs.convert(X, arithmetic, "X")
        """Every column, as the caller gave it."""
        self._rounding_notes = inputs.rounding_notes(X, self.X, names)
        self.n, columns = X.shape
        found = self.basis.kept if arithmetic is FLOAT else _independent_columns(X)
        self.kept = [int(j) for j in found]
        self.p = len(self.kept)
        if columns >= self.n and self.p == self.n - 1:
            raise CradeError(
                f"too many covariates: X has {columns} columns for {self.n} units, and the method "
                f"needs p < n; use at most {self.n - 1}"
            )
        self.dropped = tuple(names[j] for j in np.setdiff1d(np.arange(columns), self.kept))
        if arithmetic.name == "mpmath":
            self._require_enough_digits()

    def _require_enough_digits(self) -> None:
        """Columns that are independent exactly may still be too close for the precision."""
        try:
            with self.arithmetic.active():
                self.arithmetic.solve(variance(self.X[:, self.kept]), np.ones(self.p, dtype=int))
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
            in_floats = fast.Basis(FLOAT.array(self._given[:, self.kept])).kept
        except CradeError:
            # They overflow, so float arithmetic has no result to differ from.
            return []
        return [self._names[j] for j in np.delete(self.kept, in_floats)]

    @property
    def notes(self) -> tuple[str, ...]:
        """What was blurred, dropped or doubtfully kept, in words."""
        notes = list(self._rounding_notes)
        if self.dropped:
            notes.append(
                "Dropped as constant or redundant, which changes no result: "
                f"{_listed(self.dropped)}. That leaves p = {self.p}."
            )
        if doubtful := self._kept_for_their_rounding():
            notes.append(
                f"Kept, though constant or redundant but for rounding: {_listed(doubtful)}. Here a "
                "float counts as its exact binary value, so the result differs from that of float "
                "arithmetic. Leave such columns out, or pass Fractions or Decimals."
            )
        return tuple(notes)

    def deficiency(self, members: Array) -> str:
        """Which covariates cost an arm of more than p units its rank, in words; or nothing."""
        X = self._given[members]
        constant = np.flatnonzero(_is_constant(X) & ~_is_constant(self._given)).tolist()
        if constant:
            names, fault = tuple(self._names[j] for j in constant), "constant there"
        else:
            within = CovariateSet(
                X[:, self.kept], self.arithmetic, [self._names[j] for j in self.kept]
            )
            names, fault = within.dropped, "determined there by the others"
        return f"{_listed(names)} {'is' if len(names) == 1 else 'are'} {fault}" if names else ""

    @cached_property
    def basis(self) -> fast.Basis:
        """The factorisation that the fast path works from."""
        return fast.Basis(FLOAT.array(self.X))

    @cached_property
    def reference(self) -> reference.Covariates:
        """The kept columns for the reference formulas. Use inside `arithmetic.active()`."""
        if self.n > MAX_DENSE_UNITS:
            raise CradeError(
                f"n = {self.n} is too large for the dense reference formulas, which take at most "
                f"{MAX_DENSE_UNITS} units; use arithmetic='float' with a built-in estimator"
            )
        with self.arithmetic.active():
            return reference.Covariates(self.X[:, self.kept], self.arithmetic)

    @property
    def leverages(self) -> Array:
        """The H_ii."""
        with self.arithmetic.active():
            return self.basis.leverages if self.arithmetic is FLOAT else self.reference.h
