"""`estimate`: one experiment in, one estimate with its uncertainty out."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from crade_ref import catalog, doubts, fast, inputs
from crade_ref.arithmetic import FLOAT, Array, Scalar, named
from crade_ref.design import Design
from crade_ref.errors import ARM_NAMES, ArmRankError, CradeWarning, LeverageError, UndefinedError
from crade_ref.reference import Sample
from crade_ref.reference.within_arm import ols_leverages
from crade_ref.wald import wald

__all__ = ["Fit", "estimate"]


@dataclass(frozen=True, kw_only=True)
class Fit:
    """An estimate of the average treatment effect over the n units of an experiment."""

    estimate: Scalar
    std_error: Scalar
    """NaN if `sigma2` is negative, as are `conf_int` and `p_value`."""
    conf_int: tuple[Scalar, Scalar]
    p_value: Scalar
    """Two-sided, for an average effect of zero, from the normal approximation."""
    sigma2: Scalar
    """The variance estimate on the paper's scale, n * std_error**2. Never clipped."""
    estimator: str
    variance: str
    level: float
    arithmetic: str
    n: int
    n1: int
    p: int
    """The rank of the centred covariates."""
    dropped: tuple[str, ...]
    """The names of the constant and redundant covariates."""
    notes: tuple[str, ...]
    """Everything dropped, imputed or doubtful, in words."""
    leverages: Array = field(repr=False, compare=False)
    """The H_ii."""


def _fault_of_an_arm(name: str, sample: Sample) -> UndefinedError | None:
    """The arm, and the unit, that leave a formula with regressions inside the arms undefined."""
    leverages = []
    for label, arm in zip(ARM_NAMES, sample.arms, strict=True):
        try:
            leverages.append(ols_leverages(arm))
        except UndefinedError:
            return ArmRankError(name, label)
    for label, arm, values in zip(ARM_NAMES, sample.arms, leverages, strict=True):
        for unit, leverage in zip(np.flatnonzero(arm.members), values, strict=True):
            if sample.covariates.arithmetic.is_zero(1 - leverage):
                return LeverageError(name, label, int(unit))
    return None


def _by_reference(row: catalog.Estimator | catalog.Variance, sample: Sample) -> Scalar:
    try:
        return row.reference(sample)
    except UndefinedError as reason:
        fault = _fault_of_an_arm(row.name, sample) if row.family == "within-arm" else None
        raise fault or UndefinedError(f"{row.name} is undefined: {reason}") from None


def _by_either_path(
    y: Array, z: Array, design: Design, point: catalog.Estimator, spread: catalog.Variance
) -> tuple[Scalar, Scalar]:
    if (
        design.arithmetic is FLOAT
        and point.name in fast.ESTIMATORS
        and spread.name in fast.VARIANCES
    ):
        return fast.fit(design.basis, y, z, point.name, spread.name)
    sample = Sample(y, z, design.reference)
    with design.arithmetic.active():
        return _by_reference(point, sample), _by_reference(spread, sample)


def compute(
    y: Array, z: Array, design: Design, point: catalog.Estimator, spread: catalog.Variance
) -> tuple[Scalar, Scalar]:
    """The estimate and sigma2 of checked input, by the fast path where it has both formulas."""
    n1 = int(z.sum())
    for row in point, spread:
        row.require(n1, design.n - n1, design.p)
    try:
        return _by_either_path(y, z, design, point, spread)
    except ArmRankError as fault:
        members = z if fault.arm == "treated" else ~z
        raise ArmRankError(fault.formula, fault.arm, design.deficiency(members)) from None


def estimate(
    y: Any,
    z: Any,
    X: Any = None,
    *,
    estimator: str = "db",
    variance: str | None = None,
    level: float = 0.95,
    arithmetic: str = "float",
    digits: int | None = None,
    names: Sequence[str] | None = None,
) -> Fit:
    """Estimate the average treatment effect in a completely randomized experiment.

    Args:
        y: the observed outcome of each unit.
        z: 1 for each treated unit and 0 for each control.
        X: covariates, a row for each unit, with no need to centre or scale them.
        estimator: a name from the table of estimators.
        variance: a name from the table of variance estimators; by default the estimator's own.
        level: the confidence level.
        arithmetic: "float", "rational" or "mpmath". A float in the input counts as its exact
            binary value; pass `Fraction`s or `Decimal`s for exact decimals.
        digits: the precision of "mpmath", 50 by default.
        names: what the notes call the columns of X; by default a data frame's own names.

    Raises:
        CradeError: the input is invalid, or (`UndefinedError`) a formula has no value on it.

    Warns:
        CradeWarning: the variance estimate is negative, zero or unreliable.
    """
    point = catalog.estimator(estimator)
    spread = catalog.variance(point.default_variance if variance is None else variance)
    numbers = named(arithmetic, digits)
    level = inputs.confidence_level(level)

    checked, treated, columns, names = inputs.experiment(y, z, X, names)
    outcomes, n = inputs.convert(checked, numbers, "y"), len(checked)
    design = Design(columns, numbers, names)

    blurred = inputs.rounding_notes(checked, outcomes, ["y"])
    tau, sigma2 = compute(outcomes, treated, design, point, spread)
    with numbers.active():
        cautions = doubts.cautions(spread, sigma2, outcomes, treated, design)
    for caution in cautions:
        warnings.warn(caution, CradeWarning, stacklevel=2)
    std_error, conf_int, p_value = wald(tau, sigma2, n, level, numbers)
    return Fit(
        estimate=tau,
        std_error=std_error,
        conf_int=conf_int,
        p_value=p_value,
        sigma2=sigma2,
        estimator=point.name,
        variance=spread.name,
        level=level,
        arithmetic=arithmetic,
        n=n,
        n1=int(treated.sum()),
        p=design.p,
        dropped=design.dropped,
        notes=(*blurred, *design.notes, *doubts.remarks(point, spread), *cautions),
        leverages=design.leverages,
    )
