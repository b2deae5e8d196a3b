"""What the formulas are about: covariates, a population, and the sample that an assignment shows.

Nothing here validates. The covariates must be linearly independent once they are centred.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from crade_ref.core.arithmetic import Arithmetic, Array, Scalar
from crade_ref.reference import matrices
from crade_ref.reference.covariances import centred, mean, variance

__all__ = ["ARMS", "Arm", "Covariates", "FinitePopulation", "Sample"]

ARMS = (1, 0)


class Covariates:
    """The n x p matrix X, centred over all units, and the matrices that depend on it alone."""

    def __init__(self, X: Array, arithmetic: Arithmetic) -> None:
        self.X = centred(arithmetic.array(X))
        self.arithmetic = arithmetic
        self.n, self.p = self.X.shape

    @cached_property
    def precision(self) -> Array:
        """S_X^-2: the inverse of the covariance matrix of X over all units."""
        return self.arithmetic.solve(variance(self.X), self.arithmetic.array(np.eye(self.p)))

    @cached_property
    def H(self) -> Array:
        """The hat matrix."""
        return matrices.hat_matrix(self.X, self.arithmetic)

    @cached_property
    def h(self) -> Array:
        """The leverages H_ii."""
        return np.diag(self.H)

    @cached_property
    def P(self) -> Array:
        """The centring matrix."""
        return matrices.centring_matrix(self.n, self.arithmetic)

    @cached_property
    def K(self) -> Array:
        """H + 11'/n: the hat matrix of W = (1, X), as in the proof of Proposition G.2."""
        return self.H + self.arithmetic.ratio(1, self.n)

    @cached_property
    def Q(self) -> Array:
        """The weights of the quadratic variance."""
        return matrices.q_matrix(self.H)

    @cached_property
    def M(self) -> Array:
        """The map from centred outcomes to e + s."""
        return matrices.m_matrix(self.H, self.P)

    @cached_property
    def B(self) -> Array:
        """The weights of the linear variance."""
        return matrices.b_matrix(self.M, self.arithmetic)


@dataclass(frozen=True, eq=False)
class Arm:
    """The units of one arm, as observed."""

    members: Array
    """For each of the n units, whether it is in this arm."""
    Y: Array
    """The outcomes of the members."""
    covariates: Covariates

    @property
    def size(self) -> int:
        """The number of units in the arm, n_z."""
        return len(self.Y)

    @property
    def others(self) -> int:
        """The number of units outside the arm, n - n_z."""
        return self.covariates.n - self.size

    @property
    def r(self) -> Scalar:
        """r_z = n_z / n."""
        return self.covariates.arithmetic.ratio(self.size, self.covariates.n)

    @cached_property
    def mean(self) -> Scalar:
        """The arm's mean outcome."""
        return mean(self.Y)

    @cached_property
    def u(self) -> Array:
        """The outcomes less the arm's mean."""
        return centred(self.Y)

    @property
    def X(self) -> Array:
        """The members' covariates, centred over all n units."""
        return self.covariates.X[self.members]

    @cached_property
    def s2_X(self) -> Array:
        """s^2_{X,z}: the covariance matrix of the members' covariates, with divisor n_z - 1."""
        X = centred(self.X)
        return self.covariates.arithmetic.product(X.T, X) / (self.size - 1)

    @property
    def h(self) -> Array:
        """The members' leverages H_ii."""
        return self.covariates.h[self.members]


@dataclass(frozen=True, eq=False)
class Sample:
    """What the analyst sees: outcomes y, the assignment z of zeros and ones, and covariates."""

    y: Array
    z: Array
    covariates: Any
    """`Covariates`, or their blocked or clustered kind for the formulas of `ours`."""

    @cached_property
    def arms(self) -> tuple[Arm, Arm]:
        """The treated arm, then the control arm."""
        treated = np.asarray(self.z) == 1
        return (
            Arm(treated, self.y[treated], self.covariates),
            Arm(~treated, self.y[~treated], self.covariates),
        )


@dataclass(frozen=True, eq=False)
class FinitePopulation:
    """Both potential outcomes of every unit, and the number of units to be treated."""

    y1: Array
    y0: Array
    covariates: Covariates
    n1: int

    @property
    def n(self) -> int:
        """The number of units."""
        return self.covariates.n

    @property
    def r1(self) -> Scalar:
        """The treated share, n1 / n."""
        return self.covariates.arithmetic.ratio(self.n1, self.n)

    @property
    def r0(self) -> Scalar:
        """The control share."""
        return 1 - self.r1

    def r(self, z: int) -> Scalar:
        """The share of the units in arm z, r_z."""
        return {1: self.r1, 0: self.r0}[z]

    def Y(self, z: int) -> Array:
        """The potential outcomes Y(z)."""
        return {1: self.y1, 0: self.y0}[z]

    def observe(self, z: Array) -> Sample:
        """The sample that the assignment z reveals."""
        return Sample(np.where(np.asarray(z) == 1, self.y1, self.y0), z, self.covariates)
