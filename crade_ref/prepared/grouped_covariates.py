"""Covariates as each design needs them: centred within blocks, and summed over clusters."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from crade_ref import fast
from crade_ref.core.arithmetic import FLOAT, RATIONAL, Arithmetic, Array
from crade_ref.core.low_rank import IntegerBasis
from crade_ref.core.rationals import Cleared
from crade_ref.designs import BlockRandomization, Design
from crade_ref.fast.ours import grouped
from crade_ref.fast.ours.blocked import BlockedBatch
from crade_ref.fast.ours.clustered import ClusteredBatch
from crade_ref.methods.catalog import Needs
from crade_ref.prepared.covariates import CovariateSet, listed, require_dense
from crade_ref.reference.ours import blocked, clustered

_MOST_ASSIGNED = 2**24


class _GuardedBlocks(blocked.BlockedCovariates):
    """The reference's covariates, which refuse to build a large n x n matrix."""

    @property
    def kernel(self) -> Array:
        require_dense(self.n)
        return super().kernel


class BlockedSet(CovariateSet):
    """The covariates of a blocked experiment. Only their differences inside a block count."""

    _noun = "units"
    _fast_class: Any = grouped.Blocked
    _reference_class: Any = _GuardedBlocks

    def __init__(self, X: Array, arithmetic: Arithmetic, names: Sequence[str], design: Any) -> None:
        self.design = design
        super().__init__(X, arithmetic, names)

    @property
    def blocks(self) -> BlockRandomization:
        """The blocks of what is randomized."""
        return self.design

    @property
    def dimension(self) -> int:
        return self.blocks.n - len(self.blocks.labels)

    def _room(self) -> str:
        count = len(self.blocks.labels)
        within = f" in {count} blocks" if count > 1 else ""
        return f"{self.blocks.n} {self._noun}{within}, which allow at most {self.dimension}"

    def shortfall(self, needs: Needs, n1: int) -> str | None:
        return self.design.lacks_variance(needs.by_units) if needs.arm > 1 else None

    @cached_property
    def _fast(self) -> grouped.Blocked:
        return self._fast_class(FLOAT.array(self.X), self.design)

    @cached_property
    def basis(self) -> fast.Basis:
        return self._fast.basis

    @cached_property
    def integers(self) -> IntegerBasis:
        return IntegerBasis(self._reference_class(self._given, self.design, RATIONAL).centred)

    @cached_property
    def reference(self) -> Any:
        covariates = self._reference_class(self.X[:, self.kept], self.design, self.arithmetic)
        self._require_enough_digits(covariates.centred)
        return covariates

    @property
    def leverages(self) -> Array:
        if self.arithmetic is FLOAT:
            return self._fast.leverages
        bare = blocked.BlockedCovariates(np.empty((self.blocks.n, 0)), self.blocks, RATIONAL)
        spreads = Cleared.of(bare.spreads)
        h, denominator = self.integers.weighted(spreads).diagonal
        weighted = Cleared(h * spreads.numerators, denominator * spreads.denominator)
        return weighted.numbers(self.arithmetic)

    def _kept_in_floats(self, X: Array) -> Array:
        return self._fast_class(X, self.design).basis.kept

    def _dropped_notes(self) -> list[str]:
        dropped = np.setdiff1d(np.arange(len(self.names)), self.kept)
        if not len(dropped):
            return []
        X, codes = self._given[:, dropped], self._block_of_unit()
        is_level = (X[np.unique(codes, return_index=True)[1]][codes] == X).all(axis=0)
        within = " within blocks" if len(self.blocks.labels) > 1 else ""
        reasons = {f"constant{within}": is_level, self._redundant(within): ~is_level}
        return [
            f"Dropped as {reason}, which changes no result: "
            f"{listed([self.names[j] for j in dropped[chosen]])}. That leaves p = {self.p}."
            for reason, chosen in reasons.items()
            if chosen.any()
        ]

    def _block_of_unit(self) -> Array:
        return self.blocks.codes

    def _redundant(self, within: str) -> str:
        return f"redundant{within}"

    def batch(self, y1: Array, y0: Array, Z: Array) -> BlockedBatch | ClusteredBatch:
        return self._fast.batch(y1, y0, Z)

    def batch_size(self, settings: int, names: Sequence[str]) -> int:
        # An assignment has an entry for each unit, even if all else is by cluster.
        return max(1, min(fast.batch_size(self.basis, settings), _MOST_ASSIGNED // self.n))

    def signed_weights(self, z: Array) -> Array:
        return self._fast.signed_weights(z)


class ClusteredSet(BlockedSet):
    """The covariates of a cluster-randomized experiment. Only their totals count."""

    _noun = "clusters"
    _fast_class = grouped.Clustered
    _reference_class = clustered.ClusteredCovariates

    @property
    def blocks(self) -> BlockRandomization:
        return self.design.blocks

    @cached_property
    def reference(self) -> Any:
        require_dense(self.blocks.n, "exact arithmetic with this many clusters")
        return super().reference

    def _block_of_unit(self) -> Array:
        return self.blocks.codes[self.design.codes]

    def _redundant(self, within: str) -> str:
        return f"balanced or redundant in the clusters' totals{within}"


_GROUPED = {"blocks": BlockedSet, "clusters": ClusteredSet}


def covariates_under(
    design: Design, X: Array, arithmetic: Arithmetic, names: Sequence[str]
) -> CovariateSet:
    """Checked covariates, made ready for this design."""
    if design.kind in _GROUPED:
        return _GROUPED[design.kind](X, arithmetic, names, design)
    return CovariateSet(X, arithmetic, names)
