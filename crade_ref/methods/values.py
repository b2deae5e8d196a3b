"""The values of methods on one experiment, or a refusal that says why one of them has none."""

from collections.abc import Iterator

import numpy as np

from crade_ref.core.arithmetic import FLOAT, Array, Scalar
from crade_ref.core.errors import (
    ARM_NAMES,
    ArmRankError,
    CradeError,
    LeverageError,
    UndefinedError,
)
from crade_ref.fast.linalg import TINY
from crade_ref.methods.method import Degrees, Method, Variance
from crade_ref.methods.observed import Covariates, Observed
from crade_ref.reference import Sample
from crade_ref.reference.within_arm import ols_leverages

# If the outcomes vary by more than this, a variance estimate of zero is not the work of underflow.
_LEAST_RANGE = 1e-140
_RESCALE = "rescale the outcome or use arithmetic='rational'"


def compute(y: Array, z: Array, covariates: Covariates, *methods: Method) -> list[Scalar]:
    """The value of each method on checked outcomes y and the boolean assignment z."""
    for method in methods:
        if reason := method.shortfall(covariates.design, covariates.p):
            subject = "the t interval" if isinstance(method, Degrees) else method.name
            raise UndefinedError(f"{subject} is undefined: {reason}")
    observed = Observed(covariates, y, y, z[None])
    with np.errstate(all="ignore"):
        values = [observed.values(method).item() for method in methods]
        for method, value in zip(methods, values, strict=True):
            if value != value or value in (np.inf, -np.inf):
                raise _refusal(method, y, z, observed)
            if covariates.arithmetic is FLOAT and isinstance(method, Variance):
                _require_no_underflow(method, value, max(np.ptp(y[z]), np.ptp(y[~z])))
    return values


def _require_no_underflow(method: Variance, sigma2: float, within_arms: float) -> None:
    if abs(sigma2) < TINY and 0 < within_arms < _LEAST_RANGE:
        raise CradeError(
            f"{method.name} underflows float64 on outcomes that vary by only {within_arms:.3g}; "
            + _RESCALE
        )


def _refusal(method: Method, y: Array, z: Array, observed: Observed) -> CradeError:
    """Why the method has no finite value."""
    covariates = observed.covariates
    if covariates.arithmetic is FLOAT and (size := np.abs(y).max()) > 1:
        rescaled = Observed(covariates, y / size, y / size, z[None])
        if np.isfinite(rescaled.values(method)).all():
            return CradeError(
                f"{method.name} overflows float64 on outcomes as large as {size:.3g}; {_RESCALE}"
            )
    if method.family == "within-arm":
        is_fast = covariates.arithmetic is FLOAT and method.fast
        saturated = list(
            _saturated_in_floats(observed) if is_fast else _saturated(observed.sample(y, z))
        )
        for arm, members, units in zip(ARM_NAMES, (z, ~z), saturated, strict=True):
            if units is None:
                return ArmRankError(method.name, arm, covariates.deficiency(members))
        for arm, units in zip(ARM_NAMES, saturated, strict=True):
            if units:
                return LeverageError(method.name, arm, units[0])
    try:
        method.reference(observed.sample(y, z))
    except UndefinedError as reason:
        return UndefinedError(f"{method.name} is undefined: {reason}")
    return UndefinedError(f"{method.name} has no value in floats here; use arithmetic='rational'")


def _saturated(sample: Sample) -> Iterator[list[int] | None]:
    """For each arm, the units of leverage 1 in its regression; None if that is rank deficient."""
    is_zero = sample.covariates.arithmetic.is_zero
    for arm in sample.arms:
        try:
            is_saturated = [is_zero(1 - leverage) for leverage in ols_leverages(arm)]
            yield np.flatnonzero(arm.members)[is_saturated].tolist()
        except UndefinedError:
            yield None


def _saturated_in_floats(observed: Observed) -> Iterator[list[int] | None]:
    for arm in observed.batch.regressions:
        yield arm.rows[arm.slack == 0].tolist() if arm.full_rank[0] else None
