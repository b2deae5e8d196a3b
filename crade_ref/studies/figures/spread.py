"""How much the results of Section 6 owe to the one population that was drawn."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from crade_ref.studies.figures.panels import Cell, cell_label, combinations
from crade_ref.studies.figures.style import legend_above, new_figure, series_style

_MEASURES = {
    "relative_rmse": "Relative RMSE",
    "relative_length": "Relative length",
    "coverage": "Coverage",
    "hd_ratio": "hd / hd_prime",
}
_PAPER_CELL: Cell = {"alpha": 0.7, "residual": "worst-case", "gamma": 0.5, "delta": 0.75}
_PAPER_VALUES = {"relative_rmse": 1.5, "relative_length": 1.1}
_JITTER = 0.22


def spread(result: xr.Dataset) -> Figure:
    """A row for each cell and a dot for each population, for `db` with `hd_cb`."""
    db = result.sel(estimator="db")
    cells = combinations(db, [factor for factor in db["tau"].dims if factor != "draw"])
    offsets = np.linspace(-_JITTER, _JITTER, db.sizes["draw"])
    heights = np.add.outer(np.arange(len(cells)), offsets)
    figure = new_figure(1.0 + 0.22 * len(cells))
    columns = figure.subplots(1, len(_MEASURES), sharey=True)
    for axes, (name, title) in zip(columns, _MEASURES.items(), strict=True):
        values = np.array([db[name].sel(cell).values for cell in cells])
        label = f"db with hd_cb on one population ({result.attrs['replicates']:,} assignments)"
        dots = series_style(0) | {"linestyle": "none", "markersize": 1.5}
        axes.plot(values.ravel(), heights.ravel(), label=label, **dots)
        if name in _PAPER_VALUES and _PAPER_CELL in cells:
            mark = series_style(1) | {"linestyle": "none", "zorder": 5}
            axes.plot(_PAPER_VALUES[name], cells.index(_PAPER_CELL), label="the paper", **mark)
        dashed = result.attrs["level"] if name == "coverage" else 1
        axes.axvline(dashed, color="0.35", linestyle="--", linewidth=0.7)
        axes.set_xlabel(title)
    columns[0].set_yticks(range(len(cells)), [cell_label(cell) for cell in cells])
    columns[0].set_ylim(len(cells) - 0.4, -0.6)
    legend_above(figure, columns[0])
    return figure


FIGURES = {"spread": spread}
