"""The asymptotic variances and their parts, as polynomials in H and the potential outcomes."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from crade_ref.moments.algebra import Algebra, H, Q, diag, h, i, off_diag
from crade_ref.moments.estimators import Arm
from crade_ref.moments.polynomial import Polynomial
from crade_ref.reference import ARMS

Part = Callable[[Polynomial], Polynomial]
"""`diag` or `off_diag`."""


class Quantities(Algebra):
    """A population with the tensors of `Experiment`. n and n1 may be symbols."""

    def __init__(self, n: Any, n1: Any) -> None:
        super().__init__(n)
        arms = Arm(1, n1, n), Arm(0, n - n1, n)
        self.r = {arm.z: arm.r for arm in arms}
        self.r1, self.r0 = self.r[1], self.r[0]
        self.Y = {arm.z: arm.mean + arm.y[i] for arm in arms}
        self.effects = self.Y[1] - self.Y[0]

    def d(self, z: int) -> Polynomial:
        """The fitted values d(z)."""
        return self.apply(H, self.centred(self.Y[z]))

    def e(self, z: int) -> Polynomial:
        """The residuals e(z) of equation (4)."""
        return self.centred(self.Y[z]) - self.d(z)

    def s(self, z: int) -> Polynomial:
        """s(z), below equation (6)."""
        return self.centred(h * self.centred(self.Y[z]))

    def weighted_sum(self) -> Polynomial:
        """Y(1) / r1 + Y(0) / r0, on which the linear variances depend."""
        return self.Y[1] / self.r1 + self.Y[0] / self.r0

    def weighted_contrast(self) -> Polynomial:
        """Y(1) / r1^2 - Y(0) / r0^2, on which the quadratic variance depends."""
        return self.Y[1] / self.r1**2 - self.Y[0] / self.r0**2

    def difference_in_means_variance(self, a1: Polynomial, a0: Polynomial) -> Polynomial:
        """The form that sigma2_cre, sigma2_adj and sigma2_hd_l share."""
        return self.S2(a1) / self.r1 + self.S2(a0) / self.r0 - self.S2(a1 - a0)

    def within_worlds(self, part: Part) -> Polynomial:
        """I1 for the diagonal parts of B and Q, and I2 for the rest."""
        r1r0, r, Y = self.r1 * self.r0, self.r, self.Y
        treated, control = (
            r1r0 * self.S2(Y[z] / r[z] ** 2, part(Q)) + self.S2(Y[z], part(self.B)) / r[z] ** 2
            for z in ARMS
        )
        return r1r0 * (treated + control)

    def across_worlds(self, part: Part) -> Polynomial:
        """I3 for the diagonal parts of B and Q, and I4 for the rest."""
        return 2 * self.S(part(self.B - Q), self.Y[1], self.Y[0])

    @cached_property
    def tau(self) -> Polynomial:
        """The average treatment effect."""
        return self.total(self.effects, i) / self.n

    @cached_property
    def sigma2_cre(self) -> Polynomial:
        """The variance of the difference in means."""
        return self.difference_in_means_variance(self.Y[1], self.Y[0])

    @cached_property
    def sigma2_adj(self) -> Polynomial:
        """The variance of the adjusted estimators when p = o(n)."""
        return self.difference_in_means_variance(self.e(1), self.e(0))

    @cached_property
    def sigma2_hd_l(self) -> Polynomial:
        """The variance of the linear term of equation (8)."""
        return self.difference_in_means_variance(*(self.e(z) + self.s(z) for z in ARMS))

    @cached_property
    def sigma2_hd_q(self) -> Polynomial:
        """The variance of the quadratic term of equation (8)."""
        return (self.r1 * self.r0) ** 2 * self.S2(self.weighted_contrast(), Q)

    @cached_property
    def sigma2_hd(self) -> Polynomial:
        """The variance in Theorem 2."""
        return self.sigma2_hd_l + self.sigma2_hd_q

    @cached_property
    def I1(self) -> Polynomial:
        """The part of equation (15) with one unit and one potential outcome."""
        return self.within_worlds(diag)

    @cached_property
    def I2(self) -> Polynomial:
        """The part of equation (15) with two units and one potential outcome."""
        return self.within_worlds(off_diag)

    @cached_property
    def I3(self) -> Polynomial:
        """The part of equation (15) with both potential outcomes of one unit."""
        return self.across_worlds(diag)

    @cached_property
    def I4(self) -> Polynomial:
        """The part of equation (15) with two units and both potential outcomes."""
        return self.across_worlds(off_diag)

    @cached_property
    def I3_ub_prime(self) -> Polynomial:
        """The bound of I3 behind Corollary 2."""
        return self.S2(self.Y[1], diag(self.B - Q)) + self.S2(self.Y[0], diag(self.B - Q))

    @cached_property
    def I3_ub(self) -> Polynomial:
        """The bound of I3 behind Theorem 3."""
        rest, Y1, Y0 = off_diag(H), self.Y[1], self.Y[0]
        return self.I3_ub_prime - self.S2(Y1, rest) - self.S2(Y0, rest) + 2 * self.S(rest, Y1, Y0)

    @cached_property
    def inflation_hd(self) -> Polynomial:
        """By how much `hd` exceeds sigma2_hd in the limit."""
        return self.S2(self.effects, diag(H)) + self.S2(self.e(1) - self.e(0))

    @cached_property
    def inflation_hd_prime(self) -> Polynomial:
        """By how much `hd_prime` exceeds sigma2_hd in the limit."""
        return self.S2(self.effects)
