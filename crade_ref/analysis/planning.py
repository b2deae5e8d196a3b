"""How well the covariates must predict for adjusting to pay: Corollary 1, (9) and (10).

These are limits for large n, and assume that every leverage is close to p/n (Assumption 7).
"""

import math
from dataclasses import dataclass

from crade_ref.core.errors import CradeError
from crade_ref.reference.efficiency import necessary_R2, sufficient_R2


@dataclass(frozen=True)
class Thresholds:
    """`db` beats the difference in means only above `necessary`, and surely above `sufficient`."""

    p_over_n: float
    necessary: float
    sufficient: float

    def adjusted(self, R2: float) -> float:
        """The adjusted R^2 that goes with the paper's, which p columns of noise bring to p/n."""
        return (R2 - self.p_over_n) / (1 - self.p_over_n)

    def length_ratios(self, R2: float) -> tuple[float, float]:
        """Corollary 1's bounds on the standard deviation of `db` over that of `unadj`."""
        if not 0 <= R2 <= 1:
            raise CradeError(f"R^2 must lie between 0 and 1, not {R2}")
        slope = 1 + 2 * self.p_over_n
        low, high = (1 + slope * (bound - R2) for bound in (self.necessary, self.sufficient))
        return math.sqrt(max(low, 0)), math.sqrt(max(high, 0))


def thresholds(p_over_n: float, r1: float, gamma: float = 0) -> Thresholds:
    """The R^2 needed when a share `r1` is treated; `gamma` is 0 for a constant effect."""
    if not 0 <= p_over_n < 1:
        raise CradeError(f"p/n must be at least 0 and below 1, not {p_over_n}")
    if not 0 <= gamma < math.inf:
        raise CradeError(f"gamma must be a finite number of at least 0, not {gamma}")
    sufficient = sufficient_R2(p_over_n, r1, _contrast_ratio(r1, gamma))
    return Thresholds(p_over_n, necessary_R2(p_over_n), sufficient)


def _contrast_ratio(r1: float, gamma: float) -> float:
    """The ratio of variances in (10), if Y(1) and Y(0) have the same variance.

    Then their mean and their difference are uncorrelated, and the difference has 2 gamma times the
    variance of the mean. With equal arms the ratio is 2 gamma whatever the two variances are.
    """
    a, b = 1 / r1, 1 / (1 - r1)
    contrast = (a**2 - b**2) ** 2 + (a**2 + b**2) ** 2 * gamma / 2
    total = (a + b) ** 2 + (a - b) ** 2 * gamma / 2
    return contrast / total


def covariate_share(n: int | None, p: int) -> float:
    """p/n, from the options of `crade plan`."""
    if n is None:
        raise CradeError(f"p = {p} needs the number of units too; give it with --n")
    if not 0 <= p < n:
        raise CradeError(f"p must be at least 0 and below n = {n}, not {p}")
    return p / n


def treated_share(n: int | None, n1: int | None) -> float:
    """n1/n, or a half if n1 is not given."""
    if n1 is None:
        return 0.5
    if n is None:
        raise CradeError(f"n1 = {n1} needs the number of units too; give it with --n")
    if not 0 < n1 < n:
        raise CradeError(f"n1 must be above 0 and below n = {n}, not {n1}")
    return n1 / n
