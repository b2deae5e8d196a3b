"""From the sums of each group to one dataset, with the factors as dimensions."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from crade_ref.core.errors import CradeError
from crade_ref.randomization.summaries import Floats
from crade_ref.studies.chunks import POINTS, SCALES, Tally
from crade_ref.studies.groups import CellGroup
from crade_ref.studies.study import Study

_OF_POPULATION = {
    "tau": "average treatment effect",
    "sigma2_cre": "n times the variance of the difference in means",
    "sigma2_adj": "variance in Theorem 1",
    "sigma2_hd_l": "linear part of sigma2_hd",
    "sigma2_hd_q": "quadratic part of sigma2_hd",
    "sigma2_hd": "variance in Theorem 2",
    "inflation_hd": "limit of hd less sigma2_hd, Theorem 3",
    "inflation_hd_prime": "limit of hd_prime less sigma2_hd, Corollary 2",
}
_MEANINGS = {
    **_OF_POPULATION,
    "units": "n",
    "treated_units": "n1",
    "rank": "p, the rank of the centred covariates",
    "defined": "whether the estimator had a value under any assignment",
    "bias": "mean of estimate - tau",
    "variance": "variance of the estimate",
    "rmse": "root mean squared error",
    "failures": "assignments without an estimate",
    "sigma2_expectation": "mean variance estimate, times n",
    "negative_share": "share of assignments with a negative variance estimate",
    "sigma2_failures": "assignments without a variance estimate",
    "coverage": "share of all assignments whose interval exists and covers tau",
    "interval_length": "mean length of the intervals that exist",
    "relative_bias": "|bias| / sqrt(sigma2_hd / n)",
    "relative_rmse": "rmse / sqrt(sigma2_cre / n)",
    "relative_length": "mean ratio of the interval's length to that of unadj with neyman",
    "hd_expectation": "mean of hd",
    "hd_prime_expectation": "mean of hd_prime",
    "hd_ratio": "hd_expectation / hd_prime_expectation",
    "hd_smaller_share": "share of assignments with hd < hd_prime",
    "hd_rmse": "root mean square of hd - sigma2_hd - inflation_hd",
    "cdf": "share of all assignments with sqrt(n) (estimate - tau) / sqrt(scale) <= point",
}
_INNER_DIMENSIONS = ("estimator", "scale", "point")
_MCSE = "_mcse"


def require_free_names(study: Study) -> None:
    """Refuse a factor whose name the result needs for something else."""
    taken = {*_MEANINGS, *_INNER_DIMENSIONS, "interval_variance"}
    for name in study.factors:
        if name.removesuffix(_MCSE) in taken:
            raise CradeError(f"the result has a variable {name!r}; give that factor another name")


def _with_error(name: str, value: Floats, mcse: Floats) -> dict[str, Floats]:
    return {name: value, name + _MCSE: mcse}


def _share(name: str, count: NDArray, reps: int) -> dict[str, Floats]:
    share = count / reps
    return _with_error(name, share, np.sqrt(share * (1 - share) / reps))


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _method_figures(group: CellGroup, tally: Tally) -> dict[str, NDArray]:
    summary, lengths = tally.summary, tally.relative_lengths
    errors = summary.errors
    se_hd, se_cre = (
        np.sqrt(_positive(group.quantities[name])[:, None] / group.n)
        for name in ("sigma2_hd", "sigma2_cre")
    )
    figures = {
        "defined": errors.count > 0,
        **summary.estimator_figures(),
        **summary.variance_figures(),
        **summary.interval_figures(),
        **_with_error("relative_bias", abs(errors.mean) / se_hd, errors.mean_mcse / se_hd),
        **_with_error("relative_rmse", errors.rms / se_cre, errors.rms_mcse / se_cre),
        **_with_error("relative_length", lengths.mean, lengths.mean_mcse),
    }
    # A method that does not exist in a cell has no coverage there, rather than a coverage of 0.
    exists = (errors.count > 0) & (summary.sigma2.count > 0)
    for name in "coverage", "coverage" + _MCSE:
        figures[name] = np.where(exists, figures[name], np.nan)
    return figures


def _hd_figures(group: CellGroup, tally: Tally) -> dict[str, Floats]:
    hd, prime = tally.hd, tally.hd_prime
    ratio = hd.mean / _positive(prime.mean)
    # The delta method needs the variance of hd - ratio * hd_prime; the gap gives the covariance.
    covariance = (hd.variance + prime.variance - tally.hd_gap.variance) / 2
    spread = np.maximum(hd.variance - 2 * ratio * covariance + ratio**2 * prime.variance, 0)
    reps = tally.summary.replicates
    limit = group.quantities["sigma2_hd"] + group.quantities["inflation_hd"]
    about_limit = dataclasses.replace(hd, centre=hd.centre - limit)
    return {
        **_with_error("hd_expectation", hd.mean, hd.mean_mcse),
        **_with_error("hd_prime_expectation", prime.mean, prime.mean_mcse),
        **_with_error("hd_ratio", ratio, np.sqrt(spread / reps) / _positive(prime.mean)),
        **_share("hd_smaller_share", np.where(hd.count > 0, tally.hd_smaller, np.nan), reps),
        **_with_error("hd_rmse", about_limit.rms, about_limit.rms_mcse),
    }


def _figures(group: CellGroup, tally: Tally) -> dict[str, NDArray]:
    """Arrays with a row for each cell of the group."""
    sizes = {"units": group.n, "treated_units": group.n1, "rank": group.p}
    return {
        **{name: np.full(len(group.positions), size) for name, size in sizes.items()},
        **{name: group.quantities[name] for name in _OF_POPULATION},
        **_method_figures(group, tally),
        **_hd_figures(group, tally),
        **(_share("cdf", tally.at_most, tally.summary.replicates) if group.distributions else {}),
    }


def _attributes(name: str) -> Mapping[str, str]:
    if name.endswith(_MCSE):
        return {"long_name": f"Monte Carlo standard error of {name.removesuffix(_MCSE)}"}
    return {"long_name": _MEANINGS[name]}


def assemble(study: Study, groups: Sequence[CellGroup], tallies: Sequence[Tally]) -> xr.Dataset:
    """Every figure of every cell."""
    parts = [_figures(group, tally) for group, tally in zip(groups, tallies, strict=True)]
    grid_order = np.argsort([position for group in groups for position in group.positions])
    shape = tuple(len(levels) for levels in study.factors.values())
    variables = {}
    for name in parts[0]:
        values = np.concatenate([part[name] for part in parts])[grid_order]
        dimensions = (*study.factors, *_INNER_DIMENSIONS[: values.ndim - 1])
        variables[name] = (dimensions, values.reshape(shape + values.shape[1:]), _attributes(name))
    variances = [variance.name for variance in groups[0].variances]
    coordinates = {
        **{name: list(levels) for name, levels in study.factors.items()},
        "estimator": list(study.methods),
        "interval_variance": ("estimator", variances),
        **({"scale": list(SCALES), "point": POINTS} if study.distributions else {}),
    }
    return xr.Dataset(variables, coordinates)
