"""`adaptive` for any number of arms and a batch of assignments. See docs/adaptive.md."""

import numpy as np

from crade_ref.fast.basis import MANY_VECTORS
from crade_ref.fast.linalg import Floats, Indices, dot, times
from crade_ref.fast.ours.arm_means import Arms, Split
from crade_ref.fast.ours.blocked import BlockedBatch
from crade_ref.fast.ours.layout import ENTRIES_IN_CACHE
from crade_ref.fast.ours.predictors import REMOVED, Predictors, centred
from crade_ref.fast.threads import cached

MOST_WEIGHT = 1.1
# A little more, so that a weight exactly between two steps rounds up as it does in rationals.
_HALF = 0.5 + 1e-9
DIFFERENCE = np.array([-1.0, 1.0])
# BLAS is efficient on so many assignments, if their arrays have no more than so many entries.
_ENOUGH_ROWS, _MOST_ENTRIES = 128, 2**20


class Adaptive:
    """Outcomes Y, (rows, units), and arms from 0, (rows, clusters), in the predictors' order.

    Each result has a first axis for the rows. The caller checks that the design has a variance.
    """

    def __init__(self, predictors: Predictors, Y: Floats, arms: Indices) -> None:
        self.predictors, self.arms, self.M = predictors, Arms(predictors, arms), arms.shape[1]
        self._is_adjusted = predictors.basis.p > 0
        # A level for each block and one for each arm are taken off, so that they cost no digits.
        self._levels = Y[:, predictors.units_by_block.starts][:, None]
        first_in_arm = [(arms == k).argmax(axis=1) for k in range(self.arms.count)]
        self._steps = (
            np.take_along_axis(Y, predictors.starts[np.transpose(first_in_arm)], axis=1) - Y[:, :1]
        )
        Y = Y - predictors.for_units(self.arms.of_cell(self._levels + self._steps[..., None]))
        self._seen = self.arms.split(predictors.totals(Y))
        self._w, self._small_w = self.arms.term_weights(jackknife=self._is_adjusted)
        m, N = self.arms.m, self.arms.N
        omega = m.sum(axis=0) / m**2 / (1 / m).sum(axis=0)
        self._u = self.arms.of_cell(omega) * self.arms.deviations(self._seen)
        v, regression, self._rho = self._by_regression(centred(Y, predictors.units_by_block))
        self._missed = predictors.totals(v) - regression
        splits = map(self.arms.split, (predictors.shrunk(self._u), regression))
        self._f = [Split(self.arms.centred(means), within) for means, within in splits]
        self._small = [self.arms.among_small(each.means) for each in (self._seen, *self._f)]
        # Orthonormal contrasts of the arms, one to a row.
        self._contrasts = np.linalg.qr(np.eye(len(m))[:, 1:] - 1 / len(m))[0].T
        self._r = N.sum(axis=-1) / Y.shape[1]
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
        sums = predictors.pair_sums(a * self._u, a * e, arms.arms, arms.count)
        return self._less_average @ sums @ self._less_average.mT

    def _products(self, *, summed: bool) -> Floats:
        """What the terms add to the contrasts' variance: 3 x 3 for Y and the two predictions."""
        by_block = [self._contrasts @ each for each in self._small]
        by_cluster = [each.within[:, None] for each in (self._seen, *self._f)]
        # Each arm's unit vector has the same length over the contrasts.
        weights = self._w[:, None] * (1 - 1 / self.arms.count), self._small_w
        multiply, found = dot if summed else np.multiply, []
        for terms, w in zip((by_cluster, by_block), weights, strict=True):
            weighted = (w * x for x in terms)
            found.append(np.array([[multiply(x, y).sum(axis=1) for y in terms] for x in weighted]))
        return found[0] + found[1] if summed else np.concatenate(found, axis=-1)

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
        seen, *predicted = (dot(each.means, self.arms.s) for each in (self._seen, *self._f))
        left = seen - (self.weights[..., None] * predicted).sum(axis=0) + self._steps
        return left @ combinations.T + self._levels @ self.arms.s * combinations.sum(axis=1)

    @cached
    def _residuals(self) -> tuple[Floats, Floats]:
        """What the weighted predictions leave of `among_small` and of `within`."""
        by_cluster = by_block = self.weights[..., None]
        if self.predictors.is_clustered:
            # One large cluster can choose the weights, so its term takes those chosen without it.
            c = least_on_triangle(self._objective[..., None] - self._products(summed=False))
            by_cluster, by_block = np.split(self._rounded(c), [self.M], axis=-1)
        small, (first, second) = self._small, self._f
        return (
            small[0] - by_block[0, :, None] * small[1] - by_block[1, :, None] * small[2],
            self._seen.within - by_cluster[0] * first.within - by_cluster[1] * second.within,
        )

    @cached
    def _explained(self) -> tuple[Floats, Floats]:
        """The part of the terms that X explains as effects: its loadings by arm, and its values.

        It is found for orthonormal contrasts, one fewer than the arms, and divided by a.
        """
        arms, predictors, contrasts = self.arms, self.predictors, self._contrasts
        terms = [arms.of_cell(x[:, None] * ~arms.is_small) * self._residuals[1] for x in contrasts]
        v = centred(np.array(terms) * arms.a, predictors.blocks)
        g = [arms.split(x).within / arms.a for x in predictors.left_out(v, times(v, predictors.U))]
        weighted = self._w * np.array(g)
        fit, size = (sum(map(dot, weighted, each)) for each in (terms, g))
        d = self._rounded(np.clip(fit / np.where(size > 0, size, np.inf), 0, 1))
        return d[:, None, None] * (self._less_average @ contrasts.T), np.array(g)

    def _terms(self, combinations: Floats) -> tuple[Floats, Floats]:
        """The terms of Neyman's variance, unsquared: (k, rows, clusters) and (k, rows, small)."""
        arms, (small, within) = self.arms, self._residuals
        by_cluster = np.array([arms.of_cell(x[:, None]) * within for x in combinations])
        if self._is_adjusted and not (self.predictors.is_clustered or arms.is_small.all()):
            loadings, g = self._explained
            by_cluster -= np.einsum("rkc,cri->kri", combinations @ loadings, g)
        levels = arms.among_small(self._levels) * combinations.sum(axis=1)[:, None]
        return by_cluster, (combinations @ small + levels).swapaxes(0, 1)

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


def _of_batch(batch: BlockedBatch) -> Floats:
    """For two arms: the estimate, n times its variance, its degrees, and the two weights.

    The batch keeps them. A fit holds some thirty arrays, so a large batch is cut into parts.
    """
    if "adaptive" not in vars(batch):
        predictors, Y = batch.by_units()
        shape, n = Y.shape[:-1], Y.shape[-1]
        Z = np.broadcast_to(batch.Z, (*shape, batch.Z.shape[1])).reshape(-1, batch.Z.shape[1])
        Y, found = Y.reshape(-1, n), np.empty((5, len(Z)))
        step = max(ENTRIES_IN_CACHE // n, min(_ENOUGH_ROWS, _MOST_ENTRIES // n), MANY_VECTORS)
        for part in np.array_split(np.arange(len(Z)), max(round(len(Z) / step), 1)):
            fit = Adaptive(predictors, Y[part], Z[part].astype(np.intp))
            sigma2 = n * fit.covariance(DIFFERENCE[None])[:, 0, 0]
            tau = fit.means(DIFFERENCE[None])[:, 0]
            found[:, part] = tau, sigma2, fit.degrees(DIFFERENCE), *fit.weights
        vars(batch)["adaptive"] = found.reshape(5, *shape)
    return vars(batch)["adaptive"]


def estimate(batch: BlockedBatch) -> Floats:
    """`adaptive`, for two arms."""
    return _of_batch(batch)[0]


def variance(batch: BlockedBatch) -> Floats:
    """n times its estimated variance."""
    return _of_batch(batch)[1]


def degrees(batch: BlockedBatch) -> Floats:
    """The degrees of freedom of its t interval."""
    return _of_batch(batch)[2]


def weight(batch: BlockedBatch, prediction: int) -> Floats:
    """The weight of the first (0) or the second (1) prediction."""
    return _of_batch(batch)[3 + prediction]
