"""Curves against one factor, in a panel for each combination of the other factors."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crade_ref.core.errors import CradeError
from crade_ref.studies.figures.style import (
    ERROR_BARS,
    curve,
    legend_above,
    literal,
    new_figure,
    rule,
)

_MOST_PANELS_A_SIDE = 8
_INCHES_A_PANEL = 1.8
_COMPRESS_ABOVE = 5
"""A row with a larger value gets the paper's log(1 + y) axis, or its other curves would merge."""
_COMPRESSED_TICKS = (0, 1, 2, 5, 10, 20, 50, 100, 300, 1_000, 10_000, 100_000, 1_000_000)
_SYMBOLS = {"alpha": r"$\alpha$", "gamma": r"$\gamma$", "delta": r"$\delta$"}

Cell = dict[Hashable, Any]


class Series(NamedTuple):
    """Values over the factors, and their place in the palette."""

    label: str
    values: xr.DataArray
    mcse: xr.DataArray | None
    colour: int


def cell_label(cell: Mapping[Hashable, Any]) -> str:
    """Some factors' levels, in the paper's symbols where it has them."""
    parts = []
    for factor, level in cell.items():
        shown = literal(f"{level:g}" if isinstance(level, float) else level)
        name = _SYMBOLS.get(str(factor), factor)
        is_residual = factor == "residual" and isinstance(level, str)
        parts.append(f"{shown} residual" if is_residual else f"{name} = {shown}")
    return ", ".join(parts)


def combinations(result: xr.Dataset, factors: Sequence[Hashable]) -> list[Cell]:
    """Every combination of the levels of some factors."""
    levels = [result[factor].values.tolist() for factor in factors]
    return [dict(zip(factors, chosen, strict=True)) for chosen in product(*levels)]


def _layout(result: xr.Dataset) -> tuple[Hashable, list[Cell], list[Cell]]:
    """The first numeric factor runs along the axis, and the next factor down the rows."""
    factors = list(result["tau"].dims)
    if not factors:
        raise CradeError("a figure needs a factor to draw against; select levels with a list")
    along = next((f for f in factors if result[f].dtype.kind in "iuf"), factors[0])
    others = [factor for factor in factors if factor != along]
    split = 1 if len(others) > 1 else 0
    rows, columns = combinations(result, others[:split]), combinations(result, others[split:])
    if max(len(rows), len(columns)) > _MOST_PANELS_A_SIDE:
        raise CradeError(
            f"the figure would have {len(rows)} x {len(columns)} panels, and the most is "
            f"{_MOST_PANELS_A_SIDE} a side; choose fewer levels with result.sel(...)"
        )
    return along, rows, columns


def _compress_if_tall(axes: Axes, series: Sequence[Series], row: Cell) -> bool:
    top = max(float(one.values.sel(row).fillna(0).max()) for one in series)
    if top <= _COMPRESS_ABOVE:
        return False
    axes.set_yscale("function", functions=(lambda y: np.log1p(np.maximum(y, -0.99)), np.expm1))
    axes.set_yticks(_COMPRESSED_TICKS, [f"{tick:,}" for tick in _COMPRESSED_TICKS])
    axes.set_ylim(-0.05, 1.25 * top)
    return True


def _fill(axes: Axes, series: Sequence[Series], cell: Cell, along: Hashable) -> None:
    for label, values, mcse, colour in series:
        y = values.sel(cell)
        levels = y[along].values
        numeric = levels.dtype.kind in "iuf"
        order = np.argsort(levels) if numeric else np.arange(len(levels))
        x = levels[order] if numeric else [literal(level) for level in levels]
        errors = None if mcse is None else mcse.sel(cell).values[order]
        curve(axes, x, y.values[order], errors, index=colour, label=label)


def panels(result: xr.Dataset, series: Sequence[Series], measure: str, *, dashed: float) -> Figure:
    """The series in every panel, with a dashed line at one level."""
    along, rows, columns = _layout(result)
    figure = new_figure(0.7 + _INCHES_A_PANEL * len(rows), _INCHES_A_PANEL * max(len(columns), 4))
    grid = figure.subplots(len(rows), len(columns), sharex=True, sharey="row", squeeze=False)
    for row, line in zip(rows, grid, strict=True):
        for column, axes in zip(columns, line, strict=True):
            _fill(axes, series, row | column, along)
            rule(axes, dashed)
        scale = "log(1 + y) scale" if _compress_if_tall(line[0], series, row) else ""
        line[0].set_ylabel("\n".join(filter(None, [cell_label(row), scale])))
    for column, axes in zip(columns, grid[0], strict=True):
        axes.set_title(cell_label(column))
    is_paper_ratio = along == "alpha" and bool(
        (abs(result["alpha"] * result["units"] - result["rank"]) < 1).all()
    )
    axis = r"$\alpha = p / n$" if is_paper_ratio else str(along)
    figure.supxlabel(axis if series[0].mcse is None else f"{axis}    ({ERROR_BARS})")
    figure.supylabel(measure)
    legend_above(figure, grid[0, 0])
    return figure
