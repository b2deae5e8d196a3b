"""The exact answers to one experiment, from the reference in rational arithmetic."""

from functools import cached_property
from typing import Any

import numpy as np

from crade_ref import catalog
from crade_ref.conformance import tolerances
from crade_ref.conformance.quantities import QUANTITIES, Formula
from crade_ref.conformance.vectors import Expected
from crade_ref.core.arithmetic import RATIONAL, Array, to_flint
from crade_ref.core.errors import UndefinedError
from crade_ref.reference import Covariates, Sample, estimators, variances
from crade_ref.reference.covariances import centred


def has_full_rank(X: Array) -> bool:
    """Whether the centred columns of an exact matrix are linearly independent."""
    return X.size == 0 or to_flint(centred(X)).rank() == X.shape[1]


class Oracle:
    """An experiment whose centred covariates have full rank."""

    def __init__(self, y: Array, z: Array, X: Array) -> None:
        self.X = RATIONAL.array(X)
        self.sample = Sample(RATIONAL.array(y), z, Covariates(self.X, RATIONAL))

    @cached_property
    def _full_sample_kappa(self) -> float:
        return tolerances.condition_number(self.X, np.full(len(self.X), True))

    @cached_property
    def _within_arm_kappa(self) -> float:
        return tolerances.within_arm_condition_number(self.X, self.sample)

    def _kappa(self, row: Formula) -> float:
        if row.family == "unadjusted":
            return 1.0
        return self._within_arm_kappa if row.family == "within-arm" else self._full_sample_kappa

    def expected(self, quantity: str) -> Expected | None:
        """The value of a quantity with its tolerance, or None where it is undefined."""
        row, (treated, control) = QUANTITIES[quantity], self.sample.arms
        n, p = self.X.shape
        try:
            row.require(treated.size, control.size, p)
            exact = row.reference(self.sample)
        except UndefinedError:
            return None
        error = tolerances.Conditioning(n, treated.size, self._kappa(row), (treated.Y, control.Y))
        is_effect = isinstance(row, catalog.Estimator)
        return Expected(exact, error.of_effect() if is_effect else error.of_variance(exact))

    def intermediate(self) -> dict[str, Any]:
        """The steps on the way to `db` and `hd_cb`."""
        treated, control = self.sample.arms
        return {
            "h": self.sample.covariates.h,
            "slope_treated": estimators.slope(treated),
            "slope_control": estimators.slope(control),
            "I1": variances.I1_hat(self.sample),
            "I2": variances.I2_hat(self.sample),
            "I3_ub": variances.I3_ub_hat(self.sample),
            "I3_ub_prime": variances.I3_ub_prime_hat(self.sample),
            "I4": variances.I4_hat(self.sample),
        }
