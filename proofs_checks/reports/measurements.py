"""Sort the numbers that a check recorded into tables: by n, by quantile, or singly.

A number's name is "case: quantity", or the quantity alone. Three kinds of name have a meaning here:

- "largest ... allowed" or "least ... allowed" is a *bar*: the threshold for the number before it;
- "2.5% quantile" and the like are drawn against the normal law;
- a case that ends in ", largest", or is "all families", sums up the other cases.
"""

import re
from dataclasses import dataclass, field

from proofs_checks.ledger.records import Record

_BAR = re.compile(r"(largest|least) .*allowed")
_QUANTILE = re.compile(r"(\d\d?(?:\.\d+)?)% quantile")
_MAXIMUM = re.compile(r", largest$")
_POOLED = "all families"
_FEW = 3


@dataclass
class Series:
    """Figures of one case, by n or by the level of a quantile, and any bar that judges them."""

    case: str
    figures: dict[float, Record]
    bar: "Series | None" = None

    @property
    def last(self) -> float:
        """The value at the top of the ladder."""
        return self.figures[max(self.figures)]["value"]


@dataclass
class Panel:
    """One quantity in several cases."""

    quantity: str
    series: list[Series] = field(default_factory=list)
    of_quantiles: bool = False

    @property
    def steps(self) -> list[float]:
        """Every n, or level, at which some case or its bar has a figure."""
        rows = [row for each in self.series for row in (each, each.bar) if row]
        return sorted({step for row in rows for step in row.figures})

    @property
    def cases(self) -> list[Series]:
        """The series, but for those that only repeat the largest of the others."""
        return [each for each in self.series if not _MAXIMUM.search(each.case)] or self.series

    @property
    def judged(self) -> bool:
        """Whether a bar judges some case."""
        return any(each.bar for each in self.series)

    def label(self, step: float) -> str:
        """The heading of one of the `steps`."""
        return f"{100 * step:g}%" if self.of_quantiles else f"n={step:.0f}"

    def digest(self) -> "Panel":
        """A short version for the terminal: the summaries or the worst case, and named as such."""
        if len(self.series) <= _FEW:
            return self
        if maxima := [each for each in self.series if _MAXIMUM.search(each.case)]:
            return Panel(self.quantity, maxima)
        if any(each.bar and each.bar.case.startswith("least") for each in self.series):
            word, extreme = "lowest", min(self.series, key=lambda each: each.last)
        else:
            word, extreme = "largest", max(self.series, key=lambda each: abs(each.last))
        few = [each for each in self.series if each.case == _POOLED or each is extreme]
        pooled = "pooled, and " * (len(few) > 1)
        return Panel(f"{self.quantity}: {pooled}the case that ends {word}", few)


@dataclass
class Measurements:
    """Every figure of a check is in exactly one of these."""

    ladders: list[Panel]
    quantiles: list[Panel]
    singles: list[Record]


def arrange(measurements: list[Record]) -> Measurements:
    """The measurements of a record, as they were recorded, but with judged ladders first."""
    ladders: dict[str, Panel] = {}
    quantiles: dict[int, list[Series]] = {}
    singles: list[Record] = []
    latest: dict[str, Series] = {}
    for figures in _by_name(measurements):
        name = figures[0]["name"]
        case, quantity = name.split(": ", 1) if ": " in name else ("", name)
        rungs = {each["n"]: each for each in figures if (each["n"] or 0) > 0}
        level = _QUANTILE.fullmatch(quantity)
        if len(rungs) < len(figures):
            singles += figures
        elif _BAR.fullmatch(quantity) and case in latest:
            latest.pop(case).bar = Series(quantity, rungs)
        elif level and float(level[1]) and len(figures) == 1:
            at_n = quantiles.setdefault(figures[0]["n"], [])
            step = float(level[1]) / 100
            if not at_n or at_n[-1].case != case or step in at_n[-1].figures:
                at_n.append(Series(case, {}))
            at_n[-1].figures[step] = figures[0]
        elif len(rungs) > 1 or case:
            latest[case] = series = Series(case, rungs)
            ladders.setdefault(quantity, Panel(quantity)).series.append(series)
        else:
            singles += figures
    panels = [Panel(f"quantiles at n = {n}", at_n, True) for n, at_n in quantiles.items()]
    judged_first = sorted(ladders.values(), key=lambda panel: not panel.judged)
    return Measurements(judged_first, panels, singles)


def _by_name(measurements: list[Record]) -> list[list[Record]]:
    """The figures of each name. An n that comes again, as from a witness, begins another list."""
    lists: list[list[Record]] = []
    current: dict[str, list[Record]] = {}
    for figure in measurements:
        same = current.get(figure["name"])
        if same is None or any(each["n"] == figure["n"] for each in same):
            current[figure["name"]] = same = []
            lists.append(same)
        same.append(figure)
    return lists


def number(value: float) -> str:
    """Three significant digits, and a count in full."""
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.3g}"


def with_error(figure: Record, sign: str = "+/-") -> str:
    """A figure, with its Monte Carlo standard error if it was sampled."""
    error = "" if figure["mcse"] is None else f" {sign} {figure['mcse']:.2g}"
    return number(figure["value"]) + error
