"""The formulas for clusters, from their totals, for a batch of assignments. See docs/designs.md."""

import numpy as np

from crade_ref.fast.linalg import Flags, Floats
from crade_ref.fast.ours.blocked import (
    Adjustment,
    Assigned,
    Contrasts,
    satterthwaite,
    small_block_degrees,
    small_block_terms,
    with_pairs,
)
from crade_ref.fast.ours.layout import Kernel, Runs
from crade_ref.fast.threads import cached


class Ratios:
    """Means over units in each arm of each pool. A pool is a run of whole blocks."""

    def __init__(self, assigned: Assigned, sizes: Floats, pools: Runs) -> None:
        self._Z, self._sizes, self._pools = assigned.Z, sizes, pools
        self._weights = np.abs(assigned.phi)
        self.shares = pools.sums(sizes) / sizes.sum()
        self._N = self._sums(sizes)

    def _sums(self, values: Floats) -> tuple[Floats, Floats]:
        weighted = self._weights * values
        return self._pools.sums(weighted * self._Z), self._pools.sums(weighted * ~self._Z)

    def _of_arm(self, treated: Floats, control: Floats) -> Floats:
        return np.where(self._Z, self._pools.spread(treated), self._pools.spread(control))

    def split(self, T: Floats) -> Contrasts:
        """Each pool's difference in means, and the totals of the distances from the arm's mean."""
        treated, control = (total / N for total, N in zip(self._sums(T), self._N, strict=True))
        return Contrasts(treated - control, T - self._sizes * self._of_arm(treated, control))

    def influence_weights(self) -> Floats:
        """What turns a residual total into an influence, as if its cluster were deleted."""
        weights, N = self._weights, self._of_arm(*self._N)
        others = 1 - weights / self._of_arm(*self._sums(np.ones(len(self._sizes))))
        return self._pools.spread(self.shares) * others / (N - weights * self._sizes)


class ClusteredBatch:
    """As `BlockedBatch`, for the totals T of clusters of these sizes, in the layout's order."""

    def __init__(self, kernel: Kernel, sizes: Floats, T: Floats, Z: Flags) -> None:
        self._kernel, self._layout, self._assigned = (
            kernel,
            kernel.layout,
            Assigned(kernel.layout, Z),
        )
        self._sizes, self._T, self._n = sizes, T, sizes.sum()

    @cached
    def _by_block(self) -> tuple[Floats, Contrasts]:
        ratios = Ratios(self._assigned, self._sizes, self._layout.blocks)
        return ratios.shares, ratios.split(self._T)

    @cached
    def _ratios(self) -> Ratios:
        sizes, left_out = self._layout.blocks.lengths, self._layout.is_left_out
        lengths = np.append(sizes[~left_out], sizes[left_out].sum())
        return Ratios(self._assigned, self._sizes, Runs(lengths[lengths > 0]))

    @cached
    def _adjustment(self) -> Adjustment:
        seen = self._assigned.contrasts(self._ratios.split(self._T).u)
        return Adjustment(self._kernel, self._assigned, seen)

    @cached
    def _adjusted(self) -> Contrasts:
        return self._ratios.split(self._T - self._adjustment.predictions)

    @cached
    def _influences(self) -> Contrasts:
        return self._assigned.contrasts(self._adjusted.u * self._ratios.influence_weights())

    @cached
    def _arm_units(self) -> tuple[Floats, Floats]:
        return self._assigned.arm_sums(self._sizes)

    def estimate(self, name: str) -> Floats:
        """`unadj` or `db_ratio`."""
        shares, seen = self._by_block if name == "unadj" else (self._ratios.shares, self._adjusted)
        return seen.effects @ shares

    def sigma2(self, name: str) -> Floats:
        """`cr2`, or `hd_loo` or one of its parts, times n."""
        if name == "cr2":
            return self._n * self._cr2()
        variance, scale = self._assigned.variance(self._influences), self._layout.n / self._n
        return self._n * with_pairs(name, variance, lambda: scale**2 * self._adjustment.pair_term)

    def df(self, name: str) -> Floats:
        """`bell_mccaffrey` or `term_by_term`."""
        if name == "bell_mccaffrey":
            return np.broadcast_to(self._bell_mccaffrey(), self._T.shape[:-1])
        return self._assigned.term_by_term(self._influences)

    def _others(self) -> Floats:
        """The units in a cluster's block and arm beside its own; 1 if there are none."""
        return np.maximum(self._assigned.of_arm(*self._arm_units) - self._sizes, 1)

    def _cr2(self) -> Floats:
        (w, seen), small = self._by_block, self._layout.is_small
        weights = self._assigned.of_arm(*(~small * w**2 / N for N in self._arm_units))
        by_block = small_block_terms(w[small], seen.effects[..., small])
        return np.vecdot(seen.u**2, weights / self._others()) + by_block.sum(axis=-1)

    def _bell_mccaffrey(self) -> Floats:
        (w, _), small, N = self._by_block, self._layout.is_small, np.array(self._arm_units)
        squares = self._sizes**2
        ratios = squares / self._others()
        sums, rest = (np.array(self._assigned.arm_sums(x)) for x in (ratios, squares - ratios**2))
        parts = list((w**2 / N)[..., ~small])
        degrees = list(N[..., ~small] ** 2 / (sums**2 + rest)[..., ~small])
        if small.any():
            variances = (w**2 / N).sum(axis=0)[..., small]
            parts.append(variances.sum(axis=-1, keepdims=True))
            degrees.append(small_block_degrees(variances)[..., None])
        return satterthwaite(np.concatenate(parts, axis=-1), np.concatenate(degrees, axis=-1))
