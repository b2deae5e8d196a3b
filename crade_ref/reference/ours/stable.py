"""`hd_stable`: our variance estimator for `db`, which is never negative. It is not in the paper.

It takes a guess that is good in finite samples and holds it within a vanishing distance of
`hd_cb`, so that both have the same limit. docs/hd-stable.md has the argument.
"""

from math import isqrt

from crade_ref.core.arithmetic import Array, Scalar
from crade_ref.reference.covariances import variance
from crade_ref.reference.estimators import debiased
from crade_ref.reference.experiment import Arm, FinitePopulation, Sample
from crade_ref.reference.quantities import inflation_hd, sigma2_cre, sigma2_hd
from crade_ref.reference.sample_covariances import s_covariates_outcome
from crade_ref.reference.variances import hd, hd_combined, neyman

__all__ = [
    "blended_slope",
    "constant_effect_variance",
    "controlled_variance",
    "guess",
    "hd_stable",
    "window",
]


def _smaller_arm(sample: Sample) -> int:
    return min(arm.size for arm in sample.arms)


def _population(sample: Sample, y1: Array, y0: Array) -> FinitePopulation:
    return FinitePopulation(y1, y0, sample.covariates, sample.arms[0].size)


def blended_slope(arm: Arm) -> Array:
    """Equation (1) with 1/n_z of the covariance of equation (5) mixed in, so it always exists."""
    m = arm.size
    blend = (variance(arm.X) * (m - 1) + variance(arm.covariates.X)) / m
    return arm.covariates.arithmetic.solve(blend, s_covariates_outcome(arm))


def controlled_variance(sample: Sample) -> Scalar:
    """`hd` less the error that it makes on the fitted values, which are known for every unit."""
    arithmetic, m = sample.covariates.arithmetic, _smaller_arm(sample)
    g1, g0 = (arithmetic.product(sample.covariates.X, blended_slope(arm)) for arm in sample.arms)
    fitted = _population(sample, g1, g0)
    seen = fitted.observe(sample.z)
    error = hd(seen) - sigma2_hd(fitted) - inflation_hd(fitted)
    unexplained = neyman(Sample(sample.y - seen.y, sample.z, sample.covariates))
    # `hd` divides by n_z where an unbiased variance divides by n_z - 1.
    return arithmetic.maximum((hd(sample) - error) * m / (m - 1), unexplained)


def constant_effect_variance(sample: Sample) -> Scalar:
    """sigma2_hd if every unit's effect were the estimate, scaled down if that spreads the arms."""
    arithmetic = sample.covariates.arithmetic
    y0 = sample.y - arithmetic.array(sample.z) * debiased(sample)
    imputed = _population(sample, y0, y0)
    if sigma2_cre(imputed) <= neyman(sample):
        return sigma2_hd(imputed)
    return sigma2_hd(imputed) * neyman(sample) / sigma2_cre(imputed)


def guess(sample: Sample) -> Scalar:
    """A variance estimate that is never negative, and has no limit of its own to rely on."""
    if _smaller_arm(sample) >= 3 * (sample.covariates.p + 1):
        return controlled_variance(sample)
    floor = constant_effect_variance(sample) * 3 / 4
    return sample.covariates.arithmetic.maximum(hd_combined(sample), floor)


def window(sample: Sample) -> Scalar:
    """About two standard deviations of `hd_cb` when the covariates explain nearly everything."""
    return 2 * neyman(sample) / isqrt(_smaller_arm(sample))


def hd_stable(sample: Sample) -> Scalar:
    """The guess, moved into the window around `hd_cb`, or around zero if that is negative."""
    arithmetic = sample.covariates.arithmetic
    centre = arithmetic.maximum(hd_combined(sample), arithmetic.number(0))
    raised = arithmetic.maximum(guess(sample), centre - window(sample))
    return arithmetic.minimum(raised, centre + window(sample))
