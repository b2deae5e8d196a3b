"""Everything that `crade estimate` says about an experiment, as numbers and sentences."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np

from crade_ref.analysis import diagnostics, planning
from crade_ref.analysis.estimation import estimate
from crade_ref.analysis.experiment import Experiment
from crade_ref.analysis.fit import Fit
from crade_ref.core.arithmetic import FLOAT, Scalar, named
from crade_ref.core.errors import CradeWarning, UndefinedError

DESIGN = (
    "complete randomization: every set of n1 units was equally likely to be treated, with no "
    "strata or clusters, and no unit's treatment affects another's outcome"
)


@dataclass(frozen=True)
class Report:
    """A fit, with what a reader needs to judge it."""

    experiment: Experiment
    fit: Fit
    unadjusted: Fit | None
    """The difference in means with Neyman's variance, unless an arm has one unit."""
    digits: int | None
    warnings: tuple[str, ...]

    @property
    def estimand(self) -> str:
        """What is estimated, in words."""
        data = self.experiment
        return (
            f"the average effect on {data.outcome} of {data.treatment} = {data.treated} against "
            f"{data.treatment} = {data.control}, over these {self.fit.n:,} units"
        )

    @property
    def remarks(self) -> tuple[str, ...]:
        """The notes that are not warnings."""
        return tuple(note for note in self.fit.notes if note not in self.warnings)

    @property
    def length_ratio(self) -> float:
        """The interval's length over the unadjusted interval's, or NaN if there is no such."""
        if self.unadjusted is None or not self.unadjusted.std_error > 0:
            return math.nan
        return float(self.fit.std_error / self.unadjusted.std_error)

    @property
    def leverages(self) -> dict[str, float]:
        """The spread of the H_ii, whose mean is p/n."""
        h = self.fit.leverages.astype(float)
        return {"min": h.min(), "median": float(np.median(h)), "max": h.max()}

    @property
    def needed(self) -> planning.Thresholds:
        """The R^2 needed at this p/n and these arm sizes, for a constant effect."""
        return planning.thresholds(self.fit.p / self.fit.n, self.fit.n1 / self.fit.n)

    @property
    def in_full(self) -> dict[str, str] | None:
        """The estimate and sigma2 with every digit, where floats would lose some."""
        if self.fit.arithmetic == "float":
            return None
        return {name: self._text(getattr(self.fit, name)) for name in ("estimate", "sigma2")}

    def _text(self, value: Scalar) -> str:
        if self.fit.arithmetic == "rational":
            from crade_ref.core.storage import fraction_text

            return fraction_text(value)
        with named("mpmath", self.digits).active():
            return str(mpmath.mpf(value))

    def document(self) -> dict[str, Any]:
        """The report for a program to read."""
        fit, data = self.fit, self.experiment
        return {
            **_figures(fit),
            "level": fit.level,
            "arithmetic": fit.arithmetic,
            "in_full": self.in_full,
            "n": fit.n,
            "n1": fit.n1,
            "p": fit.p,
            "outcome": data.outcome,
            "treatment": data.treatment,
            "treated": data.treated,
            "control": data.control,
            "covariates": data.names,
            "dropped": fit.dropped,
            "estimand": self.estimand,
            "design": DESIGN,
            "unadjusted": None if self.unadjusted is None else _figures(self.unadjusted),
            "length_ratio": self.length_ratio,
            "p_over_n": self.needed.p_over_n,
            "leverages": self.leverages,
            "R2_necessary": self.needed.necessary,
            "R2_sufficient": self.needed.sufficient,
            "warnings": self.warnings,
            "notes": self.remarks + self.warnings,
        }


def _figures(fit: Fit) -> dict[str, Any]:
    names = ("estimate", "std_error", "conf_int", "p_value", "sigma2", "estimator", "variance")
    return {name: getattr(fit, name) for name in names}


@contextmanager
def _collected_warnings() -> Iterator[list[warnings.WarningMessage]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CradeWarning)
        yield caught


def _unadjusted(data: Experiment, fit: Fit, digits: int | None) -> Fit | None:
    """Its own warnings are left out: a zero variance is the only one, and the table shows it."""
    options: dict[str, Any] = {"level": fit.level, "arithmetic": fit.arithmetic, "digits": digits}
    with _collected_warnings():
        try:
            return estimate(data.y, data.z, estimator="unadj", **options)
        except UndefinedError:
            return None


def make_report(data: Experiment, *, digits: int | None = None, **options: Any) -> Report:
    """Fit the experiment with the options of `estimate`. Warnings are returned, not issued."""
    with _collected_warnings() as caught:
        fit, covariates = data.analyse(digits=digits, **options)
    doubts = [str(warning.message) for warning in caught]
    doubts += diagnostics.signs(fit, FLOAT.array(data.y), data.z == 1, covariates.basis)
    return Report(data, fit, _unadjusted(data, fit, digits), digits, tuple(doubts))
