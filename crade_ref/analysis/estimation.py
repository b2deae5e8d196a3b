"""`estimate`: one experiment in, one estimate with its uncertainty out."""

import math
from collections.abc import Sequence
from typing import Any

from crade_ref.analysis import diagnostics, no_variance
from crade_ref.analysis.fit import Fit
from crade_ref.core import inputs
from crade_ref.core.arithmetic import FLOAT, named
from crade_ref.core.boundary import public
from crade_ref.core.errors import plain, warn
from crade_ref.core.rationals import printable
from crade_ref.core.wald import Wald, wald
from crade_ref.methods import catalog
from crade_ref.methods.values import compute
from crade_ref.prepared.trial import Trial, checked_trial


@public
def estimate(
    y: Any,
    z: Any,
    X: Any = None,
    *,
    estimator: str = catalog.DEFAULT_ESTIMATOR,
    variance: str | None = None,
    level: float = 0.95,
    arithmetic: str = "float",
    digits: int | None = None,
    names: Sequence[str] | None = None,
    blocks: Any = None,
    clusters: Any = None,
    drop_incomplete_blocks: bool = False,
    interval: str | None = None,
) -> Fit:
    """Estimate the average treatment effect in a randomized experiment.

    Args:
        y: the observed outcome of each unit.
        z: 1 for each treated unit and 0 for each control.
        X: covariates, a row for each unit, with no need to centre or scale them.
        estimator: a name from the table of estimators. The default is db; with blocks,
            db_unbiased; with clusters, db_ratio. We recommend adaptive under every design.
        variance: a name from the table of variance estimators; by default the estimator's own.
            "none" gives the estimate alone, for a design that allows no variance estimate.
        level: the confidence level.
        arithmetic: "float", "rational" or "mpmath". A float in the input counts as its exact
            binary value; pass `Fraction`s or `Decimal`s for exact decimals.
        digits: the precision of "mpmath", 50 by default.
        names: what the notes call the columns of X; by default a data frame's own names.
        blocks: a label for each unit, if treatment was randomized within blocks.
        clusters: a label for each unit, if whole clusters were randomized.
        drop_incomplete_blocks: leave out each block that has an empty arm, instead of refusing it.
        interval: "normal", the default under complete randomization, or "t", that of the other
            designs and of adaptive.

    Raises:
        CradeError: the input is invalid, or (`UndefinedError`) a formula has no value on it.

    Warns:
        CradeWarning: the variance estimate is negative, zero or unreliable.
    """
    trial = checked_trial(
        y,
        z,
        X,
        named(arithmetic, digits),
        names=names,
        blocks=blocks,
        clusters=clusters,
        drop_incomplete_blocks=drop_incomplete_blocks,
    )
    return fit_trial(trial, estimator=estimator, variance=variance, level=level, interval=interval)


def fit_trial(
    trial: Trial,
    *,
    estimator: str | None = None,
    variance: str | None = None,
    level: float = 0.95,
    interval: str | None = None,
) -> Fit:
    """`estimate`, on an experiment that has been checked."""
    covariates, kind = trial.covariates, trial.design.kind
    row, variance_row = no_variance.pair(estimator, variance, kind)
    degrees = [variance_row.degrees] if catalog.uses_t(interval, kind, variance_row) else []
    numbers, level = covariates.arithmetic, inputs.confidence_level(level)

    y = inputs.convert(trial.y, numbers, "y")
    blurred = inputs.rounding_notes(trial.y, y, ["y"])
    # Unrounded outcomes let many digits be rounded once, at the end.
    given = y if numbers is FLOAT else trial.y
    for_interval = [] if variance == no_variance.NO_VARIANCE else [variance_row, *degrees]
    tau, *rest = compute(given, trial.z, covariates, row, *for_interval, *row.weights)
    sigma2, *df = rest[: len(for_interval)] or [math.nan]
    weights = dict(zip((each.name for each in row.weights), rest[len(for_interval) :], strict=True))
    if not for_interval:
        cautions, inference = [], Wald(math.nan, (math.nan, math.nan), math.nan)
    else:
        cautions = [warn(each) for each in diagnostics.cautions(variance_row, sigma2, y, trial)]
        inference = wald(tau, sigma2, len(y), level, numbers, *df)
    remarks = diagnostics.remarks(row, variance_row, covariates)
    std_error, conf_int, p_value = inference
    return Fit(
        estimate=printable(tau),
        std_error=std_error,
        conf_int=conf_int,
        p_value=p_value,
        sigma2=printable(sigma2),
        df=printable(df[0]) if df else math.inf,
        weights=weights,
        estimator=row.name,
        variance=variance_row.name,
        design=kind,
        level=level,
        arithmetic=numbers.name,
        n=len(y),
        n1=int(trial.z.sum()),
        p=covariates.p,
        dropped=covariates.dropped,
        notes=tuple(map(plain, (*trial.notes, *blurred, *covariates.notes, *remarks, *cautions))),
        leverages=covariates.leverages,
    )
