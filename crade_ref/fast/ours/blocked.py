"""The formulas within blocks, for a batch of assignments. See docs/designs.md."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crade_ref.fast.linalg import Flags, Floats
from crade_ref.fast.ours.layout import Kernel, Layout
from crade_ref.fast.threads import cached


class Contrasts(NamedTuple):
    """Outcomes as each block's difference in means, and each unit's distance from its arm's."""

    effects: Floats
    u: Floats


def satterthwaite(parts: Floats, degrees: Floats) -> Floats:
    """The degrees of freedom of a sum along the last axis; those of the parts, if all are 0."""
    total = parts.sum(axis=-1)
    shares = parts / np.where(total == 0, 1, total)[..., None]
    with np.errstate(divide="ignore"):
        return np.where(total == 0, degrees.sum(axis=-1), 1 / (shares**2 / degrees).sum(axis=-1))


def small_block_terms(w: Floats, effects: Floats) -> Floats:
    """The terms of Pashley and Miratrix's variance, for small blocks with the shares w."""
    if not len(w):
        return effects
    W = w.sum()
    if np.ptp(w) == 0:
        weights = W**2 / (len(w) * (len(w) - 1))
    else:
        ratios = w**2 / (W - 2 * w)
        weights = W**2 * ratios / (W + ratios.sum())
    effects = effects - effects[..., :1]
    return weights * (effects - (effects @ w / W)[..., None]) ** 2


def small_block_degrees(variances: Floats) -> Floats:
    """One less than the effective number of blocks with these variances, and at least 1."""
    return np.maximum(satterthwaite(variances, np.ones(variances.shape)) - 1, 1)


class Assigned:
    """Assignments Z, (b, n), with the units in the layout's order. Outcomes are (..., b, n)."""

    def __init__(self, layout: Layout, Z: Flags) -> None:
        self.layout, self.Z = layout, Z
        self.inside = Z.astype(np.float64)

    def of_arm(self, treated: Floats, control: Floats) -> Floats:
        """For each unit, the value that its arm has in its block."""
        return np.where(
            self.Z, self.layout.blocks.spread(treated), self.layout.blocks.spread(control)
        )

    def arm_sums(self, values: Floats) -> tuple[Floats, Floats]:
        """The sums over the treated and over the controls of each block."""
        treated = values * self.inside
        return self.layout.blocks.sums(treated), self.layout.blocks.sums(values - treated)

    @cached
    def phi(self) -> Floats:
        """Each outcome's weight in the unadjusted estimate."""
        w, (m1, m0) = self.layout.w, self.layout.m
        return self.of_arm(w / m1, -w / m0)

    @cached
    def square_weights(self) -> Floats:
        """The weight of u_i^2 in Neyman's variance; 0 in small blocks."""
        w, m = self.layout.w, self.layout.m
        return self.of_arm(*(~self.layout.is_small * w**2 / (m * np.maximum(m - 1, 1))))

    def contrasts(self, Y: Floats) -> Contrasts:
        """One outcome of each block is subtracted first, so that its level costs no digits."""
        blocks, (m1, m0) = self.layout.blocks, self.layout.m
        Y = Y - blocks.spread(Y[..., blocks.starts])
        treated, control = self.arm_sums(Y)
        Y -= self.of_arm(treated / m1, control / m0)
        return Contrasts(treated / m1 - control / m0, Y)

    def terms(self, seen: Contrasts) -> tuple[Floats, Floats]:
        """The terms of Neyman's variance: one for each unit, and one for each small block."""
        small = self.layout.is_small
        by_block = small_block_terms(self.layout.w[small], seen.effects[..., small])
        return self.square_weights * seen.u**2, by_block

    def variance(self, seen: Contrasts) -> Floats:
        """Neyman's variance, not multiplied by n."""
        by_unit, by_block = self.terms(seen)
        return by_unit.sum(axis=-1) + by_block.sum(axis=-1)

    def welch(self, seen: Contrasts) -> Floats:
        """Each arm of each block is a part, and the small blocks together are one."""
        small, w, m = self.layout.is_small, self.layout.w, self.layout.m
        by_unit, by_block = self.terms(seen)
        parts = [sums[..., ~small] for sums in self.arm_sums(by_unit)]
        degrees = list(m[:, ~small] - 1)
        if small.any():
            parts.append(by_block.sum(axis=-1, keepdims=True))
            degrees.append(small_block_degrees((w**2 / m).sum(axis=0)[small])[None])
        return satterthwaite(np.concatenate(parts, axis=-1), np.concatenate(degrees))

    def term_by_term(self, seen: Contrasts) -> Floats:
        """Each term is a part with one degree of freedom."""
        small = self.layout.is_small
        most = (self.layout.blocks.lengths[~small] - 2).sum() + max(small.sum() - 1, 0)
        terms = np.concatenate(self.terms(seen), axis=-1)
        return np.minimum(satterthwaite(terms, np.ones(terms.shape[-1])), most)


class Adjustment:
    """The predictions and the pair term that some outcomes give."""

    def __init__(self, kernel: Kernel, assigned: Assigned, seen: Contrasts) -> None:
        layout = assigned.layout
        self._kernel, self._assigned = kernel, assigned
        self._root = layout.blocks.spread(layout.root)
        self._w = layout.w * layout.is_small
        self._a = assigned.square_weights * seen.u
        if layout.is_small.any():
            c = seen.effects @ self._w / self._w.sum()
            self._excess = self._w * (seen.effects - c[..., None])
            self._a += assigned.phi * layout.blocks.spread(self._excess)
        self._a /= self._root

    @cached
    def predictions(self) -> Floats:
        """f."""
        layout, f = self._assigned.layout, self._kernel.predict(self._a)
        if layout.is_small.sum() > 1:
            # Without a small block, c falls by that block's excess over the others' weight.
            fall = layout.blocks.spread(self._excess / (self._w.sum() - self._w))
            slope = self._assigned.phi * layout.blocks.spread(self._w) / self._root
            f += fall * self._kernel.predict(slope)
        return f / self._root

    @cached
    def pair_term(self) -> Floats:
        """The sum of A_gh A_hg."""
        return self._kernel.pair_sum(self._assigned.phi / self._root, self._a)


class BlockedBatch:
    """Outcomes (n,) or (k, n) under assignments Z, (b, n). Results have shape (b,) or (k, b).

    The caller checks that the design has a variance before it asks for one.
    """

    def __init__(self, kernel: Kernel, Y: Floats, Z: Flags) -> None:
        self._kernel, self._assigned = kernel, Assigned(kernel.layout, Z)
        self._seen = self._assigned.contrasts(Y)

    @cached
    def _adjustment(self) -> Adjustment:
        return Adjustment(self._kernel, self._assigned, self._seen)

    @cached
    def _residuals(self) -> Contrasts:
        predicted = self._assigned.contrasts(self._adjustment.predictions)
        return Contrasts(self._seen.effects - predicted.effects, self._seen.u - predicted.u)

    def estimate(self, name: str) -> Floats:
        """`unadj` or `db_unbiased`."""
        return (self._seen if name == "unadj" else self._residuals).effects @ self._kernel.layout.w

    def sigma2(self, name: str) -> Floats:
        """`neyman`, or `hd_loo` or one of its parts, times n."""
        variance = self._assigned.variance(self._seen if name == "neyman" else self._residuals)
        return self._kernel.layout.n * with_pairs(
            name, variance, lambda: self._adjustment.pair_term
        )

    def df(self, name: str) -> Floats:
        """`welch` or `term_by_term`."""
        if name == "welch":
            return self._assigned.welch(self._seen)
        return self._assigned.term_by_term(self._residuals)


def with_pairs(name: str, variance: Floats, pair_term: Callable[[], Floats]) -> Floats:
    """The variance, plus as much of the pair term as the named formula has."""
    if name == "hd_loo":
        return variance + np.maximum(pair_term(), 0)
    return variance + pair_term() if name == "hd_loo_signed" else variance
