"""The result of `estimate`."""

import math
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
    """Two-sided, for an average effect of zero."""
    sigma2: Scalar
    """The variance estimate on the paper's scale, n * std_error**2. Never clipped."""
    df: Scalar = math.inf
    """The degrees of freedom of the interval and the p-value; infinite for the normal law."""
    weights: dict[str, Scalar] = field(default_factory=dict, hash=False)
    """For adaptive, the weight of the prediction of "db" and of that of "regression". With both at
    0 the estimate is unadj. Empty for the other estimators."""
    estimator: str
    variance: str
    design: str = "complete"
    """Which formulas were used: those for "complete", "blocks" or "clusters"."""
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
    """The H_ii, which sum to p: of each unit, or of each cluster in order of appearance."""
