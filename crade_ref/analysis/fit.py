"""The result of `estimate`."""

from dataclasses import dataclass, field

from crade_ref.core.arithmetic import Array, Scalar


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
