"""The values of the catalog's formulas on one experiment, each by the quickest path that has it."""

from collections.abc import Callable
from functools import cache

import numpy as np

from crade_ref import fast
from crade_ref.core.arithmetic import FLOAT, RATIONAL, Array, Scalar
from crade_ref.core.errors import (
    ARM_NAMES,
    ArmRankError,
    CradeError,
    LeverageError,
    UndefinedError,
)
from crade_ref.core.rationals import from_fmpq
from crade_ref.designs import BlockRandomization
from crade_ref.fast.batch import LEAST_SPREAD
from crade_ref.fast.linalg import TINY
from crade_ref.methods import catalog
from crade_ref.moments import exact, exact_in_blocks
from crade_ref.prepared.covariates import CovariateSet, require_dense
from crade_ref.randomization.evaluation import is_fast, of_batch
from crade_ref.reference import Sample
from crade_ref.reference.within_arm import ols_leverages

# These divide each unit's term by its own 1 - leverage, so the exact sum has n times the digits.
_LONG_IN_RATIONALS = ("cf", "cf_hc3", "hc2", "hc3", "lei_ding_hc2", "lei_ding_hc3")


def compute(y: Array, z: Array, covariates: CovariateSet, *rows: catalog.Formula) -> list[Scalar]:
    """An estimator, a variance and perhaps its degrees of freedom, on checked input."""
    for row in rows:
        if reason := covariates.shortfall(row.needs, int(z.sum())):
            subject = "the t interval" if isinstance(row, catalog.Degrees) else row.name
            raise UndefinedError(f"{subject} is undefined: {reason}")
    try:
        if covariates.arithmetic is FLOAT and all(map(is_fast, rows)):
            return _in_floats(y, z, covariates, *rows)
        return list(map(_one_by_one(y, z, covariates), rows))
    except ArmRankError as fault:
        members = z if fault.arm == "treated" else ~z
        raise ArmRankError(fault.formula, fault.arm, covariates.deficiency(members)) from None


def _in_floats(y: Array, z: Array, covariates: CovariateSet, *rows: catalog.Formula) -> list[float]:
    point, spread = rows[:2]
    found: list[float] = []
    if point.design == "complete":
        found += fast.fit(covariates.basis, y, z, point.name, spread.name)
    if missing := rows[len(found) :]:
        with np.errstate(all="ignore"):
            batch = covariates.batch(y, y, z[None])
            found += [float(of_batch(row, batch)[0]) for row in missing]
        size = np.abs(y).max()
        if not np.isfinite(found).all() or (abs(found[1]) < TINY and 0 < np.ptp(y) < LEAST_SPREAD):
            raise CradeError(
                f"outcomes of the size {size:.3g} take {spread.name} out of the range of float64; "
                "rescale the outcome or use arithmetic='rational'"
            )
    return found


def _one_by_one(y: Array, z: Array, covariates: CovariateSet) -> Callable[..., Scalar]:
    """Polynomials need no n x n matrix, and are exact until they are rounded once."""
    polynomials = cache(lambda: exact.Observed(y, z, covariates.integers.hat))
    in_blocks = cache(lambda: _in_blocks(y, z, covariates))
    sample = cache(lambda: Sample(covariates.arithmetic.array(y), z, covariates.reference))

    def value(row: catalog.Formula) -> Scalar:
        is_exact = covariates.arithmetic is not FLOAT
        if is_exact and row.design == "complete" and row.name in exact.FORMULAS:
            return from_fmpq(polynomials().value(row.name), covariates.arithmetic)
        if is_exact and row.design != "clusters" and row.name in exact_in_blocks.FORMULAS:
            return from_fmpq(in_blocks().value(row.name), covariates.arithmetic)
        if covariates.arithmetic is RATIONAL and row.name in _LONG_IN_RATIONALS:
            require_dense(len(y), f"{row.name} in rationals, whose digits grow with each unit")
        return _by_reference(row, sample())

    return value


def _in_blocks(y: Array, z: Array, covariates: CovariateSet) -> exact_in_blocks.ObservedInBlocks:
    design = getattr(covariates, "design", None) or BlockRandomization.single(len(z), int(z.sum()))
    return exact_in_blocks.ObservedInBlocks(y, z, covariates.integers.X, design)


def _by_reference(row: catalog.Formula, sample: Sample) -> Scalar:
    try:
        return row.reference(sample)
    except UndefinedError as reason:
        fault = _fault_of_an_arm(row.name, sample) if row.family == "within-arm" else None
        raise fault or UndefinedError(f"{row.name} is undefined: {reason}") from None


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
