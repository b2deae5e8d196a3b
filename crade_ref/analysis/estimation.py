"""`estimate`: one experiment in, one estimate with its uncertainty out."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from crade_ref import catalog, fast
from crade_ref.analysis import diagnostics
from crade_ref.analysis.fit import Fit
from crade_ref.core import inputs
from crade_ref.core.arithmetic import FLOAT, Array, Scalar, named
from crade_ref.core.covariates import CovariateSet
from crade_ref.core.errors import (
    ARM_NAMES,
    ArmRankError,
    CradeWarning,
    LeverageError,
    UndefinedError,
)
from crade_ref.core.wald import wald
from crade_ref.reference import Sample
from crade_ref.reference.within_arm import ols_leverages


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
    y: Array, z: Array, covariates: CovariateSet, point: catalog.Estimator, spread: catalog.Variance
) -> tuple[Scalar, Scalar]:
    if (
        covariates.arithmetic is FLOAT
        and point.name in fast.ESTIMATORS
        and spread.name in fast.VARIANCES
    ):
        return fast.fit(covariates.basis, y, z, point.name, spread.name)
    sample = Sample(y, z, covariates.reference)
    with covariates.arithmetic.active():
        return _by_reference(point, sample), _by_reference(spread, sample)


def compute(
    y: Array, z: Array, covariates: CovariateSet, point: catalog.Estimator, spread: catalog.Variance
) -> tuple[Scalar, Scalar]:
    """The estimate and sigma2 of checked input, by the fast path where it has both formulas."""
    n1 = int(z.sum())
    for row in point, spread:
        row.require(n1, covariates.n - n1, covariates.p)
    try:
        return _by_either_path(y, z, covariates, point, spread)
    except ArmRankError as fault:
        members = z if fault.arm == "treated" else ~z
        raise ArmRankError(fault.formula, fault.arm, covariates.deficiency(members)) from None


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
    options: dict[str, Any] = {"estimator": estimator, "variance": variance, "level": level}
    return analyse(y, z, X, arithmetic=arithmetic, digits=digits, names=names, **options)[0]


def analyse(
    y: Any,
    z: Any,
    X: Any,
    *,
    estimator: str = "db",
    variance: str | None = None,
    level: float = 0.95,
    arithmetic: str = "float",
    digits: int | None = None,
    names: Sequence[str] | None = None,
) -> tuple[Fit, CovariateSet]:
    """`estimate`, and the covariates as it factorised them."""
    point = catalog.estimator(estimator)
    spread = catalog.variance(point.default_variance if variance is None else variance)
    numbers = named(arithmetic, digits)
    level = inputs.confidence_level(level)

    checked, treated, columns, names = inputs.experiment(y, z, X, names)
    outcomes, n = inputs.convert(checked, numbers, "y"), len(checked)
    covariates = CovariateSet(columns, numbers, names)

    blurred = inputs.rounding_notes(checked, outcomes, ["y"])
    tau, sigma2 = compute(outcomes, treated, covariates, point, spread)
    with numbers.active():
        cautions = diagnostics.cautions(spread, sigma2, outcomes, treated, covariates)
    for caution in cautions:
        warnings.warn(caution, CradeWarning, stacklevel=3)
    std_error, conf_int, p_value = wald(tau, sigma2, n, level, numbers)
    fit = Fit(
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
        p=covariates.p,
        dropped=covariates.dropped,
        notes=(*blurred, *covariates.notes, *diagnostics.remarks(point, spread), *cautions),
        leverages=covariates.leverages,
    )
    return fit, covariates
