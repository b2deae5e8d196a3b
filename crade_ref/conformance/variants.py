"""Known mistakes, each as the number that a program with that mistake would report.

Most are the reference's own formulas, in floats, on a sample with one ingredient replaced.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from crade_ref.conformance.quantities import QUANTITIES
from crade_ref.conformance.vectors import Case
from crade_ref.core.arithmetic import FLOAT, Array
from crade_ref.reference import Arm, Covariates, Sample
from crade_ref.reference.covariances import centred, mean, variance
from crade_ref.reference.estimators import contrast, slope

Prediction = Callable[[Case, str], float]

_ADJUSTED = ("tau_adj", "tau_db", "tau_db_unbiased")
_CUT_OFFS = (1e-15, math.sqrt(sys.float_info.epsilon))
"""The defaults of NumPy's pinv and of R's MASS::ginv. On the vectors, any cut-off between them
discards what one of the two does."""


@dataclass(frozen=True)
class Variant:
    """One form of a mistake. Forms of the same mistake share a name."""

    name: str
    explanation: str
    predict: Prediction


def _sample(case: Case) -> Sample:
    return Sample(case.y, case.z, Covariates(case.X, FLOAT))


def _evaluate(quantity: str, sample: Sample) -> float:
    return float(QUANTITIES[quantity].reference(sample))


def _with_covariates(change: Callable[[Covariates, Array], None]) -> Prediction:
    """The formulas after `change(covariates, raw X)` has overwritten some of the matrices."""

    def predict(case: Case, quantity: str) -> float:
        sample = _sample(case)
        change(sample.covariates, case.X)
        return _evaluate(quantity, sample)

    return predict


def _divisors(
    case: Case, quantity: str, *, n: bool = False, m: bool = False, hat_power: int = 0
) -> float:
    """With n in S_X^2, with n_z inside the arms, and with H times a power of n / (n - 1)."""
    sample = _sample(case)
    excess = len(case.y) / (len(case.y) - 1)
    sample.covariates.H = sample.covariates.H * excess**hat_power

    def shrinkage(arm: Arm) -> float:
        return (arm.size - 1) / arm.size if m else 1

    def adjustment_lost(arm: Arm) -> float:
        return (1 - shrinkage(arm) * (excess if n else 1)) * mean(arm.X @ slope(arm))

    if quantity == "sigma2_neyman":
        return sum(variance(arm.Y) * shrinkage(arm) / arm.r for arm in sample.arms)
    lost = contrast(adjustment_lost, sample) if quantity in _ADJUSTED else 0
    return _evaluate(quantity, sample) + lost


def _raw_hat(covariates: Covariates, X: Array) -> None:
    covariates.H = X @ FLOAT.solve(X.T @ X, X.T)


def _raw_adjustment(covariates: Covariates, X: Array) -> None:
    covariates.X = X


def _raw_throughout(covariates: Covariates, X: Array) -> None:
    _raw_hat(covariates, X)
    covariates.X = X
    covariates.precision = FLOAT.solve(X.T @ X / (len(X) - 1), np.eye(X.shape[1]))


def _raw_but_for_covariance(covariates: Covariates, X: Array) -> None:
    covariates.H = X @ covariates.precision @ X.T / (len(X) - 1)
    covariates.X = X


def _intercept_in_hat(covariates: Covariates, X: Array) -> None:
    covariates.H = covariates.K
    del covariates.K


def _swapped_arms(case: Case, quantity: str) -> float:
    return _evaluate(quantity, Sample(case.y, 1 - case.z, Covariates(case.X, FLOAT)))


class _ArmWithOtherShare(Arm):
    @property
    def r(self) -> float:
        return 1 - super().r


class _SampleWithSwappedShares(Sample):
    @cached_property
    def arms(self) -> tuple[Arm, Arm]:
        treated, control = (
            _ArmWithOtherShare(members, self.y[members], self.covariates)
            for members in (self.z == 1, self.z == 0)
        )
        return treated, control


def _swapped_shares(case: Case, quantity: str) -> float:
    return _evaluate(quantity, _SampleWithSwappedShares(case.y, case.z, Covariates(case.X, FLOAT)))


def _with_variance(change: Callable[[float, int], float]) -> Prediction:
    """`change(sigma2, n)` in place of each variance estimate."""

    def predict(case: Case, quantity: str) -> float:
        value = case.expected[quantity].value
        return change(value, len(case.y)) if quantity.startswith("sigma2_") else value

    return predict


def _lost_rank(case: Case, quantity: str, *, cut_off: float) -> float:
    X = centred(case.X)
    _, singular_values, directions = np.linalg.svd(X, full_matrices=False)
    kept = directions[singular_values**2 > cut_off * singular_values[0] ** 2]
    return _evaluate(quantity, Sample(case.y, case.z, Covariates(X @ kept.T, FLOAT)))


def _other_quantity(case: Case, quantity: str, *, other: str) -> float:
    return case.expected[other].value if other in case.expected else math.nan


_N = "n in place of n - 1"
_M = "m in place of m - 1 inside an arm of m units"

VARIANTS = (
    Variant("divisors", f"{_N}, and {_M}", partial(_divisors, n=True, m=True)),
    Variant("divisors", _M, partial(_divisors, m=True)),
    Variant("divisors", f"{_N} in the covariance of X", partial(_divisors, n=True)),
    Variant("divisors", f"{_N} in H", partial(_divisors, hat_power=-1)),
    Variant(
        "divisors",
        f"{_N} in the covariance of X, and so in H",
        partial(_divisors, n=True, hat_power=1),
    ),
    Variant("uncentred", "X is not centred", _with_covariates(_raw_throughout)),
    Variant("uncentred", "X is not centred in H", _with_covariates(_raw_hat)),
    Variant("uncentred", "X is not centred in equation (2)", _with_covariates(_raw_adjustment)),
    Variant(
        "uncentred",
        "X is not centred, except in its covariance",
        _with_covariates(_raw_but_for_covariance),
    ),
    Variant(
        "intercept",
        "an intercept inside H, which must be the hat matrix of centred X alone",
        _with_covariates(_intercept_in_hat),
    ),
    Variant("arms-swapped", "the arms are swapped; z = 1 is treated", _swapped_arms),
    Variant("arms-swapped", "the arms' shares r1 and r0 are swapped", _swapped_shares),
    Variant(
        "variance-scale",
        "V in place of sigma2, which is n times V",
        _with_variance(lambda sigma2, n: sigma2 / n),
    ),
    Variant(
        "clipped",
        "a variance clipped at zero; report a negative estimate as it is",
        _with_variance(lambda sigma2, n: max(sigma2, 0)),
    ),
    *(
        Variant(
            "lost-rank",
            "a pseudo-inverse that lost rank; standardise the columns of X, or use solve or QR",
            partial(_lost_rank, cut_off=cut_off),
        )
        for cut_off in _CUT_OFFS
    ),
    *(
        Variant("other-quantity", f"this is {other}", partial(_other_quantity, other=other))
        for other in QUANTITIES
    ),
)
