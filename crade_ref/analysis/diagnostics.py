"""Reasons to doubt a fit: its variance estimate, and signs that the assumptions are strained.

The paper's assumptions are about limits, so no experiment can violate them. The thresholds are
rules of thumb, set so that a well-behaved experiment seldom meets one.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from crade_ref.analysis.fit import Fit
from crade_ref.core.arithmetic import FLOAT, RATIONAL, Arithmetic, Array, Scalar
from crade_ref.core.wald import normal_quantile
from crade_ref.designs import ClusterRandomization, Design
from crade_ref.methods import catalog
from crade_ref.methods.method import Estimator, Variance
from crade_ref.methods.values import compute
from crade_ref.prepared.covariates import CovariateSet
from crade_ref.prepared.trial import Trial
from crade_ref.reference import Covariates, Sample, variances
from crade_ref.reference.covariances import variance

SMALL_ARM = 20
SMALL_ARM_WITH_GROUPS = 7
SMALL_SHARE = 0.05
DOMINANT_SHARE = 0.25
LEVERAGE_GAP = 0.5
MANY_COVARIATES = 0.5
FALSE_ALARM = 0.001

_PAPER_VARIANCES = ("hd", "hd_prime", "hd_cb")
_NOISY = (
    "Its sampling noise is as large as its target when the covariates predict the outcome very "
    "well or the arms are small."
)
_USE_ADAPTIVE = "Use the estimator adaptive, which is made for this."
# Two paths to one number differ by rounding, which is far less than this.
_SAME_NUMBER = 1e-9


def remarks(row: Estimator, variance_row: Variance, covariates: CovariateSet) -> list[str]:
    """What the choice of formulas calls for, whatever the outcomes."""
    found, design = [], covariates.design
    if row.family != variance_row.family:
        found.append(
            f"The variance {variance_row.name} is not meant for the estimator {row.name}, whose "
            f"own is {row.default_variance}; the interval may not cover."
        )
    found += filter(None, [row.caveat, variance_row.caveat])
    if row.name in ("unadj", "adaptive") and _has_uneven_clusters_in_small_blocks(design):
        found.append(
            f"Some blocks have few clusters, of unequal sizes, so {row.name} is biased if the "
            "effect or the outcome varies with a cluster's size. db_ratio pools such blocks."
        )
    if row.name == "adaptive" and design.kind == "clusters" and covariates.dropped:
        found.append(
            "Only adaptive can differ for that: its regression is on the units, so it still uses "
            "any dropped covariate that varies within clusters."
        )
    return found


def _has_uneven_clusters_in_small_blocks(design: Design) -> bool:
    if not isinstance(design, ClusterRandomization):
        return False
    blocks = design.blocks
    is_uneven = design.sizes * blocks.sizes[blocks.codes] != design.block_sizes[blocks.codes]
    return len(blocks.labels) > 1 and bool((is_uneven & blocks.is_left_out[blocks.codes]).any())


def _is_rounding_error(sigma2: Scalar, scale: Scalar, arithmetic: Arithmetic) -> bool:
    """Whether the residuals behind sigma2 vanish to working precision, beside the outcomes."""
    if arithmetic is RATIONAL or sigma2 == 0:
        return False
    return scale == 0 or arithmetic.is_zero(abs(sigma2 / scale) ** 0.5)


def _within_noise_of_zero(sigma2: Scalar, neyman: Scalar, smaller_arm: int) -> bool:
    """Whether sigma2 is inside the window of `hd_stable`, and also below half of Neyman's."""
    return bool(sigma2 < 2 * neyman / max(math.isqrt(smaller_arm), 4))


def _remedy(sigma2: Scalar, y: Array, trial: Trial) -> str:
    """`hd_stable` keeps the paper's value where it finds no better, and is then no help."""
    rows = catalog.estimator("unadj"), catalog.variance("hd_stable")
    _, stable = compute(y, trial.z, trial.covariates, *rows)
    if abs((stable - sigma2) / sigma2) > _SAME_NUMBER:
        return f"{_USE_ADAPTIVE} To keep this estimate, use the variance hd_stable."
    return _USE_ADAPTIVE


def cautions(variance_row: Variance, sigma2: Scalar, y: Array, trial: Trial) -> list[str]:
    """What these outcomes, in the trial's arithmetic, call for. Each is worth a warning."""
    subject, z, arithmetic = (
        f"The variance estimate {variance_row.name}",
        trial.z,
        trial.covariates.arithmetic,
    )
    if sigma2 == 0:
        return [
            f"{subject} is zero, so the interval is a point and there is no p-value: in each arm "
            "the outcome is constant, fitted exactly, or too small in scale for the arithmetic."
        ]
    if trial.design.kind != "complete" or variance_row.family == "adaptive":
        if _is_rounding_error(sigma2, variance(y), arithmetic):
            return [
                f"{subject} is zero to within rounding, so the interval and the p-value mean "
                "nothing: the arm and the block determine the outcome, or every cluster's mean."
            ]
        return []
    is_papers, is_within_arm = (
        variance_row.name in _PAPER_VARIANCES,
        variance_row.family == "within-arm",
    )
    smaller_arm = int(min(z.sum(), (~z).sum()))
    neyman = variances.neyman(Sample(y, z, Covariates(np.empty((len(y), 0)), arithmetic)))
    if is_within_arm and _is_rounding_error(sigma2, neyman, arithmetic):
        return [
            f"{subject} is zero to within rounding, so the interval and the p-value mean nothing: "
            "the covariates fit the outcome exactly in each arm. Check that the outcome is not "
            "one of them, or computed from them."
        ]
    if sigma2 < 0:
        cause = "Its pairwise terms outweigh the rest. Use lei_ding_hc3."
        cause = f"{_NOISY} {_remedy(sigma2, y, trial)}" if is_papers else cause
        return [f"{subject} is negative, so there is no standard error or interval. {cause}"]
    if is_papers and _within_noise_of_zero(sigma2, neyman, smaller_arm):
        return [
            f"{subject} is unreliable here, and the interval may be far too short or too "
            f"long. {_NOISY} {_remedy(sigma2, y, trial)}"
        ]
    if is_within_arm and smaller_arm == trial.covariates.p + 1:
        return [
            f"An arm has only p + 1 = {smaller_arm} units, so its residuals are zero and "
            f"{variance_row.name} leaves out that arm's variance. Use adaptive or db, or fewer "
            "covariates."
        ]
    return []


def signs(fit: Fit, trial: Trial, place: Callable[[int], str]) -> list[str]:
    """One warning for each sign of strain. `place` says where the table has a unit."""
    found = [
        *_small_arm(fit, trial.design),
        *_dominant_outcome(FLOAT.array(trial.y), trial.z),
        *_dominant_cluster(trial.design),
        *_imbalance(trial),
    ]
    if fit.estimator != "unadj":
        found += [*_many_covariates(fit, trial), *_uneven_leverages(fit, trial.covariates, place)]
    return found


def _small_arm(fit: Fit, design: Design) -> Iterator[str]:
    """Assumption 1: both arms grow in proportion to n."""
    noun = "clusters" if fit.design == "clusters" else "units"
    total = len(fit.leverages)
    size = min(design.n1, total - design.n1)
    arm = "Each arm" if 2 * size == total else "The smaller arm"
    if fit.design != "complete":
        is_small, cause = size < SMALL_ARM_WITH_GROUPS, ""
    else:
        is_small, cause = size < max(SMALL_ARM, min(SMALL_SHARE * total, fit.p)), " (Assumption 1)"
    if is_small:
        yield (
            f"{arm} has only {size:,} of the {total:,} {noun}{cause}, so the "
            f"{'normal' if fit.df == math.inf else 't'} approximation may be poor. The "
            "randomization test does not rely on it."
        )


def _dominant_cluster(design: Design) -> Iterator[str]:
    if isinstance(design, ClusterRandomization):
        largest = design.sizes.argmax()
        if design.sizes[largest] > max(DOMINANT_SHARE * design.n, 2 * design.sizes.mean()):
            yield (
                f"The cluster {design.labels[largest]!r} has "
                f"{design.sizes[largest] / design.n:.0%} of the units, and is seen in one arm "
                "only, so the estimate can be biased and the interval too short. Compare with the "
                "randomization test."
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


def _imbalance(trial: Trial) -> Iterator[str]:
    """The design: under randomization the covariates do not predict the arm."""
    from scipy.special import betaincc  # slow to load, and `estimate` alone never needs it

    covariates = trial.covariates
    p, dimension = covariates.basis.p, covariates.dimension
    if not 0 < p < dimension:
        return
    phi = covariates.fast.signed_weights(trial.z)
    explained = min(np.square(covariates.basis.project(phi)).sum() / np.square(phi).sum(), 1)
    if betaincc(p / 2, (dimension - p) / 2, explained) < FALSE_ALARM:
        design = "completely randomized" if trial.design.kind == "complete" else "as stated"
        yield (
            f"The covariates predict the treatment better than chance allows (R^2 = "
            f"{explained:.3g} where {p / dimension:.3g} is expected; p < {FALSE_ALARM}). Check "
            f"that the design was {design} and that no covariate was measured after it."
        )


def _many_covariates(fit: Fit, trial: Trial) -> Iterator[str]:
    power = catalog.estimator(fit.estimator, fit.design).unbiased_below
    if power is not None and fit.p > fit.n**power:
        yield (
            f"With p = {fit.p:,} covariates for {fit.n:,} units, the bias of {fit.estimator} can "
            "matter. The estimators adaptive and db are made for this many."
        )
    room = fit.n if fit.design == "complete" else trial.covariates.dimension
    if fit.p > MANY_COVARIATES * room:
        many = f"p/n = {fit.p / room:.2f}"
        many = many if fit.design == "complete" else f"{fit.p:,} of at most {room:,} covariates"
        yield (
            f"With {many}, adjusting seldom gains precision. Fewer covariates, chosen without "
            "looking at the outcomes, are likely to do better."
            + (fit.estimator != "adaptive")
            * " The estimator adaptive loses little by too many."
        )


def _uneven_leverages(
    fit: Fit, covariates: CovariateSet, place: Callable[[int], str]
) -> Iterator[str]:
    """Assumption 7, which only the R^2 needed under complete randomization rests on."""
    leverages = fit.leverages.astype(float)
    count, unit = int((leverages > fit.p / fit.n + LEVERAGE_GAP).sum()), int(leverages.argmax())
    if count and fit.design == "complete" and fit.estimator != "adaptive":
        yield (
            f"The leverage of {count:,} of the units is far above p/n = {fit.p / fit.n:.3g} "
            f"(Assumption 7), as happens with rare categories and extreme covariates. The largest, "
            f"{leverages[unit]:.2f}, is at {place(unit)} and is due most to "
            f"{_most_to_blame(covariates, unit)!r}. The interval of db does not rest on that "
            "assumption, but the R^2 needed does."
        )


def _most_to_blame(covariates: CovariateSet, unit: int) -> str:
    """The covariate without which the unit's leverage would fall most."""
    basis = covariates.basis
    columns = FLOAT.array(covariates.X)[:, basis.kept]
    columns = columns - np.median(columns, axis=0)
    # Row j is the direction of what covariate j adds to the others.
    added = np.linalg.pinv(basis.project((columns / abs(columns).max(axis=0)).T)).T
    own = basis.project((np.arange(basis.n) == unit).astype(float))
    return covariates.names[
        basis.kept[np.argmax((added @ own) ** 2 / np.square(added).sum(axis=1))]
    ]
