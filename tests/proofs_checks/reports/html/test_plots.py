"""A plot puts each figure, and its error, where its axis says."""

import math

import numpy as np
import pytest

from proofs_checks.reports.html import plots
from proofs_checks.reports.measurements import arrange


def ladder(values, mcse=None):
    figures = [
        {"name": "gap", "value": value, "mcse": mcse, "n": 10**k} for k, value in enumerate(values)
    ]
    return plots.plot(arrange(figures).ladders[0])


def read_off(plot, height):
    """The value at a height, from the labels of the axis alone."""
    heights, labels = zip(*plot.y_ticks, strict=True)
    forth, back = (np.log, np.exp) if plot.logarithmic else (np.array, float)
    return back(np.polyval(np.polyfit(heights, forth([*map(float, labels)]), 1), height))


@pytest.mark.parametrize(
    ("values", "logarithmic"), [([8, 2, 0.5], True), ([0.9, 0.95], False), ([-3, 0.01, 40], False)]
)
def test_values_and_two_standard_errors_can_be_read_off(values, logarithmic):
    plot = ladder(values, mcse=0.1)
    assert plot.logarithmic == logarithmic
    for point, value, (x, _) in zip(plot.lines[0].points, values, plot.x_ticks, strict=True):
        read = [read_off(plot, height) for height in (point.low, point.y, point.high)]
        assert read == pytest.approx([value - 0.2, value, value + 0.2])
        assert point.x == x


def test_quantiles_are_drawn_less_those_of_the_normal_law():
    quantiles = {"2.5%": -1.959964, "50.0%": 0.25, "97.5%": 1.959964}
    figures = [
        {"name": f"a: {level} quantile", "value": value, "mcse": 0.01, "n": 800}
        for level, value in quantiles.items()
    ]
    plot = plots.plot(arrange(figures).quantiles[0])
    read = [read_off(plot, point.y) for point in plot.lines[0].points]
    assert read == pytest.approx([0, 0.25, 0], abs=1e-6)  # the table above has six decimals


@pytest.mark.parametrize(
    "values", [[0, 0], [7, 7], [1, math.nan, math.inf], [1e-320, 1], [1e-90, 1e90], [1e308, -1, 1]]
)
def test_flat_and_extreme_ladders_stay_inside_the_frame(values):
    points = ladder(values).lines[0].points
    assert points
    assert all(plots.TOP <= point.y <= plots.BOTTOM for point in points)


def test_a_ladder_with_nothing_finite_has_no_plot():
    assert ladder([math.nan, math.inf]) is None
