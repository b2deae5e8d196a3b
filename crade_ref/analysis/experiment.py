"""An experiment whose units, arms and columns have names."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from crade_ref.analysis.estimation import fit_trial
from crade_ref.analysis.fit import Fit
from crade_ref.core.arithmetic import Array, named
from crade_ref.core.boundary import public
from crade_ref.core.errors import CradeError, LeverageError, warn
from crade_ref.prepared.trial import Trial, checked_trial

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
    warnings: tuple[str, ...] = ()
    """The reader's doubts, which each fit issues as warnings."""
    event: str | None = None
    """The label of the outcome that counts as 1, if the outcome has labels."""
    blocks: Array | None = field(default=None, repr=False)
    """The label of each unit's block."""
    clusters: Array | None = field(default=None, repr=False)
    block_columns: tuple[str, ...] = ()
    cluster_column: str | None = None

    @public
    def estimate(self, **options: Any) -> Fit:
        """`crade_ref.estimate` on these data and their design, with the reader's notes first."""
        return self.analyse(**options)[0]

    def analyse(
        self, *, arithmetic: str | None = None, digits: int | None = None, **options: Any
    ) -> tuple[Fit, Trial]:
        """The same, and the experiment as it was checked and factorised."""
        if self.arithmetic == "float" and arithmetic in ("rational", "mpmath"):
            raise CradeError(
                "the table's decimals were rounded to floats when it was read; pass "
                f"arithmetic={arithmetic!r} to read_experiment instead"
            )
        doubts = [warn(doubt) for doubt in self.warnings]
        trial = checked_trial(
            self.y,
            self.z,
            self.X,
            named(self.arithmetic if arithmetic is None else arithmetic, digits),
            names=self.names,
            blocks=options.pop("blocks", self.blocks),
            clusters=options.pop("clusters", self.clusters),
            drop_incomplete_blocks=options.pop("drop_incomplete_blocks", False),
        )
        try:
            fit = fit_trial(trial, **options)
        except LeverageError as fault:
            raise LeverageError(
                fault.formula, fault.arm, fault.unit, self.place(fault.unit)
            ) from None
        notes = dict.fromkeys((*self.notes, *doubts, *fit.notes))
        return replace(fit, notes=tuple(notes)), trial

    def place(self, unit: int) -> str:
        """Where the table has a unit, such as 'line 7'."""
        return f"{self.places.name} {self.places[unit]}"
