"""`adaptive`: take two predictions off the outcomes, with the weights that make the variance least.

It is written for any number of arms, and without covariates it is `unadj`. docs/adaptive.md has
the text and the reason for each step.
"""

from functools import cached_property

import numpy as np

from crade_ref.core.arithmetic import Arithmetic, Array, Scalar
from crade_ref.reference.experiment import Sample
from crade_ref.reference.matrices import off_diagonal_part
from crade_ref.reference.ours.arm_means import Arms
from crade_ref.reference.ours.predictors import Predictors


class Adaptive:
    """The arms' means and their covariance, from each unit's outcome and arm (0, 1, ...)."""

    def __init__(self, predictors: Predictors, y: Array, arms: Array) -> None:
        self.predictors, self.groups = predictors, predictors.groups
        self.arithmetic, self.M = predictors.arithmetic, len(self.groups.blocks)
        firsts = np.unique(self.groups.clusters, return_index=True)[1]
        self.arms = Arms(self.groups, arms[firsts])
        self.T = self.groups.sums(y, self.groups.clusters)
        self.w = self.arms.term_weights(jackknife=predictors.has_covariates)
        t, self.rho = predictors.regression(y, self.arms.indicators[self.groups.clusters])
        self.v = y - t[arms]
        self.r = self.arms.N.sum(axis=0) / len(y)

    @cached_property
    def u(self) -> Array:
        """The outcomes from which `db` learns its slopes. Those of a small arm count for more."""
        m, blocks = self.arms.m, self.groups.blocks
        omega = self.groups.siblings / m[self.arms.cells] ** 2 / (1 / m).sum(axis=1)[blocks]
        return omega * self.arms.deviations(self.T)

    @cached_property
    def f(self) -> Array:
        """The two predictions of each cluster's total: that of `db`, and that of regression."""
        both = self.predictors.shrunk(self.u), self.predictors.left_out(self.v[:, None])[:, 0]
        return np.array([self.groups.centred(each) for each in both])

    @cached_property
    def psi(self) -> Array:
        """Each cluster's weight in each arm's mean, less that in the average of those means."""
        return self.arms.a[:, None] * (self.arms.indicators - self.r[self.arms.arms, None])

    @cached_property
    def pair_terms(self) -> Array:
        """What clusters that predict each other add to the covariance, for each c_j c_k."""
        left = 1, self.predictors.stretch
        # The arms' means stay in: if least squares is biased for the effects, the pairs feel it.
        missed = self.groups.sums(self.v, self.groups.clusters) - self.f[1]
        right = self.u, self.groups.centred(missed)
        q = [[self.psi * (x * e)[:, None] for e in right] for x in left]
        B, product = self.predictors.pair_weights, self.arithmetic.product
        return np.array([[product(q[j][k].T, product(B, q[k][j])) for k in (0, 1)] for j in (0, 1)])

    @cached_property
    def terms(self) -> Array:
        """The terms of Neyman's covariance for the outcomes, and for each prediction."""
        return np.array([self.arms.terms(each) for each in (self.T, *self.f)])

    @cached_property
    def products(self) -> Array:
        """What each term adds to the variance of the contrasts: 3 x 3, in the order of `terms`."""
        return np.array([[self.w * over_contrasts(r, s) for s in self.terms] for r in self.terms])

    @cached_property
    def objective(self) -> Array:
        """Q, such that x'Qx for x = (1, -c1, -c2) estimates the contrasts' summed variance."""
        Q = self.products.sum(axis=2)
        for j, k in np.ndindex(2, 2):
            pairs = self.pair_terms[j, k]
            Q[j + 1, k + 1] += max(np.trace(pairs) - pairs.sum() / len(pairs), 0)
        # A slight charge on the weights settles a tie between equal predictions.
        Q[[1, 2], [1, 2]] += Q[0, 0] / self.M**2
        return Q

    @cached_property
    def weights(self) -> Array:
        """c: the weights of the two predictions."""
        return self._rounded(least_on_triangle(self.objective, self.arithmetic))

    def _rounded(self, weights: Array) -> Array:
        """To the nearest step of 1 / (100 M), which keeps exact results to a readable length."""
        steps = 100 * self.M
        return np.array(
            [self.arithmetic.ratio(int(2 * c * steps + 1) // 2, steps) for c in weights]
        )

    @cached_property
    def means(self) -> Array:
        """The estimate of each arm's mean over all the units."""
        return self.arms.means(self.T - self.weights @ self.f)

    @cached_property
    def residuals(self) -> Array:
        """The terms of Neyman's covariance for what the weighted predictions leave."""
        if self.groups.is_clustered:
            return np.array([self._refitted(at) for at in range(len(self.w))])
        return self._less_explained(self.arms.terms(self.T - self.weights @ self.f))

    def _refitted(self, at: int) -> Array:
        """One large cluster can choose the weights, so its term takes those chosen without it."""
        c = least_on_triangle(self.objective - self.products[:, :, at], self.arithmetic)
        return self.terms[0, at] - self._rounded(c) @ self.terms[1:, at]

    def _less_explained(self, terms: Array) -> Array:
        """Neyman's variance is too large by that of the effects. Take off what X explains of it."""
        arms, large = self.arms, self.arms.in_large_block
        left = np.where(large, arms.within_arms(self.T - self.weights @ self.f), 0)
        predicted = self.predictors.left_out(self.psi * left[:, None])
        g = 0 * terms
        g[: large.sum()] = np.array([arms.within_arms(column) for column in predicted.T]).T[large]
        fit, size = (self.w @ over_contrasts(each, g) for each in (terms, g))
        (d,) = self._rounded(np.array([min(max(fit / size, 0), 1) if size else 0]))
        return terms - d * g

    @cached_property
    def saturation(self) -> Scalar:
        """About 1 / nu - 1 / nu_0, where regression leaves nu of the nu_0 degrees of freedom."""
        return self.weights[1] * (1 / self.rho - 1) / (self.M - len(self.arms.s))

    @cached_property
    def covariance(self) -> Array:
        """The estimated covariance matrix of `means`, not times n. It is positive semidefinite."""
        neyman = self.arithmetic.product(self.residuals.T * self.w, self.residuals)
        pairs = np.tensordot(np.outer(self.weights, self.weights), self.pair_terms)
        # The pair term is a sum over pairs of arms, of which those that add variance are kept.
        kept = np.minimum(off_diagonal_part(pairs), 0)
        pairs = kept - np.diag(kept @ self.r / self.r)
        fitted = 3 if self.predictors.has_covariates and not self.groups.is_clustered else 0
        return (neyman + pairs) * (1 + fitted / self.arms.freedom + self.saturation)

    def degrees(self, contrast: Array) -> Scalar:
        """The degrees of freedom of the t interval for `contrast @ means`."""
        squares = self.w * (self.residuals @ contrast) ** 2
        df = self.arms.degrees(squares, contrast, by_arm=self.predictors.has_covariates)
        return max(1 / (1 / df + self.saturation), self.arithmetic.number(1))


def over_contrasts(r: Array, s: Array) -> Array:
    """For each row, the sum of (x'r)(x's) over orthonormal contrasts x of the arms."""
    return (r * s).sum(axis=1) - r.sum(axis=1) * s.sum(axis=1) / r.shape[1]


def least_on_triangle(Q: Array, arithmetic: Arithmetic) -> Array:
    """The c >= 0 with c1 + c2 <= 11/10 that makes x'Qx least, for x = (1, -c1, -c2).

    It is the best point of an edge, or else the one where the gradient is zero.
    """
    A, b = Q[1:, 1:], Q[0, 1:]
    corners = arithmetic.array([[0, 0], [11, 0], [0, 11]]) / 10
    points = list(corners)
    for start, end in (corners[[0, 1]], corners[[0, 2]], corners[[1, 2]]):
        step = end - start
        if (curvature := step @ A @ step) > 0:
            points.append(start + step * min(max(step @ (b - A @ start) / curvature, 0), 1))
    if (determinant := A[0, 0] * A[1, 1] - A[0, 1] ** 2) > 0:
        c = np.array([[A[1, 1], -A[0, 1]], [-A[0, 1], A[0, 0]]]) @ b / determinant
        if min(c) >= 0 and sum(c) <= corners.max():
            points.append(c)
    return min(points, key=lambda c: c @ A @ c - 2 * b @ c)


def of_sample(sample: Sample) -> Adaptive:
    """The controls as arm 0 and the treated as arm 1.

    The covariates keep their predictors and their latest fit, which several formulas ask for.
    """
    kept, data = vars(sample.covariates), (list(sample.y), list(sample.z))
    if "predictors" not in kept:
        kept["predictors"] = Predictors(sample.covariates)
    seen, fit = kept.get("adaptive", (None, None))
    if seen != data:
        fit = Adaptive(kept["predictors"], sample.y, (np.asarray(sample.z) == 1).astype(int))
        kept["adaptive"] = data, fit
    return fit


DIFFERENCE = np.array([-1, 1])


def estimate(sample: Sample) -> Scalar:
    """`adaptive`, for two arms."""
    return DIFFERENCE @ of_sample(sample).means


def variance(sample: Sample) -> Scalar:
    """n times its estimated variance."""
    return sample.covariates.n * (DIFFERENCE @ of_sample(sample).covariance @ DIFFERENCE)


def degrees(sample: Sample) -> Scalar:
    """The degrees of freedom of its t interval."""
    return of_sample(sample).degrees(DIFFERENCE)


def weight(sample: Sample, prediction: int) -> Scalar:
    """The weight of the first (0) or the second (1) prediction."""
    return of_sample(sample).weights[prediction]
