"""Theorems 1 to 3 along a ladder of sample sizes: normal QQ plots, and rates of convergence."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from crade_ref.studies.figures.style import (
    ERROR_BARS,
    curve,
    legend_above,
    new_figure,
    plain_ticks,
    rule,
    series_style,
)

_ERROR = r"\sqrt{n}\,(\hat\tau_{\mathrm{db}} - \tau)"
_THEOREMS = {
    "Theorem 1": ("p = sqrt(n)", "sigma2_adj", r"\sigma_{\mathrm{adj}}"),
    "Theorem 2": ("p = 0.3 n", "sigma2_hd", r"\sigma_{\mathrm{hd}}"),
    "Theorem 3": ("p = 0.3 n", "estimated", r"\hat\sigma_{\mathrm{hd}}"),
}
_REGIMES = {"p = sqrt(n)": r"$p = \sqrt{n}$", "p = 0.3 n": "$p = 0.3\\,n$"}
_FEWEST_IN_A_TAIL = 25
"""A quantile with fewer assignments beyond it is too noisy to draw."""
_QQ_RANGE = (-3.6, 3.6)


def _quantiles(axes: Axes, rung: xr.Dataset, index: int) -> None:
    # An assignment without a positive variance estimate has no standardized error.
    valid = 1 - rung["negative_share"] if rung["scale"] == "estimated" else 1
    share = (rung["cdf"] / valid).values
    steady = np.minimum(share, 1 - share) * rung.attrs["replicates"] >= _FEWEST_IN_A_TAIL
    x, y = special.ndtri(share[steady]), rung["point"].values[steady]
    axes.plot(x, y, markevery=6, label=f"n = {rung['n'].item()}", **series_style(index))


def qq(result: xr.Dataset) -> Figure:
    """Quantiles of the standardized error against those of the normal, at three sizes."""
    db = result.sel(estimator="db")
    ns = db["n"].values
    shown = sorted({ns[0], ns[len(ns) // 2], ns[-1]}, reverse=True)
    figure = new_figure(2.9)
    row = figure.subplots(1, len(_THEOREMS), sharex=True, sharey=True)
    for axes, (title, (regime, scale, symbol)) in zip(row, _THEOREMS.items(), strict=True):
        for index, n in enumerate(shown):
            _quantiles(axes, db.sel(n=n, regime=regime, scale=scale), index)
        axes.axline((0, 0), slope=1, color="0.35", linestyle="--", linewidth=0.7)
        axes.set(xlim=_QQ_RANGE, ylim=_QQ_RANGE, xlabel="Normal quantile")
        axes.set(title=f"{title}, {_REGIMES[regime]}", ylabel=f"${_ERROR}\\,/\\,{symbol}$")
    remark = "flatter than the diagonal:\nconservative"
    row[-1].annotate(remark, (0.97, 0.04), xycoords="axes fraction", ha="right", size=7)
    legend_above(figure, row[0])
    return figure


def _distances(axes: Axes, db: xr.Dataset) -> None:
    gaps = abs(db["cdf"] - special.ndtr(db["point"]))
    for index, title in enumerate(("Theorem 1", "Theorem 2")):
        regime, scale, _ = _THEOREMS[title]
        chosen = {"regime": regime, "scale": scale}
        widest = gaps.sel(chosen).idxmax("point")
        distance, mcse = (v.sel(chosen).sel(point=widest) for v in (gaps, db["cdf_mcse"]))
        curve(axes, db["n"], distance, mcse, index=index, label=_REGIMES[regime])
    # Kolmogorov's law: what a sample from an exact normal stays below 95 times in 100.
    noise = special.kolmogi(0.05) / math.sqrt(db.attrs["replicates"])
    axes.axhspan(0, noise, color="0.88", zorder=0, label="within Monte Carlo noise")
    axes.set(title="Theorems 1 and 2", ylabel="Kolmogorov distance from normal", yscale="log")
    axes.set_ylim(bottom=noise / 4)


def _regimes(axes: Axes, values: xr.DataArray, mcse: xr.DataArray) -> None:
    for index, (regime, label) in enumerate(_REGIMES.items()):
        y, error = values.sel(regime=regime), mcse.sel(regime=regime)
        curve(axes, values["n"], y, error, index=index, label=label)


def convergence(result: xr.Dataset) -> Figure:
    """The distance from normal, the error of `hd` about its limit, and coverage, as n grows."""
    db = result.sel(estimator="db")
    figure = new_figure(2.8)
    normality, consistency, covering = row = figure.subplots(1, 3)
    _distances(normality, db)

    limit = db["sigma2_hd"] + db["inflation_hd"]
    _regimes(consistency, db["hd_rmse"] / limit, db["hd_rmse_mcse"] / limit)
    consistency.set(title="Theorem 3", ylabel="RMS error of hd / its limit", yscale="log")

    _regimes(covering, db["coverage"], db["coverage_mcse"])
    rule(covering, result.attrs["level"])
    covering.set(title="Theorem 3", ylabel="Coverage of db with hd")

    for axes in row:
        axes.set_xscale("log")
        plain_ticks(axes.xaxis, db["n"].values[::2].tolist())
    for axes in normality, consistency:
        plain_ticks(axes.yaxis)
    figure.supxlabel(f"$n$    ({ERROR_BARS})")
    legend_above(figure, normality)
    return figure


FIGURES = {"qq": qq, "convergence": convergence}
