"""Signs in one experiment that the paper's assumptions are strained.

The assumptions are about limits, so no experiment can violate them. The thresholds below are rules
of thumb, set so that a well-behaved experiment seldom meets one.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import betaincc

from crade_ref import fast
from crade_ref.arithmetic import Array
from crade_ref.estimation import Fit
from crade_ref.wald import normal_quantile

__all__ = ["signs"]

SMALL_ARM = 20
SMALL_SHARE = 0.05
DOMINANT_SHARE = 0.25
LEVERAGE_GAP = 0.5
MANY_COVARIATES = 0.5
FALSE_ALARM = 0.001

# The bias of these is known to be negligible only while p is far below n to this power (Section 1).
BIAS_FREE_POWER = {"adj": 1 / 2, "lin": 1 / 2, "lin_db": 2 / 3, "cf": 3 / 4}


def signs(fit: Fit, y: Array, z: Array, X: Array) -> list[str]:
    """One warning for each sign. `y` and `X` are floats, and `z` is boolean."""
    found = [*_small_arm(fit), *_dominant_outcome(y, z), *_imbalance(z, X)]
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


def _imbalance(z: Array, X: Array) -> Iterator[str]:
    """The design: under complete randomization the covariates do not predict the arm."""
    basis = fast.Basis(X)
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
