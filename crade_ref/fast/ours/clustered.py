"""The formulas for clusters, from their totals, for a batch of assignments. See docs/designs.md."""

import numpy as np

from crade_ref.fast.linalg import Flags, Floats
from crade_ref.fast.ours.blocked import (
    Assigned,
    BlockedBatch,
    Contrasts,
    satterthwaite,
    small_block_degrees,
    small_block_terms,
)
from crade_ref.fast.ours.layout import Kernel, Runs
from crade_ref.fast.threads import cached


class Ratios:
    """The mean over units in each arm of each pool: a ratio of two sums over clusters.

    A pool is one block, or several small ones that are analysed together.
    """

    def __init__(self, assigned: Assigned, sizes: Floats, pools: Runs) -> None:
        self._Z, self._sizes, self._pools = assigned.Z, sizes, pools
        self._weights = np.abs(assigned.phi)
        self.shares = pools.sums(sizes) / sizes.sum()
        self._N = self._sums(sizes)

    def _sums(self, values: Floats) -> tuple[Floats, Floats]:
        weighted = self._weights * values
        return self._pools.sums(weighted * self._Z), self._pools.sums(weighted * ~self._Z)

    def _of_arm(self, treated: Floats, control: Floats) -> Floats:
        return np.where(self._Z, self._pools.repeat(treated), self._pools.repeat(control))

    def split(self, T: Floats) -> Contrasts:
        """Each pool's difference in means, and the totals of the distances from the arm's mean."""
        treated, control = (total / N for total, N in zip(self._sums(T), self._N, strict=True))
        return Contrasts(treated - control, T - self._sizes * self._of_arm(treated, control))

    def influence_weights(self) -> Floats:
        """The factor from a cluster's residual total to its influence on the estimate.

        A large cluster pulls its arm's mean towards itself, so the factor is that of deleting it.
        """
        weights, N = self._weights, self._of_arm(*self._N)
        others = 1 - weights / self._of_arm(*self._sums(np.ones(len(self._sizes))))
        return self._pools.repeat(self.shares) * others / (N - weights * self._sizes)


class ClusteredBatch(BlockedBatch):
    """A blocked experiment whose units are clusters of these sizes, with the totals T observed."""

    def __init__(self, kernel: Kernel, sizes: Floats, T: Floats, Z: Flags) -> None:
        super().__init__(kernel, T, Z)
        self._layout, self._sizes, self._T, self.n = kernel.layout, sizes, T, int(sizes.sum())

    @cached
    def _by_block(self) -> tuple[Floats, Contrasts]:
        ratios = Ratios(self.assigned, self._sizes, self._layout.blocks)
        return ratios.shares, ratios.split(self._T)

    @cached
    def _ratios(self) -> Ratios:
        sizes, left_out = self._layout.blocks.lengths, self._layout.is_left_out
        lengths = np.append(sizes[~left_out], sizes[left_out].sum())
        return Ratios(self.assigned, self._sizes, Runs(lengths[lengths > 0]))

    @cached
    def seen(self) -> Contrasts:
        """The slope is fitted to the totals of Y less the mean of its arm and pool."""
        return self.assigned.contrasts(self._ratios.split(self._T).u)

    @cached
    def _adjusted(self) -> Contrasts:
        return self._ratios.split(self._T - self.adjustment.predictions)

    @cached
    def influences(self) -> Contrasts:
        return self.assigned.contrasts(self._adjusted.u * self._ratios.influence_weights())

    @cached
    def _arm_units(self) -> tuple[Floats, Floats]:
        return self.assigned.arm_sums(self._sizes)

    def unadjusted(self) -> Floats:
        """`unadj`: the blocks' differences in means over units, weighted by their units."""
        shares, seen = self._by_block
        return seen.effects @ shares

    def debiased(self) -> Floats:
        """`db_ratio`: the pools' differences in means over units, from the adjusted totals."""
        return self._adjusted.effects @ self._ratios.shares

    def _others(self) -> Floats:
        """The units in a cluster's block and arm beside its own; 1 if there are none."""
        return np.maximum(self.assigned.of_arm(*self._arm_units) - self._sizes, 1)

    def cr2(self) -> Floats:
        """Bell and McCaffrey's variance of `unadjusted`."""
        (w, seen), small = self._by_block, self._layout.is_small
        weights = self.assigned.of_arm(*(~small * w**2 / N for N in self._arm_units))
        by_block = small_block_terms(w[small], seen.effects[..., small])
        return self.n * (np.vecdot(seen.u**2, weights / self._others()) + by_block.sum(axis=-1))

    def bell_mccaffrey(self) -> Floats:
        """The degrees of freedom of `cr2`, which do not depend on the outcomes."""
        (w, _), small, N = self._by_block, self._layout.is_small, np.array(self._arm_units)
        squares = self._sizes**2
        ratios = squares / self._others()
        sums, rest = (np.array(self.assigned.arm_sums(x)) for x in (ratios, squares - ratios**2))
        parts = list((w**2 / N)[..., ~small])
        degrees = list(N[..., ~small] ** 2 / (sums**2 + rest)[..., ~small])
        if small.any():
            variances = (w**2 / N).sum(axis=0)[..., small]
            parts.append(variances.sum(axis=-1, keepdims=True))
            degrees.append(small_block_degrees(variances)[..., None])
        df = satterthwaite(np.concatenate(parts, axis=-1), np.concatenate(degrees, axis=-1))
        return np.broadcast_to(df, self._T.shape[:-1])
