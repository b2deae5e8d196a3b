"""The estimators that are polynomials in Z, written for the moment engine."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from crade_ref.core.coefficients import Coefficient, exact
from crade_ref.core.errors import CradeError
from crade_ref.designs import CompleteRandomization
from crade_ref.moments.algebra import HAT as H
from crade_ref.moments.algebra import Algebra, Q, i, j
from crade_ref.moments.expectations import expectation, variance
from crade_ref.moments.polynomial import Polynomial
from crade_ref.moments.tensors import Tensor, Z, delta, scalar, vector

__all__ = ["Experiment"]


@dataclass(frozen=True)
class Arm:
    """Arm z, with m of the n units. Its potential outcomes are `mean + y[i]`, with y centred."""

    z: int
    m: Coefficient
    n: Coefficient

    def __post_init__(self) -> None:
        for size in "m", "n":
            object.__setattr__(self, size, exact(getattr(self, size)))

    @property
    def k(self) -> Coefficient:
        """The number of units outside the arm."""
        return self.n - self.m

    @property
    def r(self) -> Coefficient:
        """The arm's share of the units."""
        return self.m / self.n

    @property
    def y(self) -> Tensor:
        """The centred potential outcomes, named y1 or y0."""
        return vector(f"y{self.z}", centred=True)

    @property
    def mean(self) -> Polynomial:
        """The mean of the potential outcomes over all units, named mean1 or mean0."""
        return scalar(f"mean{self.z}")

    def holds(self, unit: str) -> Polynomial:
        """1 if the unit is in the arm, else 0."""
        return Z[unit] if self.z else 1 - Z[unit]

    @cached_property
    def observed_mean(self) -> Polynomial:
        """The mean outcome in the arm."""
        return self.mean + (self.holds(i) * self.y[i]).sum(i) / self.m

    def u(self, unit: str) -> Polynomial:
        """The outcome less the arm's observed mean inside the arm, and 0 outside."""
        return self.holds(unit) * (self.mean + self.y[unit] - self.observed_mean)

    @cached_property
    def F(self) -> Polynomial:
        """The sum of H_ij u_j over i and j in the arm."""
        return (self.holds(i) * H[i, j] * self.u(j)).sum(i, j)

    @cached_property
    def D(self) -> Polynomial:
        """The sum of H_ii u_i over the arm."""
        return (H[i, i] * self.u(i)).sum(i)


class Experiment:
    """A completely randomized experiment on an abstract population. n, n1 and p may be symbols.

    Its tensors are named H, y1 and y0 (centred), and mean1 and mean0.
    """

    H = H

    def __init__(self, n: Any, n1: Any, p: Any) -> None:
        self.law = CompleteRandomization(n, n1)
        self.n, self.p = exact(n), exact(p)
        self.treated = Arm(1, n1, n)
        self.control = Arm(0, n - n1, n)
        self.tau = self.treated.mean - self.control.mean

    def estimator(self, name: str) -> Polynomial:
        """unadj, adj, db, db_unbiased, cma or cmo."""
        arm_mean = _look_up(name, ARM_MEANS)
        return arm_mean(self.treated) - arm_mean(self.control)

    def sigma2(self, name: str) -> Polynomial:
        """neyman, hd or hd_prime, on the paper's scale."""
        return _look_up(name, VARIANCES)(self.treated, self.control)

    def expectation(self, statistic: Any) -> Polynomial:
        """The exact expectation, with p for the trace of H."""
        return expectation(statistic, self.law).substitute(H[i, i].sum(i), self.p)

    def variance(self, statistic: Any) -> Polynomial:
        """The exact variance, with p for the trace of H."""
        return variance(statistic, self.law).substitute(H[i, i].sum(i), self.p)


def written(name: str, treated: Arm, control: Arm) -> Polynomial:
    """The estimator or the variance estimator of this name."""
    if name in VARIANCES:
        return VARIANCES[name](treated, control)
    return ARM_MEANS[name](treated) - ARM_MEANS[name](control)


def _look_up(name: str, table: dict[str, Callable[..., Polynomial]]) -> Callable[..., Polynomial]:
    if name not in table:
        raise CradeError(f"{name!r} is not among these polynomials in Z: {', '.join(table)}")
    return table[name]


def unadjusted(arm: Arm) -> Polynomial:
    """One arm's half of the difference in means."""
    return arm.observed_mean


def adjusted(arm: Arm) -> Polynomial:
    """One arm's half of equation (2) with the slopes (5)."""
    return arm.observed_mean - arm.F * (arm.n - 1) / arm.m / (arm.m - 1)


def debiased(arm: Arm) -> Polynomial:
    """One arm's half of equation (7)."""
    return adjusted(arm) + arm.D * arm.k / arm.m**2


def exactly_debiased(arm: Arm) -> Polynomial:
    """One arm's half of `db_unbiased`."""
    n, m = arm.n, arm.m
    return adjusted(arm) + arm.D * arm.k * (n - 1) / m / (m - 1) / (n - 2)


def chang_middleton_aronow(arm: Arm) -> Polynomial:
    """One arm's half of the estimator of Appendix G.1."""
    n, m = arm.n, arm.m
    moment = CompleteRandomization(n, m).moment
    third_moment = moment(1) - 3 * moment(2) + 2 * moment(3)
    Delta = (arm.D - 2 * arm.F / m) * third_moment / moment(3) / (n * m)
    return arm.observed_mean - arm.F * n / m**2 + arm.D * arm.k / m / (m - 1) - Delta


def chiang_matsushita_otsu(arm: Arm) -> Polynomial:
    """One arm's half of the estimator of Appendix G.2, whose W_i' S_W^-2 W_j is (n - 1) K_ij."""
    n, m = arm.n, arm.m
    K = H[i, j] + 1 / n
    weighted = K * arm.holds(j) * (arm.mean + arm.y[j])
    adjustment = ((arm.holds(i) - arm.r) * weighted).sum(i, j) / arm.r / m
    diagonal = (delta[i, j] * weighted).sum(i, j)
    off_diagonal = ((1 - delta[i, j]) * weighted).sum(i, j)
    return arm.observed_mean - adjustment + (diagonal - off_diagonal / (n - 1)) * arm.k / m**2


def neyman(treated: Arm, control: Arm) -> Polynomial:
    """Neyman's variance estimator."""
    return _both((arm.u(i) ** 2).sum(i) / (arm.m - 1) / arm.r for arm in (treated, control))


def hd_prime(treated: Arm, control: Arm) -> Polynomial:
    """The variance estimator of Corollary 2: I1 + I2 + I3_ub' + I4."""
    arms, r1r0 = (treated, control), treated.r * control.r
    B = Algebra(treated.n).B
    weights = [r1r0**2 * Q / arm.r**4 + r1r0 * B / arm.r**2 for arm in arms]
    I1 = _both(map(_s2_diagonal, weights, arms))
    I2 = _both(map(_s_off_diagonal, weights, arms, arms))
    I3_ub_prime = _both(_s2_diagonal(B - Q, arm) for arm in arms)
    I4 = 2 * _s_off_diagonal(B - Q, treated, control)
    return I1 + I2 + I3_ub_prime + I4


def hd(treated: Arm, control: Arm) -> Polynomial:
    """The variance estimator of Theorem 3, which has I3_ub in place of I3_ub'."""
    within = _both(_s_off_diagonal(H[i, j], arm, arm) for arm in (treated, control))
    return hd_prime(treated, control) - within + 2 * _s_off_diagonal(H[i, j], treated, control)


def _s2_diagonal(A: Polynomial, arm: Arm) -> Polynomial:
    """The sample variance scaled by the diagonal of A_ij, Section 4."""
    return ((delta[i, j] * A).sum(j) * arm.u(i) ** 2).sum(i) / arm.m


def _s_off_diagonal(A: Polynomial, first: Arm, second: Arm) -> Polynomial:
    """The sample covariance scaled by A_ij off its diagonal, Section 4."""
    inner = ((1 - delta[i, j]) * A * second.u(j)).sum(j)
    return (first.u(i) * inner).sum(i) / (first.m * second.r)


def _both(halves: Iterable[Polynomial]) -> Polynomial:
    treated, control = halves
    return treated + control


ARM_MEANS: dict[str, Callable[..., Polynomial]] = {
    "unadj": unadjusted,
    "adj": adjusted,
    "db": debiased,
    "db_unbiased": exactly_debiased,
    "cma": chang_middleton_aronow,
    "cmo": chiang_matsushita_otsu,
}
VARIANCES: dict[str, Callable[..., Polynomial]] = {"neyman": neyman, "hd": hd, "hd_prime": hd_prime}
