"""An experiment whose units, arms and columns have names."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from crade_ref.analysis.estimation import fit_trial
from crade_ref.analysis.fisher.p_value import RandomizationTest, randomization_test
from crade_ref.analysis.fit import Fit
from crade_ref.core.arithmetic import Array, named
from crade_ref.core.boundary import public
from crade_ref.core.errors import CradeError, warn
from crade_ref.core.labels import Labels
from crade_ref.prepared.trial import Trial, checked_trial
from crade_ref.tables.units import Units

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, kw_only=True, eq=False)
class Experiment(Units):
    """An experiment as read from a table."""

    y: Array = field(repr=False)
    z: Array = field(repr=False)
    """1 for each treated unit and 0 for each control."""
    treated: str
    """The label of the treated arm in the treatment column."""
    control: str

    @public
    def estimate(self, **options: Any) -> Fit:
        """`crade_ref.estimate` on these data and their design, with the reader's notes first."""
        return self.analyse(**options)[0]

    @public
    def randomization_test(self, **options: Any) -> RandomizationTest:
        """`crade_ref.randomization_test` on these data, redrawn as their design did."""
        notes = (*self.notes, *map(warn, self.warnings))
        with self.explaining_refusals():
            test = randomization_test(self.y, self.z, self.X, **self._design | options)
        return replace(test, notes=tuple(dict.fromkeys(notes + test.notes)))

    def analyse(
        self, *, arithmetic: str | None = None, digits: int | None = None, **options: Any
    ) -> tuple[Fit, Trial]:
        """The result of `estimate`, and the checked experiment from which it was computed."""
        if self.arithmetic == "float" and arithmetic in ("rational", "mpmath"):
            raise CradeError(
                "the table's decimals were rounded to floats when it was read; pass "
                f"arithmetic={arithmetic!r} to read_experiment instead"
            )
        doubts = [warn(doubt) for doubt in self.warnings]
        with self.explaining_refusals():
            trial = checked_trial(
                self.y,
                self.z,
                self.X,
                named(self.arithmetic if arithmetic is None else arithmetic, digits),
                names=self.names,
                blocks=options.pop("blocks", self.block_labels),
                clusters=options.pop("clusters", self.cluster_labels),
                drop_incomplete_blocks=options.pop("drop_incomplete_blocks", False),
            )
            fit = fit_trial(trial, **options)
        notes = dict.fromkeys((*self.notes, *doubts, *fit.notes))
        return replace(fit, notes=tuple(notes)), trial


@dataclass(frozen=True, kw_only=True, eq=False)
class SeveralArms(Units):
    """An experiment with any number of arms, as read from a table."""

    y: Array = field(repr=False)
    arms: Labels = field(repr=False)
    """Each unit's arm: `arms.texts()` gives the labels."""

    @public
    def compare(self, **options: Any) -> "xr.Dataset":
        """`crade_ref.compare` on these data and their design, with the reader's notes first."""
        from crade_ref.analysis.arms.comparison import compare  # it loads xarray

        notes = (*self.notes, *map(warn, self.warnings))
        with self.explaining_refusals():
            result = compare(self.y, self.arms, self.X, **self._design | options)
        notes = (*notes, *result.notes.splitlines())
        about = {"outcome": self.outcome, "treatment": self.treatment, "notes": "\n".join(notes)}
        return result.assign_attrs(about)
