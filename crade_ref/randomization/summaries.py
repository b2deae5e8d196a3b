"""Monte Carlo summaries in one pass, each figure with its standard error.

Replicates lie along the last axis, and NaN marks one that failed. Summaries of separate chunks
add up, with `+`, to the summary of all their replicates, so memory does not grow with the run.
The standard errors of the variance and the RMSE use fourth moments, and do not assume normality.
"""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from crade_ref.core.wald import quantile

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]


def _ratio(numerator: Floats | Counts, denominator: Floats | Counts) -> Floats:
    """The quotient, and NaN where there were too few replicates for a positive denominator."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


@dataclass(frozen=True)
class Moments:
    """The count, mean and summed powers of deviations of the replicates that did not fail."""

    count: Counts
    centre: Floats
    squares: Floats
    cubes: Floats
    fourths: Floats

    @classmethod
    def of(cls, values: Floats) -> "Moments":
        """The moments of one chunk."""
        defined = ~np.isnan(values)
        count = np.count_nonzero(defined, axis=-1)
        centre = np.where(defined, values, 0.0).sum(axis=-1) / np.maximum(count, 1)
        deviations = np.where(defined, values - centre[..., None], 0.0)
        squares = deviations * deviations
        return cls(
            count,
            centre,
            squares.sum(axis=-1),
            np.vecdot(squares, deviations),
            np.vecdot(squares, squares),
        )

    def __add__(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        centre = self.centre + (other.centre - self.centre) * (other.count / np.maximum(count, 1))
        return Moments(count, centre, *(self._sums_about(centre) + other._sums_about(centre)))

    def _sums_about(self, point: Floats | float) -> Floats:
        """The summed second, third and fourth powers of the distances from `point`."""
        d = self.centre - point
        return np.array(
            [
                self.squares + self.count * d**2,
                self.cubes + 3 * d * self.squares + self.count * d**3,
                self.fourths + 4 * d * self.cubes + 6 * d**2 * self.squares + self.count * d**4,
            ]
        )

    @property
    def mean(self) -> Floats:
        """The mean, or NaN if every replicate failed."""
        return np.where(self.count > 0, self.centre, np.nan)

    @property
    def mean_mcse(self) -> Floats:
        """The standard error of the mean."""
        return np.sqrt(_ratio(self.variance, self.count))

    @property
    def variance(self) -> Floats:
        """The unbiased variance of a sample of replicates."""
        return _ratio(self.squares, self.count - 1)

    @property
    def variance_of_all(self) -> Floats:
        """The variance when the replicates are the whole distribution, as in an enumeration."""
        return _ratio(self.squares, self.count)

    @property
    def variance_mcse(self) -> Floats:
        """The standard error of the variance, from Var(s^2) = (mu4 - s^4 (k-3)/(k-1)) / k."""
        k = self.count
        scatter = _ratio(self.fourths, k) - self.variance**2 * _ratio(k - 3, k - 1)
        return np.sqrt(_ratio(np.maximum(scatter, 0.0), k))

    @property
    def rms(self) -> Floats:
        """The root mean square about zero."""
        return np.sqrt(self.variance_of_all + self.mean**2)

    @property
    def rms_mcse(self) -> Floats:
        """The standard error of the root mean square, by the delta method."""
        k, d = self.count, self.centre
        # The summed squared deviations of x^2, expanded so that a large mean does not cancel.
        scatter = (
            self.fourths - _ratio(self.squares**2, k) + 4 * d * self.cubes + 4 * d**2 * self.squares
        )
        mean_square_mcse = np.sqrt(_ratio(np.maximum(scatter, 0.0), k * (k - 1)))
        return mean_square_mcse / np.where(self.rms == 0, 1.0, 2 * self.rms)


@dataclass(frozen=True)
class Summary:
    """How estimators, variance estimators and their Wald intervals did over some replicates."""

    replicates: int
    errors: Moments
    sigma2: Moments
    lengths: Moments
    negative: Counts
    covered: Counts

    @classmethod
    def of(
        cls, errors: Floats, sigma2: Floats, *, n: int, level: float, df: Floats | None = None
    ) -> "Summary":
        """Summarise one chunk of `errors` (estimate - tau) and variance estimates (n * V).

        The two arrays are broadcast against each other to make the intervals. A replicate with
        a failed estimate, or a failed or negative variance, has no interval and does not cover.
        With `df`, shaped like the variance estimates, the intervals are t intervals.
        """
        half_width = quantile(level, df) * np.sqrt(np.where(sigma2 < 0, np.nan, sigma2) / n)
        return cls(
            replicates=errors.shape[-1],
            errors=Moments.of(errors),
            sigma2=Moments.of(sigma2),
            lengths=Moments.of(np.where(np.isnan(errors), np.nan, 2 * half_width)),
            negative=np.count_nonzero(sigma2 < 0, axis=-1),
            covered=np.count_nonzero(np.abs(errors) <= half_width, axis=-1),
        )

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def estimator_figures(self) -> dict[str, NDArray]:
        """Bias, variance and RMSE over the replicates that did not fail, and how many did."""
        return {
            "bias": self.errors.mean,
            "bias_mcse": self.errors.mean_mcse,
            "variance": self.errors.variance,
            "variance_mcse": self.errors.variance_mcse,
            "rmse": self.errors.rms,
            "rmse_mcse": self.errors.rms_mcse,
            "failures": self.replicates - self.errors.count,
            "failures_mcse": self.replicates * self._share_mcse(self.errors.count),
        }

    def variance_figures(self) -> dict[str, NDArray]:
        """The mean variance estimate, the share of negative ones, and the failures."""
        return {
            "sigma2_expectation": self.sigma2.mean,
            "sigma2_expectation_mcse": self.sigma2.mean_mcse,
            "negative_share": self.negative / self.replicates,
            "negative_share_mcse": self._share_mcse(self.negative),
            "sigma2_failures": self.replicates - self.sigma2.count,
            "sigma2_failures_mcse": self.replicates * self._share_mcse(self.sigma2.count),
        }

    def interval_figures(self) -> dict[str, NDArray]:
        """Coverage over all replicates, and the mean length of the intervals that exist."""
        return {
            "coverage": self.covered / self.replicates,
            "coverage_mcse": self._share_mcse(self.covered),
            "interval_length": self.lengths.mean,
            "interval_length_mcse": self.lengths.mean_mcse,
        }

    def _share_mcse(self, count: Counts) -> Floats:
        share = count / self.replicates
        return np.sqrt(share * (1 - share) / self.replicates)
