"""An experiment whose units, arms and columns have names."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from crade_ref.analysis.estimation import analyse
from crade_ref.analysis.fit import Fit
from crade_ref.core.arithmetic import Array
from crade_ref.core.covariates import CovariateSet
from crade_ref.core.errors import CradeError, LeverageError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False)
class Experiment:
    """An experiment as read from a table."""

    y: Array = field(repr=False)
    z: Array = field(repr=False)
    """1 for each treated unit and 0 for each control."""
    X: Array = field(repr=False)
    names: tuple[str, ...]
    """The name of each column of X."""
    places: "pd.Index" = field(repr=False)
    """Where each unit is in the table: its line, row or index, as `places.name` says."""
    outcome: str
    treatment: str
    treated: str
    """The label of the treated arm in the treatment column."""
    control: str
    arithmetic: str
    notes: tuple[str, ...]
    """What the reader skipped, dropped, imputed or converted, in words."""

    def estimate(self, **options: Any) -> Fit:
        """`crade_ref.estimate` on these data, with the reader's notes first among the fit's."""
        return self.analyse(**options)[0]

    def analyse(self, **options: Any) -> tuple[Fit, CovariateSet]:
        """The same, and the covariates as they were factorised."""
        options.setdefault("arithmetic", self.arithmetic)
        if self.arithmetic == "float" and options["arithmetic"] in ("rational", "mpmath"):
            raise CradeError(
                "the table's decimals were rounded to floats when it was read; pass "
                f"arithmetic={options['arithmetic']!r} to read_experiment instead"
            )
        try:
            fit, covariates = analyse(self.y, self.z, self.X, names=self.names, **options)
        except LeverageError as fault:
            place = f"{self.places.name} {self.places[fault.unit]}"
            raise LeverageError(fault.formula, fault.arm, fault.unit, place) from None
        return replace(fit, notes=self.notes + fit.notes), covariates
