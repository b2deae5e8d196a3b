"""Checked covariates under one design and in one arithmetic: redundant columns out, factors kept.

With blocks only the differences inside a block count, and with clusters only the clusters' totals.
"""

import threading
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from crade_ref import reference
from crade_ref.core import inputs, words
from crade_ref.core.arithmetic import FLOAT, RATIONAL, Arithmetic, Array, SingularError
from crade_ref.core.errors import CradeError
from crade_ref.core.low_rank import IntegerBasis
from crade_ref.core.rationals import Cleared
from crade_ref.designs import Assignments, CompleteRandomization, Design, as_blocks
from crade_ref.fast import Basis
from crade_ref.fast.covariates import factorised
from crade_ref.methods import observed
from crade_ref.methods.observed import Observed, require_dense
from crade_ref.methods.statistic import Formula
from crade_ref.reference.covariances import variance
from crade_ref.reference.ours.blocked import BlockedCovariates, centred_within
from crade_ref.reference.ours.clustered import ClusteredCovariates

# Larger arrays are always fetched afresh, so keeping a batch of them would only cost memory.
_KEPT_ENTRIES = 2**21

_listed = partial(words.listed, most=30)


class _Guarded(reference.Covariates):
    """The reference's covariates, which refuse to build a large n x n matrix."""

    @cached_property
    def H(self) -> Array:
        require_dense(self.n)
        return super().H

    @cached_property
    def h(self) -> Array:
        if self.n <= observed.MAX_DENSE_UNITS:
            return super().h
        return IntegerBasis(self.X).hat.diagonal.numbers(self.arithmetic)


class _GuardedBlocks(BlockedCovariates):
    """The same for blocks."""

    @property
    def kernel(self) -> Array:
        require_dense(self.n)
        return super().kernel


class CovariateSet:
    """The covariates X of an experiment or a population. Each factorisation is made on first use.

    Attributes:
        blocks: The blocks of what is randomized, units or clusters; one block if there are none.
        kept: The positions of p independent columns, the earliest that will do.
        dropped: The names of the other columns.
        dimension: The largest p that the design allows.
    """

    def __init__(
        self, design: Design, X: Array, arithmetic: Arithmetic, names: Sequence[str]
    ) -> None:
        self.design, self.arithmetic, self.names, self._given = design, arithmetic, names, X
        self.n, self.blocks, self._latest = len(X), as_blocks(design), threading.local()
        self._blurred = inputs.rounding_notes(X, self.X, names) if arithmetic is FLOAT else ()
        self.kept = np.asarray((self.basis if arithmetic is FLOAT else self.integers).kept).tolist()
        self.p, self.dimension = len(self.kept), self.blocks.n - len(self.blocks.labels)
        if len(names) > self.p == self.dimension:
            raise CradeError(f"too many covariates: X has {len(names)} columns for {self._room()}")
        self._dropped = np.setdiff1d(np.arange(len(names)), self.kept)
        self.dropped = tuple(names[j] for j in self._dropped)

    def table(self, methods: Sequence[Formula], y1: Array, y0: Array, Z: Assignments) -> Array:
        """The methods under the assignments Z, (b, n), with NaN where one is undefined.

        Its shape is (methods, b) for outcomes (n,), and (methods, k, b) for k settings of them.
        """
        data = Observed(self, y1, y0, Z)
        values = data.table(methods)
        # Until the next batch is done, this one's arrays keep the memory around them from going
        # back to the system. Fetching it afresh for every batch can double the time of a run.
        self._latest.batch = vars(data).get("batch") if y1.size * len(Z) <= _KEPT_ENTRIES else None
        return values

    @cached_property
    def X(self) -> Array:
        """Every column, as the caller gave it."""
        return inputs.convert(self._given, self.arithmetic, "X")

    @cached_property
    def fast(self) -> Any:
        """The factorisation in floats, which makes the batches of the fast formulas."""
        return factorised(FLOAT.array(self.X), self.design)

    @property
    def basis(self) -> Basis:
        """Its orthonormal basis."""
        return self.fast.basis

    @cached_property
    def integers(self) -> IntegerBasis:
        """The factorisation in integers, which exact polynomials work from."""
        if self.design.kind == "complete":
            return IntegerBasis(self._given)
        return IntegerBasis(self._for_reference(self._given, RATIONAL).centred)

    @cached_property
    def reference(self) -> Any:
        """The kept columns for the reference formulas."""
        if self.design.kind == "clusters":
            require_dense(self.blocks.n, "the reference formulas with this many clusters")
        covariates = self._for_reference(self.X[:, self.kept], self.arithmetic)
        self._require_enough_digits(getattr(covariates, "centred", self.X[:, self.kept]))
        if isinstance(covariates, ClusteredCovariates) and self.dropped:
            blocks = self.blocks.codes[covariates.design.codes]
            centred = centred_within(blocks, RATIONAL.array(self._given))
            covariates.of_units = self.arithmetic.array(centred[:, IntegerBasis(centred).kept])
        return covariates

    def _for_reference(self, X: Array, arithmetic: Arithmetic) -> Any:
        design: Any = self.design
        if design.kind == "complete":
            return _Guarded(X, arithmetic)
        kind = ClusteredCovariates if design.kind == "clusters" else _GuardedBlocks
        return kind(X, design, arithmetic)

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

    @property
    def leverages(self) -> Array:
        """The H_ii of the units, or of the clusters if those are randomized."""
        if self.arithmetic is FLOAT:
            return self.fast.leverages
        if self.design.kind == "complete":
            return self.integers.hat.diagonal.numbers(self.arithmetic)
        bare = BlockedCovariates(np.empty((self.blocks.n, 0)), self.blocks, RATIONAL)
        weights = Cleared.of(bare.weights_in_S)
        h, denominator = self.integers.weighted(weights).diagonal
        weighted = Cleared(h * weights.numerators, denominator * weights.denominator)
        return weighted.numbers(self.arithmetic)

    def condition_number(self) -> float:
        """That of the kept columns, centred and scaled to one length."""
        columns = self.basis.columns.take(slice(None))[:, 1:]
        coordinates = self.basis.project((columns / abs(columns).max(axis=0)).T)
        return np.linalg.cond(coordinates / np.linalg.norm(coordinates, axis=1, keepdims=True))

    def deficiency(self, members: Array) -> str:
        """Which covariates make an arm of more than p units rank deficient, in words."""
        X = self._given[members]
        constant = np.flatnonzero(_is_constant(X) & ~_is_constant(self._given)).tolist()
        if constant:
            names, fault = tuple(self.names[j] for j in constant), "constant there"
        else:
            arm, kept = CompleteRandomization(len(X), 1), [self.names[j] for j in self.kept]
            names = CovariateSet(arm, X[:, self.kept], self.arithmetic, kept).dropped
            fault = "determined there by the others"
        return f"{_listed(names)} {'is' if len(names) == 1 else 'are'} {fault}" if names else ""

    @property
    def notes(self) -> tuple[str, ...]:
        """What was blurred by rounding, dropped, or doubtfully kept, in words."""
        notes = [
            f"Dropped as {reason}, which changes no result: "
            f"{_listed(self.names[j] for j in columns)}. That leaves p = {self.p}."
            for reason, columns in self._dropped_by_reason().items()
            if len(columns)
        ]
        if doubtful := self._kept_for_their_rounding():
            notes.append(
                f"Kept, though constant or redundant but for rounding: {_listed(doubtful)}. Here a "
                "float counts as its exact binary value, so the result differs from that of float "
                "arithmetic. Leave such columns out, or pass Fractions or Decimals."
            )
        return (*self._blurred, *notes)

    def _dropped_by_reason(self) -> dict[str, Array]:
        design: Any = self.design
        if design.kind == "complete" or not self.dropped:
            return {"constant or redundant": self._dropped}
        X, codes, redundant = self._given[:, self._dropped], self.blocks.codes, "redundant"
        if design.kind == "clusters":
            codes, redundant = codes[design.codes], "balanced or redundant in the clusters' totals"
        is_constant = (X[np.unique(codes, return_index=True)[1]][codes] == X).all(axis=0)
        within = " within blocks" if len(self.blocks.labels) > 1 else ""
        return {
            "constant" + within: self._dropped[is_constant],
            redundant + within: self._dropped[~is_constant],
        }

    def _kept_for_their_rounding(self) -> list[str]:
        """Columns of floats that exact arithmetic keeps and float arithmetic drops."""
        if self.arithmetic is FLOAT or self._given.dtype.kind != "f":
            return []
        try:
            in_floats = factorised(FLOAT.array(self._given[:, self.kept]), self.design).basis.kept
        except CradeError:
            # They overflow, so float arithmetic has no result to differ from.
            return []
        return [self.names[j] for j in np.delete(self.kept, in_floats)]

    def _room(self) -> str:
        if self.design.kind == "complete":
            return f"{self.n} units, and the method needs p < n; use at most {self.dimension}"
        noun = "clusters" if self.design.kind == "clusters" else "units"
        count = len(self.blocks.labels)
        within = f" in {count} blocks" if count > 1 else ""
        return f"{self.blocks.n} {noun}{within}, which allow at most {self.dimension}"


def _is_constant(X: Array) -> Array:
    return (X[0] == X).all(axis=0)
