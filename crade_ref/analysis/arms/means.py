"""The arms' means and their covariance, of which every comparison is a function."""

import numpy as np

from crade_ref.analysis.arms.inference import Estimates, Scale
from crade_ref.core.arithmetic import Array
from crade_ref.fast.ours.adaptive import Adaptive
from crade_ref.fast.ours.predictors import Predictors


class ArmMeans:
    """`adaptive` on outcomes y and arms 0, 1, ..., which without covariates is `unadj`."""

    def __init__(self, predictors: Predictors, y: Array, arms: Array) -> None:
        units = predictors.units
        self._fit = Adaptive(predictors, y[None, units], arms[None, units[predictors.starts]])
        each = np.eye(arms.max() + 1)
        self.means, self.covariance = self._fit.means(each)[0], self._fit.covariance(each)[0]
        self.weights = self._fit.weights[:, 0]

    def contrasts(self, weights: Array, scale: Scale) -> Estimates:
        """The contrasts whose weights are the rows of a matrix, by the delta method."""
        # An arm that is in no contrast may have a mean that the scale does not allow.
        means = np.where(weights.any(axis=0), self.means, 0.5)
        gradients = weights * scale.slope(means)
        # A difference is found directly, so that the outcomes' level costs it no digits.
        is_linear = scale.link is np.asarray
        values = self._fit.means(weights)[0] if is_linear else weights @ scale.link(means)
        df = np.array([self._fit.degrees(gradient)[0] for gradient in gradients])
        return Estimates(values, self._fit.covariance(gradients)[0], df)
