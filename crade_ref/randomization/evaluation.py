"""The values of formulas under a batch of assignments, with NaN where one is undefined."""

import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np

from crade_ref import fast
from crade_ref.core.arithmetic import FLOAT, RATIONAL, Arithmetic, Array, Scalar
from crade_ref.core.errors import CradeError, UndefinedError
from crade_ref.core.precision import handed_out
from crade_ref.designs import Assignments
from crade_ref.methods import catalog
from crade_ref.prepared.covariates import CovariateSet
from crade_ref.randomization.request import Formula, Statistic
from crade_ref.reference import Sample

# Formulas called once for each assignment take small batches, so that the progress bar moves.
SLOW_BATCH = 256

Result = TypeVar("Result")


def shortfall(formula: Formula, n1: int, covariates: CovariateSet) -> str | None:
    """Why the formula is undefined under every assignment of this size, if it is."""
    if isinstance(formula, Statistic):
        return None
    return covariates.shortfall(formula.needs, n1)


def is_fast(formula: Formula) -> bool:
    """Whether the fast path has the formula."""
    if isinstance(formula, Statistic):
        return False
    if formula.design != "complete" or isinstance(formula, catalog.Degrees):
        return True
    if isinstance(formula, catalog.Estimator):
        return formula.name in fast.ESTIMATORS
    return formula.name in fast.VARIANCES or formula in catalog.VARIANCES["hd_loo"].largest_of


def of_batch(formula: catalog.Formula, batch: Any) -> Array:
    """The values of a formula that `is_fast`, from `CovariateSet.batch`."""
    if isinstance(formula, catalog.Estimator):
        return batch.estimate(formula.name)
    return (batch.sigma2 if isinstance(formula, catalog.Variance) else batch.df)(formula.name)


def float_batch_size(
    formulas: Sequence[Formula], covariates: CovariateSet, settings: int = 1
) -> int:
    """How many assignments to hand to `in_floats` at a time."""
    size = covariates.batch_size(settings, [formula.name for formula in formulas])
    return size if all(map(is_fast, formulas)) else min(size, SLOW_BATCH)


def over_batches(
    work: Callable[[Assignments], Result],
    batches: Iterable[Assignments],
    formulas: Sequence[Formula],
) -> AbstractContextManager[Iterator[Result]]:
    """The work on each batch, in order: in threads, unless a caller's function would run there."""
    if all(map(is_fast, formulas)):
        return fast.in_parallel(work, batches)
    return nullcontext(map(work, batches))


def in_floats(
    formulas: Sequence[Formula], covariates: CovariateSet, y1: Array, y0: Array, Z: Assignments
) -> Array:
    """Values of shape (formulas, b) for outcomes (n,), or (formulas, k, b) for outcomes (k, n)."""
    values = np.full((len(formulas), *y1.shape[:-1], len(Z)), np.nan)
    batch = covariates.batch(y1, y0, Z)
    for position, formula in enumerate(formulas):
        if shortfall(formula, int(Z[0].sum()), covariates):
            continue
        if formula in formulas[:position]:
            values[position] = values[formulas.index(formula)]
            continue
        if is_fast(formula) and not isinstance(formula, Statistic):
            values[position] = of_batch(formula, batch)
            continue
        for setting in np.ndindex(y1.shape[:-1]):
            values[position][setting] = one_by_one(formula, covariates, y1[setting], y0[setting], Z)
    return values


def one_by_one(
    formula: Formula, covariates: CovariateSet, y1: Array, y0: Array, Z: Assignments
) -> list[Scalar]:
    """The reference formula, or the caller's statistic, called once for each assignment."""
    arithmetic = covariates.arithmetic
    outcomes = np.where(Z, y1, y0)
    if not isinstance(formula, Statistic):
        samples = (Sample(y, z, covariates.reference) for y, z in zip(outcomes, Z, strict=True))
        return [_of_reference(formula, sample) for sample in samples]
    indicators = np.where(Z, arithmetic.number(1), arithmetic.number(0))
    return [
        _of_statistic(formula, y, z, covariates) for y, z in zip(outcomes, indicators, strict=True)
    ]


def _of_reference(row: catalog.Formula, sample: Sample) -> Scalar:
    try:
        return row.reference(sample)
    except UndefinedError:
        return math.nan


def _of_statistic(statistic: Statistic, y: Array, z: Array, covariates: CovariateSet) -> Scalar:
    try:
        # With copies, a statistic that works in place spoils no later call.
        with covariates.arithmetic.active():
            value = statistic.function(*handed_out((y, z.copy(), covariates.X.copy())))
    except (UndefinedError, ZeroDivisionError, np.linalg.LinAlgError):
        return math.nan
    except Exception as error:
        treated = np.flatnonzero(z == 1).tolist()
        error.add_note(f"Raised by the statistic {statistic.name!r}, with units {treated} treated.")
        raise
    return _checked(value, statistic.name, covariates.arithmetic)


def _checked(value: Scalar, name: str, arithmetic: Arithmetic) -> Scalar:
    """What a statistic returned, as a number of the arithmetic or NaN."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if not isinstance(value, numbers.Real | Decimal):
        found = f"the shape {value.shape}" if isinstance(value, np.ndarray) else repr(value)
        raise CradeError(f"the statistic {name!r} must return one real number, not {found}")
    if value != value or value in (math.inf, -math.inf):
        return math.nan
    is_rounded = isinstance(value, float) or (arithmetic is RATIONAL and hasattr(value, "_mpf_"))
    if arithmetic is not FLOAT and is_rounded:
        raise CradeError(
            f"the statistic {name!r} returned the float {value} in {arithmetic.name} arithmetic, "
            "so digits were lost; write Fraction(1, 2) for 0.5 or 1 / 2, or use arithmetic='float'"
        )
    return arithmetic.number(value)
