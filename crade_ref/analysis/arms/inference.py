"""From the arms' means and their covariance to intervals and tests, singly and together."""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from crade_ref.core.arithmetic import Array

# The largest |t| is integrated over 2^14 directions, which gives its tails to about 1e-4.
_LOG2_DIRECTIONS = 14
_GROUPS_OF_DIRECTIONS = 256
# An eigenvalue of a correlation matrix below this is rounding error.
_SINGULAR = 1e-10


class Scale(NamedTuple):
    """A contrast is a weighted sum of `link` of the means, and is reported as `back` of that."""

    sign: str
    link: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    """The derivative of `link`, for the delta method."""
    back: Callable[[Array], Array]
    low: float = -np.inf
    high: float = np.inf
    """A mean must lie strictly between `low` and `high`."""


SCALES = {
    "difference": Scale("-", np.asarray, np.ones_like, np.asarray),
    "ratio": Scale("/", np.log, np.reciprocal, np.exp, 0),
    "odds": Scale("/", special.logit, lambda mean: 1 / (mean * (1 - mean)), np.exp, 0, 1),
}


class Estimates(NamedTuple):
    """Some contrasts on the scale of the link, their covariance, and their degrees of freedom."""

    values: Array
    covariance: Array
    df: Array

    @property
    def std_errors(self) -> Array:
        """The standard error of each contrast."""
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0))

    @property
    def t(self) -> Array:
        """Each contrast's distance from 0 in standard errors; NaN if it has no variance."""
        return abs(self.values) / np.where(self.std_errors > 0, self.std_errors, np.nan)

    def p_values(self) -> Array:
        """The two-sided p-value of each contrast by itself."""
        return 2 * special.stdtr(self.df, -self.t)

    def axes(self) -> Array:
        """A with a row for each contrast, such that AA' is their correlation matrix.

        It has as few columns as will do, and a row of zeros for a contrast with no variance.
        """
        scale = np.where(self.std_errors > 0, self.std_errors, np.inf)
        sizes, directions = np.linalg.eigh(self.covariance / scale / scale[:, None])
        return (directions * np.sqrt(abs(sizes)))[:, sizes > _SINGULAR][:, ::-1]


def all_pairs(arms: int) -> Array:
    """The weights of the difference of every two arms. The first rows compare with arm 0."""
    return np.array([later - earlier for earlier, later in combinations(np.eye(arms), 2)])


def joint_test(pairs: Estimates, arms: int) -> tuple[float, str]:
    """The p-value for equal means, from the differences of `all_pairs`; and the test's name.

    Wald's statistic is referred to Hotelling's distribution, with the harmonic mean of the pairs'
    degrees of freedom. With fewer degrees than contrasts, as in a few small blocks, there is no
    such statistic, and Bonferroni's bound on the pairs stands in for it.
    """
    q, df, axes = arms - 1, 1 / np.mean(1 / pairs.df), pairs.axes()
    if axes.shape[1] < q or df - q + 1 < 1 - _SINGULAR or not pairs.std_errors.all():
        return float(np.minimum(np.fmin.reduce(pairs.p_values()) * len(pairs.df), 1)), "Bonferroni"
    whitened = np.linalg.lstsq(axes, pairs.values / pairs.std_errors)[0]
    F = whitened @ whitened * (df - q + 1) / (df * q)
    return float(special.fdtrc(q, df - q + 1, F)), "Wald"


class LargestT:
    """The law of the largest |t| among correlated contrasts, with no random numbers.

    Their vector of t statistics is a length times a uniformly random direction, and the squared
    length has an F distribution. So a tail is that of F, averaged over the directions.
    """

    def __init__(self, estimates: Estimates) -> None:
        axes = estimates.axes()
        self._rank = axes.shape[1]
        reaches = np.sort(abs(axes @ _directions(self._rank)).max(axis=0))
        self._reaches = reaches.reshape(_GROUPS_OF_DIRECTIONS, -1).mean(axis=1)

    def tail(self, t: Array, df: Array) -> Array:
        """The chance that the largest |t| exceeds each of these, with its degrees of freedom."""
        F = (t[:, None] / self._reaches) ** 2 / self._rank
        return special.fdtrc(self._rank, df[:, None], F).mean(axis=1)

    def quantile(self, level: float, df: Array) -> Array:
        """The half-widths of simultaneous intervals, in standard errors."""
        from scipy.optimize import brentq  # slow to load

        def half_width(nu: float) -> float:
            # Scheffe's interval, which serves every direction at once, is the widest possible.
            widest = 2 * np.sqrt(self._rank * special.fdtri(self._rank, nu, level))
            return brentq(lambda t: self.tail(*np.array([[t], [nu]]))[0] - (1 - level), 0, widest)

        return np.array([*map(half_width, df)])


@cache
def _directions(dimension: int) -> Array:
    """Unit vectors as columns, spread evenly over the sphere by Sobol's sequence."""
    from scipy.stats import qmc  # slow to load

    points = qmc.Sobol(dimension, scramble=False).random_base2(_LOG2_DIRECTIONS)
    normal = special.ndtri(points.T + 0.5 / len(points))
    return normal / np.linalg.norm(normal, axis=0)
