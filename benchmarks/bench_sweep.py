"""Time along n, p and the number of assignments, through every size where a method changes."""

import io
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

import crade_ref as crade
from benchmarks.experiments import Experiment, experiment, simulate
from benchmarks.harness import Measure, Row, once, size
from crade_ref.studies.figures.style import new_figure, series_style, styled

_LARGEST_JUMP = 1.5
# Quick work is repeated for so long, and the slower end of a doubtful step is timed again.
_LEAST_SECONDS = 0.1
_DOUBTFUL_JUMP = 1.3
_SECOND_LOOKS = 3


class Point(NamedTuple):
    """Units, covariates and assignments."""

    n: int
    p: int
    reps: int


def _fit_count(n: int, p: int, reps: int) -> float:
    return n * p * p


def _simulation_count(n: int, p: int, reps: int) -> float:
    """The basis, and for each assignment four projections and the cheaper quadratic form."""
    form = min(reps * n * p * p / 2, (reps + p) * n * n / 2)
    return n * p * p + reps * 4 * n * p + form


def _stable_count(n: int, p: int, reps: int) -> float:
    """Twice as much, and for each assignment a Gram matrix and two factorisations."""
    return 2 * _simulation_count(n, p, reps) + reps * (n * p * p / 2 + p**3 / 3)


@dataclass
class Series:
    """Points that differ in one of their sizes."""

    panel: str
    label: str
    axis: str
    points: list[Point]
    work: Callable[[Experiment, int], object] = simulate
    count: Callable[[int, int, int], float] = _simulation_count
    times: dict[Point, float] = field(default_factory=dict)

    def measure(self) -> None:
        """Time every point. Interference only adds time, so a true jump survives another look."""
        for point in self.points:
            self._time(point)
        for _, step in itertools.product(range(_SECOND_LOOKS), itertools.pairwise(self.points)):
            if self.jump(*step) > _DOUBTFUL_JUMP:
                self._time(max(step, key=self.times.__getitem__))

    def _time(self, point: Point) -> None:
        work, times = partial(self.work, experiment(point.n, point.p), point.reps), []
        while sum(times) < _LEAST_SECONDS:
            times.append(once(work))
        self.times[point] = min(*times, self.times.get(point, np.inf))

    def jump(self, smaller: Point, larger: Point) -> float:
        """The factor by which the time rises beyond the count of multiplications, or falls."""
        rise = self.times[larger] / self.times[smaller]
        return max(rise * self.count(*smaller) / self.count(*larger), 1 / rise)


def _along(axis: str, start: Point, last: int) -> tuple[str, list[Point]]:
    """Steps of about the root of two."""
    first = getattr(start, axis)
    sizes = np.geomspace(first, last, round(2 * np.log2(last / first)) + 1).round().astype(int)
    return axis, [start._replace(**{axis: int(each)}) for each in np.unique(sizes)]


def _series() -> list[Series]:
    def fit(estimator: str) -> Callable[[Experiment, int], object]:
        return lambda data, _: crade.estimate(*data, estimator=estimator)

    by_n, by_p, by_reps, fits = (
        "simulate, 500 assignments",
        "simulate, 500 assignments of 2,000 units",
        "simulate, 5,000 units",
        "one fit, p = 100",
    )
    stable = partial(simulate, variance="hd_stable")
    return [
        Series(by_n, "p = 500", *_along("n", Point(600, 500, 500), 13_600)),
        Series(by_n, "p = 100", *_along("n", Point(250, 100, 500), 22_600)),
        Series(by_n, "p = 20", *_along("n", Point(250, 20, 500), 256_000)),
        Series(by_p, "hd_cb", *_along("p", Point(2_000, 2, 500), 1_800)),
        Series(by_p, "hd_stable", *_along("p", Point(2_000, 2, 500), 220), stable, _stable_count),
        Series(by_reps, "p = 200", *_along("reps", Point(5_000, 200, 1), 2_048)),
        Series(by_reps, "p = 20", *_along("reps", Point(5_000, 20, 1), 2_048)),
        Series(fits, "db", *_along("n", Point(500, 100, 1), 256_000), fit("db"), _fit_count),
        Series(fits, "lin", *_along("n", Point(500, 100, 1), 256_000), fit("lin"), _fit_count),
    ]


def _plot(series: list[Series]) -> bytes:
    words = {"n": "units, n", "p": "covariates, p", "reps": "assignments"}
    with styled():
        figure, picture = new_figure(height=5), io.BytesIO()
        panels = itertools.groupby(series, lambda each: each.panel)
        for axes, (title, curves) in zip(figure.subplots(2, 2).flat, panels, strict=True):
            for index, each in enumerate(curves):
                x = [getattr(point, each.axis) for point in each.points]
                times = [each.times[point] for point in each.points]
                counts = np.array([each.count(*point) for point in each.points])
                (curve,) = axes.loglog(x, times, label=each.label, **series_style(index))
                axes.loglog(x, counts * times[-1] / counts[-1], ":", color=curve.get_color())
                axes.set(title=title, xlabel=words[each.axis], ylabel="seconds")
            axes.set_ylim(bottom=min(min(line.get_ydata()) for line in axes.lines[::2]) / 2)
            axes.legend()
        figure.supxlabel("dotted: the count of multiplications, drawn through the last point")
        figure.savefig(picture, format="png", dpi=150)
    return picture.getvalue()


def rows() -> Iterator[Row]:
    """The largest jump of all, with the point that it leads to."""
    series, jumps = _series(), []
    for each in series:
        each.measure()
        jumps += [(each.jump(a, b), b) for a, b in itertools.pairwise(each.points)]
    jump, (n, p, _) = max(jumps)
    largest = Measure(jump, f"largest jump {{}}, at {size(n, p)}", at_most=_LARGEST_JUMP)
    yield Row("sweep", "all panels", None, [largest], _plot(series))
