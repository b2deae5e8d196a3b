"""Comparisons on the bundled results of the simulation studies.

A finding counts as shown only if it holds by a margin that Monte Carlo error cannot explain.
"""

from functools import cache
from typing import Any, NamedTuple

import xarray as xr

from crade_ref import data_path, load
from proofs_checks.ledger.run import Run
from proofs_checks.prover.checks import require_less

WORST, INDEPENDENT = "worst-case", "independent"

WITHIN_ARM_ALPHAS = [0.02, 0.1, 0.2, 0.3]
"""Where p is below both arm sizes, so that `lin`, `lin_db` and `cf` are defined."""

NEGLIGIBLE_BIAS = 0.25
"""In standard errors. Such a bias takes less than one point from a coverage of 95%."""

_MOST_COMPARISONS = 2_000
"""No check compares more cells than this, so one margin serves them all."""


class Cells(NamedTuple):
    """One measure in some cells of a study, with its Monte Carlo standard errors."""

    value: xr.DataArray
    mcse: xr.DataArray

    def at(self, **levels: Any) -> "Cells":
        """A selection of the cells."""
        return Cells(self.value.sel(levels, drop=True), self.mcse.sel(levels, drop=True))

    def extreme(self, *, largest: bool) -> "Cells":
        """The one cell with the largest or the smallest value."""
        where = self.value.argmax(...) if largest else self.value.argmin(...)
        return Cells(self.value[where], self.mcse[where])

    def times(self, factor: float) -> "Cells":
        """The measure multiplied by a positive number."""
        return Cells(factor * self.value, factor * self.mcse)


@cache
def stored(study: str) -> xr.Dataset:
    """The bundled result of a study."""
    return load(data_path("studies", f"{study}.nc"))


def cells(study: str, measure: str, **levels: Any) -> Cells:
    """A simulated measure of a bundled study, at the given levels of its factors."""
    result = stored(study)
    return Cells(result[measure], result[f"{measure}_mcse"]).at(**levels)


def require_below(run: Run, low: Cells | float, high: Cells | float, statement: str) -> None:
    """Require low < high in every cell, beyond Monte Carlo error.

    Both sides come from the same assignments. Their errors are added, which bounds the error of
    the difference whatever their correlation.
    """
    z = run.z(_MOST_COMPARISONS)
    left = low.value + z * low.mcse if isinstance(low, Cells) else xr.DataArray(low)
    right = high.value - z * high.mcse if isinstance(high, Cells) else xr.DataArray(high)
    left, right = xr.broadcast(*xr.align(left, right, join="exact"))
    require_less(left.values, right.values, f"{statement}, allowing for Monte Carlo error")


def record_range(run: Run, name: str, figure: Cells) -> None:
    """Record the smallest and the largest cell."""
    for word, largest in ("smallest", False), ("largest", True):
        value, mcse = figure.extreme(largest=largest)
        run.record(f"{name}, {word}", value, mcse=mcse)
