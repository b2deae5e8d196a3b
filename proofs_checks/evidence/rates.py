"""How fast a figure falls along a ladder of n, measured with its error."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from proofs_checks.evidence.ladders import Figure
from proofs_checks.ledger.run import Run


def rate(ns: Sequence[int], figures: Sequence[Figure]) -> Figure:
    """The a of the best fit of c n^-a to the sizes of the figures, by least squares on logarithms.

    Its error comes from the scatter about the fit, as each rung is another population. For
    sampled figures it is no less than what their Monte Carlo errors imply.
    """
    if len(ns) < 3:
        raise ValueError(f"a rate with an error needs three sample sizes, got {ns}")
    sizes = np.abs([each.value for each in figures])
    errors = np.array([each.mcse or 0.0 for each in figures])
    sampled = errors.all()
    weights = sizes / errors if sampled else np.ones(len(ns))
    x, y = np.log(ns), np.log(sizes)
    line, covariance = np.polyfit(x, y, 1, w=weights, cov="unscaled")
    scatter = np.sum((weights * (y - np.polyval(line, x))) ** 2) / (len(ns) - 2)
    return Figure(-line[0], np.sqrt(covariance[0, 0] * (max(scatter, 1) if sampled else scatter)))


def record_rate(run: Run, name: str, ns: Sequence[int], figures: Sequence[Figure]) -> None:
    """Record the rate of the ladder called `name`."""
    value, error = rate(ns, figures)
    run.record(f"{name} falls like n^-a, with a", value, mcse=error)


def distance_from_normal(draws: np.ndarray) -> Figure:
    """The Kolmogorov distance of the draws' law from N(0, 1), without the floor that noise sets.

    The largest gap of a sample is about 0.87 / sqrt(draws) even under normality, which would
    flatten a rate. So each half of the draws finds the place of the gap, and the other its size.
    """
    gaps = []
    for finder, judge in (draws[::2], draws[1::2]), (draws[1::2], draws[::2]):
        found = stats.ks_1samp(finder, stats.norm.cdf, method="asymp")
        place = found.statistic_location
        gaps.append(found.statistic_sign * (np.mean(judge <= place) - stats.norm.cdf(place)))
    return Figure(float(np.mean(gaps)), 0.5 / np.sqrt(draws.size))
