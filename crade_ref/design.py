"""Checked covariates made ready for one arithmetic: redundant columns out, matrices cached."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from crade_ref import fast, inputs, reference
from crade_ref.arithmetic import FLOAT, RATIONAL, Arithmetic, Array, to_flint
from crade_ref.errors import CradeError
from crade_ref.reference.covariances import centred

__all__ = ["Design"]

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


class Design:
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

    @property
    def notes(self) -> tuple[str, ...]:
        """What was blurred or dropped, in words."""
        if not self.dropped:
            return self._rounding_notes
        return (
            *self._rounding_notes,
            f"Dropped as constant or redundant, which changes no result: {_listed(self.dropped)}. "
            f"That leaves p = {self.p}.",
        )

    def deficiency(self, members: Array) -> str:
        """Which covariates cost an arm of more than p units its rank, in words; or nothing."""
        X = self._given[members]
        constant = np.flatnonzero(_is_constant(X) & ~_is_constant(self._given))
        if len(constant):
            names, fault = tuple(self._names[j] for j in constant), "constant there"
        else:
            within = Design(X[:, self.kept], self.arithmetic, [self._names[j] for j in self.kept])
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
