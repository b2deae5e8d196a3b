"""`adaptive` for any number of arms and a batch of assignments. See docs/adaptive.md."""

import numpy as np

from crade_ref.fast.linalg import Floats, Indices, dot, times
from crade_ref.fast.ours.arm_means import Arms, Split
from crade_ref.fast.ours.blocked import BlockedBatch
from crade_ref.fast.ours.predictors import REMOVED, Predictors, centred
from crade_ref.fast.threads import cached

MOST_WEIGHT = 1.1
# A little more, so that a weight exactly between two steps rounds up as it does in rationals.
_HALF = 0.5 + 1e-9
DIFFERENCE = np.array([-1.0, 1.0])


class Adaptive:
    """Outcomes Y, (rows, units), and arms from 0, (rows, clusters), in the predictors' order.

    Each result has a first axis for the rows. The caller checks that the design has a variance.
    """

    def __init__(self, predictors: Predictors, Y: Floats, arms: Indices) -> None:
        self.predictors, self.arms, self.M = predictors, Arms(predictors, arms), arms.shape[1]
        self._is_adjusted = predictors.basis.p > 0
        # A level for each block and one for each arm are taken off, so that they cost no digits.
        self._levels = Y[:, predictors.units_by_block.starts, None]
        first_in_arm = [(arms == k).argmax(axis=1) for k in range(self.arms.count)]
        self._steps = (
            np.take_along_axis(Y, predictors.starts[np.transpose(first_in_arm)], axis=1) - Y[:, :1]
        )
        Y = Y - predictors.for_units(self.arms.of_cell(self._levels + self._steps[:, None]))
        self._seen = self.arms.split(predictors.totals(Y))
        self._w, self._small_w = self.arms.term_weights(jackknife=self._is_adjusted)
        m, N = self.arms.m, self.arms.N
        omega = m.sum(axis=1, keepdims=True) / m**2 / (1 / m).sum(axis=1, keepdims=True)
        self._u = self.arms.of_cell(omega) * self.arms.deviations(self._seen)
        v, regression, self._rho = self._by_regression(centred(Y, predictors.units_by_block))
        self._missed = predictors.totals(v) - regression
        splits = map(self.arms.split, (predictors.shrunk(self._u), regression))
        self._f = [Split(self.arms.centred(means), within) for means, within in splits]
        self._r = N.sum(axis=-2) / Y.shape[1]
        self._less_average = np.eye(self.arms.count) - self._r[..., None, :]

    def _by_regression(self, Y: Floats) -> tuple[Floats, Floats, Floats]:
        """v, which is Y less the arms' coefficients in least squares; its prediction; and rho."""
        predictors, others = self.predictors, np.arange(1, self.arms.count)[:, None]
        indicators = predictors.for_units((self.arms.arms[:, None] == others).astype(float))
        Z = centred(indicators, predictors.units_by_block)
        UZ, UY, ZZ = times(Z, predictors.U), times(Y, predictors.U), dot(Z[:, None], Z[:, :, None])
        rest = ZZ - REMOVED * UZ @ UZ.mT
        right = dot(Z, Y[:, None]) - REMOVED * dot(UZ, UY[:, None])
        t = np.linalg.solve(rest, right[..., None])
        # The first arm's indicator is minus the sum of the others, once they are centred.
        left, whole = (np.trace(A, axis1=1, axis2=2) + A.sum(axis=(1, 2)) for A in (rest, ZZ))
        v = Y - np.einsum("rk,rki->ri", t[..., 0], Z)
        return v, predictors.left_out(v, UY - (t * UZ).sum(axis=1)), left / whole

    @cached
    def _pair_terms(self) -> Floats:
        """What clusters that predict each other add to the covariance, for c1^2, c1 c2 and c2^2."""
        predictors, arms, siblings = self.predictors, self.arms, self.predictors.siblings
        shares = predictors.sizes / predictors.blocks.repeat(predictors.units_by_block.lengths)
        e = self._missed - shares * predictors.blocks.repeat(predictors.blocks.sums(self._missed))
        a = arms.a * (siblings / (siblings - 1))
        au, ae = a * self._u, a * e
        q: list[Floats] = [au, ae, au * predictors.stretch, ae * predictors.stretch]
        sums = predictors.squared_hat_sums(q, arms.arms, arms.count)
        # Take off the diagonal of H, and what centring within a block puts beside it.
        share = predictors.h / siblings
        by_cell = [arms.sums(share * x) for x in q]
        diagonal = share**2 * ((siblings - 1) ** 2 - 1)
        for total, (j, k) in zip(sums, [(0, 0), (1, 2), (3, 3)], strict=True):
            own = arms.sums(diagonal * q[j] * q[k]).sum(axis=1)
            total -= by_cell[j].mT @ by_cell[k] + own[..., None] * np.eye(arms.count)
        return self._less_average @ (sums + sums.mT) @ self._less_average.mT / 2

    def _products(self, *, summed: bool) -> Floats:
        """What the terms add to the contrasts' variance: 3 x 3 for Y and the two predictions."""
        splits, count = [self._seen, *self._f], self.arms.count
        small = self.arms.among_small(np.array([each.means for each in splits]))
        small -= small.mean(axis=-1, keepdims=True)
        by_block = np.einsum("jrbk,lrbk,b->jlrb", small, small, self._small_w)
        multiply = dot if summed else np.multiply
        weighted = (self._w * each.within for each in splits)
        by_cluster = np.array([[multiply(x, y.within) for y in splits] for x in weighted])
        by_cluster *= 1 - 1 / count
        return by_cluster + by_block.sum(axis=-1) if summed else np.block([by_cluster, by_block])

    @cached
    def _objective(self) -> Floats:
        """Q, such that x'Qx for x = (1, -c1, -c2) estimates the contrasts' summed variance."""
        Q, pairs = self._products(summed=True), self._pair_terms
        over_contrasts = (
            np.trace(pairs, axis1=2, axis2=3) - pairs.sum(axis=(2, 3)) / self.arms.count
        )
        Q[1:, 1:] += np.maximum(over_contrasts, 0)[[[0, 1], [1, 2]]]
        Q[[1, 2], [1, 2]] += Q[0, 0] / self.M**2
        return Q

    @cached
    def weights(self) -> Floats:
        """The weights of the two predictions, (2, rows)."""
        return self._rounded(least_on_triangle(self._objective))

    def _rounded(self, weights: Floats) -> Floats:
        return np.floor(weights * (100 * self.M) + _HALF) / (100 * self.M)

    def means(self, combinations: Floats) -> Floats:
        """Linear combinations of the arms' means, one in each row of a matrix: (rows, k)."""
        predicted = np.einsum("jr,jrbk->rbk", self.weights, [each.means for each in self._f])
        level = self.arms.s @ self._levels * combinations.sum(axis=1)
        return (self.arms.s @ (self._seen.means - predicted) + self._steps) @ combinations.T + level

    @cached
    def _residuals(self) -> Split:
        """What the weighted predictions leave: `among_small` of the means, and `within`."""
        by_cluster = by_block = self.weights[..., None]
        if self.predictors.is_clustered:
            # One large cluster can choose the weights, so its term takes those chosen without it.
            c = least_on_triangle(self._objective[..., None] - self._products(summed=False))
            by_cluster, by_block = np.split(self._rounded(c), [self.M], axis=-1)
        (means, within), (first, second) = self._seen, self._f
        small = self.arms.among_small(np.array([means, first.means, second.means]))
        return Split(
            small[0] - (by_block[..., None] * small[1:]).sum(axis=0),
            within - by_cluster[0] * first.within - by_cluster[1] * second.within,
        )

    @cached
    def _explained(self) -> tuple[Floats, Floats]:
        """The part of the terms that X explains as effects: its loadings by arm, and its values.

        It is found for orthonormal contrasts, one fewer than the arms, and divided by a.
        """
        arms, predictors = self.arms, self.predictors
        contrasts = np.linalg.qr(np.eye(arms.count)[:, 1:] - 1 / arms.count)[0].T
        terms = [
            arms.of_cell(x * ~arms.is_small[:, None]) * self._residuals.within for x in contrasts
        ]
        v = centred(np.array(terms) * arms.a, predictors.blocks)
        g = [arms.split(x).within / arms.a for x in predictors.left_out(v, times(v, predictors.U))]
        weighted = self._w * np.array(g)
        fit, size = (sum(map(dot, weighted, each)) for each in (terms, g))
        d = self._rounded(np.clip(fit / np.where(size > 0, size, np.inf), 0, 1))
        return d[:, None, None] * (self._less_average @ contrasts.T), np.array(g)

    def _terms(self, combinations: Floats) -> tuple[Floats, Floats]:
        """The terms of Neyman's variance, unsquared: (k, rows, clusters) and (k, rows, small)."""
        arms, (small, within) = self.arms, self._residuals
        by_cluster = np.array([arms.of_cell(x) * within for x in combinations])
        if self._is_adjusted and not (self.predictors.is_clustered or arms.is_small.all()):
            loadings, g = self._explained
            by_cluster -= np.einsum("rkc,cri->kri", combinations @ loadings, g)
        levels = arms.among_small(self._levels) * combinations.sum(axis=1)
        return by_cluster, np.moveaxis(small @ combinations.T + levels, -1, 0)

    @cached
    def _saturation(self) -> Floats:
        """About 1 / nu - 1 / nu_0, where regression leaves nu of the nu_0 degrees of freedom."""
        return self.weights[1] * (1 / self._rho - 1) / (self.M - len(self.arms.s))

    def covariance(self, combinations: Floats) -> Floats:
        """The estimated covariance of those `means`, not times n: (rows, k, k)."""
        x, small = self._terms(combinations)
        neyman = (dot(self._w * x[:, None], x) + dot(self._small_w * small[:, None], small)).T
        (c1, c2), identity = self.weights, np.eye(self.arms.count)
        pairs = np.einsum("jr,jrkl->rkl", [c1**2, 2 * c1 * c2, c2**2], self._pair_terms)
        # The pair term is a sum over pairs of arms, of which those that add variance are kept.
        pairs = np.minimum(pairs, 0) * (1 - identity)
        pairs -= identity * (dot(pairs, self._r[..., None, :]) / self._r)[..., None]
        fitted = 3 if self._is_adjusted and not self.predictors.is_clustered else 0
        inflation = 1 + fitted / self.arms.freedom + self._saturation
        return (neyman + combinations @ pairs @ combinations.T) * inflation[:, None, None]

    def degrees(self, contrast: Floats) -> Floats:
        """The degrees of freedom of the t interval for one combination of the arms' means."""
        (by_cluster,), (small,) = self._terms(contrast[None])
        squares = self._w * by_cluster**2, self._small_w * small**2
        df = self.arms.degrees(*squares, contrast, by_arm=self._is_adjusted)
        return np.maximum(1 / (1 / df + self._saturation), 1)


def least_on_triangle(Q: Floats) -> Floats:
    """The c >= 0 with c1 + c2 <= `MOST_WEIGHT` that makes x'Qx least, for x = (1, -c1, -c2).

    It is the best point of an edge, or else the one where the gradient is zero. Q is (3, 3, ...).
    """
    with np.errstate(all="ignore"):
        size = Q[1, 1] + Q[2, 2]
        b1, b2, A11, A12, A22 = Q[[0, 0, 1, 1, 2], [1, 2, 1, 2, 2]] / np.where(size == 0, 1, size)

        def on_edge(slope: Floats, curvature: Floats) -> Floats:
            return np.where(curvature > 0, np.clip(slope / curvature, 0, MOST_WEIGHT), 0 * slope)

        far = on_edge(b2 - b1 + MOST_WEIGHT * (A11 - A12), A11 - 2 * A12 + A22)
        determinant = A11 * A22 - A12**2
        inner = np.array([A22 * b1 - A12 * b2, A11 * b2 - A12 * b1]) / determinant
        is_inside = (
            (determinant > 0) & (inner.min(axis=0) >= 0) & (inner.sum(axis=0) <= MOST_WEIGHT)
        )
        inner = np.where(is_inside, inner, 0)
        c1 = np.array([on_edge(b1, A11), 0 * b1, MOST_WEIGHT - far, inner[0]])
        c2 = np.array([0 * b1, on_edge(b2, A22), far, inner[1]])
    best = (c1 * (A11 * c1 + 2 * (A12 * c2 - b1)) + c2 * (A22 * c2 - 2 * b2)).argmin(axis=0)
    return np.array([np.take_along_axis(c, best[None], axis=0)[0] for c in (c1, c2)])


def of_batch(batch: BlockedBatch) -> tuple[Adaptive, tuple[int, ...]]:
    """The controls as arm 0 and the treated as arm 1, kept by the batch; and a result's shape."""
    if "adaptive" not in vars(batch):
        predictors, Y = batch.by_units()
        arms = np.broadcast_to(batch.Z, (*Y.shape[:-1], batch.Z.shape[1])).astype(np.intp)
        fit = Adaptive(predictors, Y.reshape(-1, Y.shape[-1]), arms.reshape(-1, arms.shape[-1]))
        vars(batch)["adaptive"] = fit, Y.shape[:-1]
    return vars(batch)["adaptive"]


def estimate(batch: BlockedBatch) -> Floats:
    """`adaptive`, for two arms."""
    fit, shape = of_batch(batch)
    return fit.means(DIFFERENCE[None]).reshape(shape)


def variance(batch: BlockedBatch) -> Floats:
    """n times its estimated variance."""
    fit, shape = of_batch(batch)
    return batch.n * fit.covariance(DIFFERENCE[None]).reshape(shape)


def degrees(batch: BlockedBatch) -> Floats:
    """The degrees of freedom of its t interval."""
    fit, shape = of_batch(batch)
    return fit.degrees(DIFFERENCE).reshape(shape)


def weight(batch: BlockedBatch, prediction: int) -> Floats:
    """The weight of the first (0) or the second (1) prediction."""
    fit, shape = of_batch(batch)
    return fit.weights[prediction].reshape(shape)
