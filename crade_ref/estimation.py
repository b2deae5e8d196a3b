"""`estimate`: one experiment in, one estimate with its uncertainty out."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from crade_ref import catalog, doubts, fast, inputs
from crade_ref.arithmetic import FLOAT, Array, Scalar, named
from crade_ref.design import Design
from crade_ref.errors import CradeWarning, UndefinedError
from crade_ref.reference import Sample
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


def _by_reference(row: catalog.Estimator | catalog.Variance, sample: Sample) -> Scalar:
    try:
        return row.reference(sample)
    except UndefinedError as reason:
        raise UndefinedError(
            f"{row.name} is undefined: {reason}; db with hd_cb has no such condition"
        ) from None


def _compute(
    y: Array, z: Array, design: Design, point: catalog.Estimator, spread: catalog.Variance
) -> tuple[Scalar, Scalar]:
    """The estimate and sigma2, by the fast path where it has both formulas."""
    if (
        design.arithmetic is FLOAT
        and point.name in fast.ESTIMATORS
        and spread.name in fast.VARIANCES
    ):
        return fast.fit(design.basis, y, z, point.name, spread.name)
    sample = Sample(y, z, design.reference)
    with design.arithmetic.active():
        return _by_reference(point, sample), _by_reference(spread, sample)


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

    inputs.same_units(y=y, z=z, X=X)
    outcomes = inputs.convert(inputs.vector(y, "y"), numbers, "y")
    n = len(outcomes)
    treated = inputs.assignment(z, n)
    columns = inputs.covariates(X, n)
    design = Design(columns, numbers, inputs.covariate_names(names, X, columns.shape[1]))
    n1 = int(treated.sum())
    point.require(n1, n - n1, design.p)
    spread.require(n1, n - n1, design.p)

    tau, sigma2 = _compute(outcomes, treated, design, point, spread)
    cautions = doubts.cautions(spread, sigma2, outcomes, treated, design.p)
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
        n1=n1,
        p=design.p,
        dropped=design.dropped,
        notes=(*design.notes, *doubts.remarks(point, spread), *cautions),
        leverages=design.leverages,
    )
