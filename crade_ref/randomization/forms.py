"""Estimators and variance estimators as polynomials in the assignment z, with exact coefficients.

Each is a sum of terms Ybar_1^j Ybar_0^k z'Cz, where Ybar_1 and Ybar_0 are the observed arm means.
The matrices C do not depend on z, so the costly rational algebra is done once for all assignments.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from crade_ref.arithmetic import Array
from crade_ref.randomization.exact import to_fmpq
from crade_ref.reference.experiment import FinitePopulation
from crade_ref.reference.matrices import diagonal_part, off_diagonal_part

__all__ = ["ESTIMATORS", "VARIANCES", "Form", "Forms", "Powers"]

Powers = tuple[int, int]
"""The exponents of Ybar_1 and Ybar_0."""


@dataclass(frozen=True)
class Form:
    """A sum of terms Ybar_1^j Ybar_0^k z'Cz, held as the matrix C for each (j, k)."""

    terms: dict[Powers, Array]

    def __add__(self, other: "Form") -> "Form":
        terms = dict(self.terms)
        for powers, C in other.terms.items():
            terms[powers] = terms[powers] + C if powers in terms else C
        return Form(terms)

    def __sub__(self, other: "Form") -> "Form":
        return self + Form({powers: -C for powers, C in other.terms.items()})


@dataclass(frozen=True)
class ArmVector:
    """A vector that is 0 outside one arm, and a polynomial in the arm means inside it."""

    treated: bool
    terms: dict[Powers, Array]


class Arm:
    """An arm of m units, with k outside it, before it is known which units they are."""

    def __init__(self, Y: Array, m: int, *, treated: bool) -> None:
        self.n, self.m, self.k, self.r = len(Y), m, len(Y) - m, fmpq(m, len(Y))
        self.outcomes = Y
        ones = np.full(self.n, fmpq(1), dtype=object)
        own_mean = (1, 0) if treated else (0, 1)
        self.ones = ArmVector(treated, {(0, 0): ones})
        self.Y = ArmVector(treated, {(0, 0): Y})
        self.u = ArmVector(treated, {(0, 0): Y, own_mean: -ones})


class Forms:
    """A population of rationals, from which forms are built."""

    def __init__(self, population: FinitePopulation) -> None:
        self._covariates = population.covariates
        self.n, self.n1 = population.n, population.n1
        self.treated = Arm(to_fmpq(population.y1), self.n1, treated=True)
        self.control = Arm(to_fmpq(population.y0), self.n - self.n1, treated=False)
        self.I = to_fmpq(np.eye(self.n, dtype=int))

    @cached_property
    def H(self) -> Array:
        """The hat matrix."""
        return to_fmpq(self._covariates.H)

    @cached_property
    def Q(self) -> Array:
        """The weights of the quadratic variance."""
        return to_fmpq(self._covariates.Q)

    @cached_property
    def B(self) -> Array:
        """The weights of the linear variance."""
        return to_fmpq(self._covariates.B)

    def bilinear(self, v: ArmVector, A: Array, w: ArmVector) -> Form:
        """v'Aw."""
        total = Form({})
        for (j, k), left in v.terms.items():
            for (i, l), right in w.terms.items():
                C = self._in_terms_of_z(left[:, None] * A * right, v.treated)
                total += Form({(j + i, k + l): self._in_terms_of_z(C.T, w.treated)})
        return total

    def _in_terms_of_z(self, C: Array, treated: bool) -> Array:
        """D with z'D = a'C, for the arm's indicator a. The control arm's is (1'z / n1) 1 - z."""
        return C if treated else C.sum(axis=0) / self.n1 - C


def _contrast(forms: Forms, per_arm: Callable[[Arm], Form]) -> Form:
    return per_arm(forms.treated) - per_arm(forms.control)


def _adjusted_by(forms: Forms, weights: Callable[[Arm], tuple[fmpq, fmpq]]) -> Form:
    """The contrast of Ybar + f F + d D, where F = 1'Hu, D = h'u and (f, d) are the weights."""

    def arm_mean(arm: Arm) -> Form:
        f, d = weights(arm)
        return forms.bilinear(arm.ones, forms.H * f + diagonal_part(forms.H) * d, arm.u)

    return _unadjusted(forms) + _contrast(forms, arm_mean)


def _unadjusted(forms: Forms) -> Form:
    return _contrast(forms, lambda arm: forms.bilinear(arm.ones, forms.I / arm.m, arm.Y))


def _slope_weight(arm: Arm) -> fmpq:
    return -fmpq(arm.n - 1, arm.m * (arm.m - 1))


def _adj_weights(arm: Arm) -> tuple[fmpq, fmpq]:
    return _slope_weight(arm), fmpq(0)


def _db_weights(arm: Arm) -> tuple[fmpq, fmpq]:
    return _slope_weight(arm), fmpq(arm.k, arm.m**2)


def _db_unbiased_weights(arm: Arm) -> tuple[fmpq, fmpq]:
    return _slope_weight(arm), -_slope_weight(arm) * fmpq(arm.k, arm.n - 2)


def _cma_weights(arm: Arm) -> tuple[fmpq, fmpq]:
    n, m, k = arm.n, arm.m, arm.k
    # Delta_CMA of Appendix G.1 is this multiple of D - 2F / m.
    delta = fmpq(k * (n - 2 * m), n * m * (m - 1) * (m - 2))
    return 2 * delta / m - fmpq(n, m**2), fmpq(k, m * (m - 1)) - delta


def _cmo(forms: Forms) -> Form:
    def adjustment(arm: Arm) -> Form:
        weights = diagonal_part(forms.H) * fmpq(arm.k, arm.n - 1) - forms.H
        return forms.bilinear(arm.ones, weights * fmpq(arm.n, arm.m**2), arm.Y)

    return _unadjusted(forms) + _contrast(forms, adjustment)


def _variance(forms: Forms, within: Callable[[Arm], Array], across: Array | None) -> Form:
    """u'Wu in each arm, plus 2 s_{A,Y(1),Y(0)} of Section 4 for the matrix A `across` the arms."""
    treated, control = forms.treated, forms.control
    total = forms.bilinear(treated.u, within(treated), treated.u)
    total += forms.bilinear(control.u, within(control), control.u)
    if across is None:
        return total
    return total + forms.bilinear(treated.u, across * (2 / (treated.m * control.r)), control.u)


def _neyman(forms: Forms) -> Form:
    return _variance(forms, lambda arm: forms.I / (arm.r * (arm.m - 1)), across=None)


def _high_dimensional(forms: Forms, H: Array) -> Form:
    """The variance estimator of Theorem 3; with zeros for H, that of Corollary 2."""
    Q, B, r1r0 = forms.Q, forms.B, forms.treated.r * forms.control.r

    def within(arm: Arm) -> Array:
        W = Q * (r1r0**2 / arm.r**4) + B * (r1r0 / arm.r**2)
        return diagonal_part(W + B - Q) / arm.m + off_diagonal_part(W - H) / (arm.r * arm.m)

    return _variance(forms, within, across=B - Q + H)


ESTIMATORS: dict[str, Callable[[Forms], Form]] = {
    "unadj": _unadjusted,
    "adj": lambda forms: _adjusted_by(forms, _adj_weights),
    "db": lambda forms: _adjusted_by(forms, _db_weights),
    "db_unbiased": lambda forms: _adjusted_by(forms, _db_unbiased_weights),
    "cma": lambda forms: _adjusted_by(forms, _cma_weights),
    "cmo": _cmo,
}

VARIANCES: dict[str, Callable[[Forms], Form]] = {
    "neyman": _neyman,
    "hd": lambda forms: _high_dimensional(forms, forms.H),
    "hd_prime": lambda forms: _high_dimensional(forms, forms.H * 0),
}
