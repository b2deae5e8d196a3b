"""Reasons to doubt a fit: its variance estimate, and signs that the assumptions are strained.

The paper's assumptions are about limits, so no experiment can violate them. The thresholds are
rules of thumb, set so that a well-behaved experiment seldom meets one.
"""

from collections.abc import Iterator
from math import isqrt

import numpy as np

from crade_ref import catalog, fast
from crade_ref.analysis.fit import Fit
from crade_ref.core.arithmetic import RATIONAL, Arithmetic, Array, Scalar
from crade_ref.core.covariates import CovariateSet
from crade_ref.core.wald import normal_quantile
from crade_ref.reference import Covariates, Sample, variances

SMALL_ARM = 20
SMALL_SHARE = 0.05
DOMINANT_SHARE = 0.25
LEVERAGE_GAP = 0.5
MANY_COVARIATES = 0.5
FALSE_ALARM = 0.001

# The bias of these is known to be negligible only while p is far below n to this power (Section 1).
BIAS_FREE_POWER = {"adj": 1 / 2, "lin": 1 / 2, "lin_db": 2 / 3, "cf": 3 / 4}

_PAPER_VARIANCES = ("hd", "hd_prime", "hd_cb")
_NOISY = (
    "Its sampling noise is as large as its target when the covariates predict the outcome very "
    "well or the arms are small. Use the variance hd_stable, which is made for this."
)


def remarks(point: catalog.Estimator, spread: catalog.Variance) -> list[str]:
    """What the choice of formulas calls for, whatever the data."""
    found = []
    if point.family != spread.family:
        found.append(
            f"The variance {spread.name} is not meant for the estimator {point.name}, whose own is "
            f"{point.default_variance}; the interval may not cover."
        )
    if point.name == "cmo":
        found.append(
            "cmo changes when a constant is added to the outcome, and its interval is too short "
            "when the outcome's mean is far from zero (Proposition G.2)."
        )
    if spread.name == "cf_hc3":
        found.append("cf_hc3 is a reconstruction, which no published formula or program confirms.")
    return found


def _is_rounding_error(sigma2: Scalar, neyman: Scalar, arithmetic: Arithmetic) -> bool:
    """Whether the residuals behind sigma2 vanish to working precision, beside the outcomes."""
    if arithmetic is RATIONAL or sigma2 == 0:
        return False
    return neyman == 0 or arithmetic.is_zero(abs(sigma2 / neyman) ** 0.5)


def _within_noise_of_zero(sigma2: Scalar, neyman: Scalar, smaller_arm: int) -> bool:
    """Whether sigma2 is inside the window of `hd_stable`, and also below half of Neyman's."""
    return bool(sigma2 < 2 * neyman / max(isqrt(smaller_arm), 4))


def cautions(
    spread: catalog.Variance, sigma2: Scalar, y: Array, z: Array, covariates: CovariateSet
) -> list[str]:
    """What these data call for. Each is worth a warning."""
    subject = f"The variance estimate {spread.name}"
    is_papers = spread.name in _PAPER_VARIANCES
    smaller_arm = int(min(z.sum(), (~z).sum()))
    is_within_arm = spread.family == "within-arm"
    neyman = variances.neyman(
        Sample(y, z, Covariates(np.empty((len(y), 0)), covariates.arithmetic))
    )
    if is_within_arm and _is_rounding_error(sigma2, neyman, covariates.arithmetic):
        return [
            f"{subject} is zero to within rounding, so the interval and the p-value mean nothing: "
            "the covariates fit the outcome exactly in each arm. Check that the outcome is not "
            "one of them, or computed from them."
        ]
    if sigma2 < 0:
        cause = _NOISY if is_papers else "Its pairwise terms outweigh the rest. Use lei_ding_hc3."
        return [f"{subject} is negative, so there is no standard error or interval. {cause}"]
    if sigma2 == 0:
        return [
            f"{subject} is zero, so the interval is a point and there is no p-value: in each arm "
            "the outcome is constant, fitted exactly, or too small in scale for the arithmetic."
        ]
    if is_papers and _within_noise_of_zero(sigma2, neyman, smaller_arm):
        return [f"{subject} is unreliable here, and the interval may be too short. {_NOISY}"]
    if is_within_arm and smaller_arm == covariates.p + 1:
        return [
            f"An arm has only p + 1 = {smaller_arm} units, so its residuals are zero and "
            f"{spread.name} leaves out that arm's variance. Use db, or fewer covariates."
        ]
    return []


def signs(fit: Fit, y: Array, z: Array, basis: fast.Basis) -> list[str]:
    """One warning for each sign. `y` is in floats, and `z` is boolean."""
    found = [*_small_arm(fit), *_dominant_outcome(y, z), *_imbalance(z, basis)]
    if fit.estimator != "unadj":
        found += [*_many_covariates(fit), *_uneven_leverages(fit)]
    return found


def _small_arm(fit: Fit) -> Iterator[str]:
    """Assumption 1: both arms grow in proportion to n."""
    size = min(fit.n1, fit.n - fit.n1)
    if size < SMALL_ARM or size < min(SMALL_SHARE * fit.n, fit.p):
        yield (
            f"The smaller arm has only {size:,} of the {fit.n:,} units (Assumption 1), so the "
            "normal approximation may be poor. The randomization test does not rely on it."
        )


def _dominant_outcome(y: Array, z: Array) -> Iterator[str]:
    """Assumption 3: no unit has a sizeable share of the outcomes' variation."""
    for arm, values in (("treated", y[z]), ("control", y[~z])):
        distances = np.abs(values - values.mean())
        if not distances.any():
            continue
        share = 1 / np.square(distances / distances.max()).sum()
        # In a small arm even the largest of normal outcomes has a large share.
        usual = normal_quantile(1 - FALSE_ALARM / len(values)) ** 2 / len(values)
        if share > max(DOMINANT_SHARE, usual):
            yield (
                f"One {arm} unit, with outcome {values[distances.argmax()]:g}, has {share:.0%} of "
                "the variation in its arm (Assumption 3), so the normal approximation may be "
                "poor. Check the value, and compare with the randomization test."
            )


def _imbalance(z: Array, basis: fast.Basis) -> Iterator[str]:
    """The design: under complete randomization the covariates do not predict the arm."""
    from scipy.special import betaincc  # slow to load, and `estimate` alone never needs it

    n, p = basis.n, basis.p
    if not 0 < p < n - 1:
        return
    centred = z - z.mean()
    explained = min(np.square(basis.project(centred)).sum() / np.square(centred).sum(), 1)
    if betaincc(p / 2, (n - 1 - p) / 2, explained) < FALSE_ALARM:
        yield (
            f"The covariates predict the treatment better than chance allows (R^2 = "
            f"{explained:.3g} where {p / (n - 1):.3g} is expected; p < {FALSE_ALARM}). Check that "
            "the design was completely randomized and that no covariate was measured after it."
        )


def _many_covariates(fit: Fit) -> Iterator[str]:
    power = BIAS_FREE_POWER.get(fit.estimator)
    if power is not None and fit.p > fit.n**power:
        yield (
            f"With p = {fit.p:,} covariates for {fit.n:,} units, the bias of {fit.estimator} can "
            "matter. The estimator db is made for this many."
        )
    if fit.p > MANY_COVARIATES * fit.n:
        yield (
            f"With p/n = {fit.p / fit.n:.2f}, adjusting seldom gains precision. Fewer covariates, "
            "chosen without looking at the outcomes, are likely to do better."
        )


def _uneven_leverages(fit: Fit) -> Iterator[str]:
    """Assumption 7: every leverage is close to p/n."""
    leverages = fit.leverages.astype(float)
    count = int((leverages > fit.p / fit.n + LEVERAGE_GAP).sum())
    if count:
        yield (
            f"The leverage of {count:,} of the units is far above p/n = {fit.p / fit.n:.3g}, up to "
            f"{leverages.max():.2f} (Assumption 7), as happens with rare categories and extreme "
            "covariates. The interval of db does not rest on that assumption, but the R^2 "
            "needed does."
        )
