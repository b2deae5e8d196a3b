"""Outcomes centred within their arms, and the paper's variance estimators as functions of them."""

import numpy as np

from crade_ref.fast.basis import Basis
from crade_ref.fast.linalg import Floats, dot, times
from crade_ref.fast.threads import cached


def diagonal_of_B(h: Floats) -> Floats:
    """B_ii of equation (11), from the leverages."""
    return (1 + h) ** 2 * (1 - 1 / len(h)) - h * (1 + 2 * h)


def diagonal_of_Q(h: Floats) -> Floats:
    """Q_ii, from the leverages."""
    return h * (1 - h)


class Centred:
    """u of shape (2, ..., n): u[0] for the treated and u[1] for the controls.

    Each holds the outcome minus the arm's mean inside its arm, and 0 outside. Per-arm results
    keep the first axis; the others have the shape of the middle axes.
    """

    def __init__(self, basis: Basis, n1: int, u: Floats) -> None:
        self.basis = basis
        self.u = u
        self._r = np.array([n1, basis.n - n1]) / basis.n
        self.is_dense = basis.prefers_dense(u[0].size // basis.n)

    @cached
    def projections(self) -> Floats:
        """U'u, per arm."""
        return self.basis.project(self.u)

    @cached
    def sides(self) -> tuple[Floats, Floats]:
        """The two factors of u'Hu, per arm: u and Hu if `is_dense`, and otherwise U'u twice."""
        if self.is_dense:
            return self.u, times(self.u, self.basis.H)
        return self.projections, self.projections

    @cached
    def leverage_sums(self) -> Floats:
        """The sum of h_i u_i, per arm."""
        return times(self.u, self.basis.leverages)

    @cached
    def hd_prime(self) -> Floats:
        """I1 + I2 + I3'_ub + I4, estimated as in Section 4.

        I2 + I4 is the off-diagonal part of v'Bv, with v = u1 / r1^2 + u0 / r0^2, and of w'Qw, with
        w = r0 u1 / r1^2 - r1 u0 / r0^2. Off its diagonal, B_ij is -(1 + h_i)(1 + h_j) / n
        - (1 + h_i + h_j) H_ij. Both sums are taken over i = j too, and those terms come off the
        weights of u_i^2.
        """
        r1, r0 = r = self._r
        n, h = self.basis.n, self.basis.leverages
        hv, w = _combine(1 / r**2, self.u), _combine(np.array([r0, -r1]) / r**2, self.u)
        hv *= h
        left, right = (_combine(1 / r**2, side) for side in self.sides)
        left_hv = hv if self.is_dense else self.basis.project(hv)
        total = _combine(1 / r**2, self.leverage_sums)
        B_form = -(total**2) / n - dot(left, right) - 2 * dot(left_hv, right)
        return self._diagonal_sums[0] + (r1 * r0 * B_form + self.basis.squared_form(w)) / n

    @cached
    def hd(self) -> Floats:
        """I1 + I2 + I3_ub + I4: `hd_prime` less the off-diagonal part of a form in H."""
        left, right = (_combine(np.array([1, -1]) / self._r, side) for side in self.sides)
        return self.hd_prime - (dot(left, right) - self._diagonal_sums[1]) / self.basis.n

    @cached
    def _diagonal_sums(self) -> Floats:
        """The terms in u_i^2: of `hd_prime`, and of the form in H."""
        n, h = self.basis.n, self.basis.leverages
        B, Q = diagonal_of_B(h), diagonal_of_Q(h)
        counted_in_B_form = B - (1 + h) ** 2
        sums = np.zeros((2, *self.u.shape[1:-1]))
        for u, r in zip(self.u, self._r, strict=True):
            odds = (1 - r) / r
            I1_and_I3 = (odds * B + odds**2 * Q + B - Q) / r
            in_forms = (odds * counted_in_B_form + (odds * h) ** 2) / r**2
            squares = u * u
            sums[0] += times(squares, (I1_and_I3 - in_forms) / n)
            sums[1] += times(squares, h / r**2)
        return sums


def _combine(coefficients: Floats, per_arm: Floats) -> Floats:
    return (coefficients @ per_arm.reshape(2, -1)).reshape(per_arm.shape[1:])
