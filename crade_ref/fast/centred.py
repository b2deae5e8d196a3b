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

    @cached
    def projections(self) -> Floats:
        """U'u, per arm."""
        return self.basis.project(self.u)

    @cached
    def leverage_sums(self) -> Floats:
        """The sum of h_i u_i, per arm."""
        return times(self.u, self.basis.leverages)

    @cached
    def hd_prime(self) -> Floats:
        """I1 + I2 + I3'_ub + I4, estimated as in Section 4.

        I2 + I4 is the off-diagonal part of one quadratic form in B and one in Q. The forms are
        taken whole, and their diagonals come off the weights of u_i^2.
        """
        r1, r0 = r = self._r
        n, h = self.basis.n, self.basis.leverages
        v, w = _combine(1 / r**2, self.u), _combine(np.array([r0, -r1]) / r**2, self.u)
        Uv, hv = _combine(1 / r**2, self.projections), _combine(1 / r**2, self.leverage_sums)
        v *= h
        B_form = -(hv**2) / n - dot(Uv, Uv) - 2 * dot(Uv, self.basis.project(v))
        return self._diagonal_sums[0] + (r1 * r0 * B_form + self.basis.squared_form(w)) / n

    @cached
    def hd(self) -> Floats:
        """I1 + I2 + I3_ub + I4: `hd_prime` less the off-diagonal part of a form in H."""
        Ut = _combine(np.array([1, -1]) / self._r, self.projections)
        return self.hd_prime - (dot(Ut, Ut) - self._diagonal_sums[1]) / self.basis.n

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
    return np.einsum("z,z...->...", coefficients, per_arm)
