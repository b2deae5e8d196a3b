"""The figures of Section 6 and Appendix I, for any grid, and the R_L^2 curves of Section 3."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from crade_ref.reference.efficiency import necessary_R2, sufficient_R2_equal_arms
from crade_ref.studies.figures.panels import Series, panels
from crade_ref.studies.figures.style import literal, new_figure, rule, series_style

_HETEROGENEITIES = (0.5, 1, 2, 4, 8)


def _by_method(result: xr.Dataset, name: str, label: str = "{estimator}") -> list[Series]:
    series = []
    for position, estimator in enumerate(result["estimator"].values):
        method = result.sel(estimator=estimator)
        text = label.format(estimator=estimator, variance=method["interval_variance"].item())
        series.append(Series(literal(text), method[name], method[f"{name}_mcse"], position))
    return series


def variance_components(result: xr.Dataset) -> Figure:
    """The linear and quadratic parts of sigma2_hd, and the classical variance, over sigma2_hd."""
    parts = {
        r"$\sigma^2_{\mathrm{hd},l}$": "sigma2_hd_l",
        r"$\sigma^2_{\mathrm{hd},q}$": "sigma2_hd_q",
        r"$\sigma^2_{\mathrm{adj}}$": "sigma2_adj",
    }
    series = [
        Series(label, result[name] / result["sigma2_hd"], None, position)
        for position, (label, name) in enumerate(parts.items())
    ]
    return panels(result, series, r"Share of $\sigma^2_{\mathrm{hd}}$", dashed=1)


def bias(result: xr.Dataset) -> Figure:
    """Absolute bias in asymptotic standard errors of `db`; with blocks or clusters, in its own."""
    measure = r"Relative bias, $|\mathrm{bias}| \,/\, (\sigma_{\mathrm{hd}} / \sqrt{n})$"
    if result.attrs.get("design", "complete") != "complete":
        measure = "Absolute bias in standard errors"
    return panels(result, _by_method(result, "relative_bias"), measure, dashed=0)


def rmse(result: xr.Dataset) -> Figure:
    """RMSE in standard errors of the difference in means."""
    return panels(result, _by_method(result, "relative_rmse"), "Relative RMSE", dashed=1)


def coverage(result: xr.Dataset) -> Figure:
    """Coverage of each pair of estimator and variance."""
    series = _by_method(result, "coverage", "{estimator}, {variance}")
    return panels(result, series, "Coverage", dashed=result.attrs["level"])


def length(result: xr.Dataset) -> Figure:
    """Interval length over that of the unadjusted interval, once for each variance estimator."""
    distinct: list[Series] = []
    for one in _by_method(result, "relative_length", "{variance}"):
        if not any(one.values.variable.equals(seen.values.variable) for seen in distinct):
            distinct.append(one)
    return panels(result, distinct, "Relative interval length", dashed=1)


def variance_ratio(result: xr.Dataset) -> Figure:
    """Which of the two variance estimators is smaller."""
    series = Series("hd / hd_prime", result["hd_ratio"], result["hd_ratio_mcse"], 0)
    return panels(result, [series], "Ratio of the mean variance estimates", dashed=1)


def thresholds(_: xr.Dataset) -> Figure:
    """R_L^2 against alpha for several gamma, above the necessary R^2 of equation (9)."""
    figure = new_figure(3.2, 5.0)
    axes = figure.subplots()
    alpha = np.linspace(0, 1, 201)
    axes.plot(alpha, necessary_R2(alpha), "k:", label=r"$\gamma$ = 0 (necessary)")
    for position, gamma in enumerate(_HETEROGENEITIES):
        R2_L = sufficient_R2_equal_arms(alpha, gamma)
        label = rf"$\gamma$ = {gamma}"
        axes.plot(alpha, R2_L, markevery=20, label=label, **series_style(position))
    rule(axes, 1)
    axes.set(xlabel=r"$\alpha = p / n$", ylabel=r"$R_L^2$, sufficient for a gain over unadj")
    figure.legend(loc="outside right center", reverse=True)
    return figure


OF_ANY_DESIGN = {"bias": bias, "rmse": rmse, "coverage": coverage, "length": length}
FIGURES = {
    "variance-components": variance_components,
    **OF_ANY_DESIGN,
    "variance-ratio": variance_ratio,
    "thresholds": thresholds,
}
