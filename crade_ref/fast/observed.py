"""What a batch of assignments reveals, with the work that estimators share done once."""

import numpy as np

from crade_ref.fast.basis import Basis
from crade_ref.fast.centred import Centred
from crade_ref.fast.linalg import Flags, Floats, dot
from crade_ref.fast.regression import Regression, regress
from crade_ref.fast.threads import cached


class Observed:
    """The outcomes y1, y0, of shape (n,) or (k, n), seen under the assignments Z, (b, n).

    A figure has shape (b,) or (k, b). A per-arm figure has a first axis of length 2 before that,
    the treated first.

    Attributes:
        m: The size of each arm, shaped to broadcast against per-arm figures.
        k: The number of units outside each arm, likewise.
        members: (2, b, n), 1.0 for a unit inside the arm and 0.0 outside.
        means: The mean outcome, per arm.
        difference: The difference of those means, free of the rounding of a large common level.
        centred: The outcomes less their arm's mean.
    """

    def __init__(self, basis: Basis, y1: Floats, y0: Floats, Z: Flags) -> None:
        self.basis = basis
        self.Z = Z
        self.n = basis.n
        self.n1 = int(np.count_nonzero(Z[0]))
        self.n0 = self.n - self.n1
        self.m = np.array([self.n1, self.n0], dtype=np.float64).reshape(2, *[1] * y1.ndim)
        self.k = self.n - self.m
        self.members = np.array([Z, ~Z], dtype=np.float64)

        u = np.empty((2, *y1.shape[:-1], *Z.shape))
        level1, rest1 = _centre(y1, self.members[0], y1[..., Z.argmax(axis=1)], self.n1, u[0])
        level0, rest0 = _centre(y0, self.members[1], y0[..., Z.argmin(axis=1)], self.n0, u[1])
        self.means = np.array([level1 + rest1, level0 + rest0])
        self.difference = (level1 - level0) + (rest1 - rest0)
        self.centred = Centred(basis, self.n1, u)

    @cached
    def imbalance(self) -> Floats:
        """U'Z, (b, p). For the controls it is the negative, as U's columns sum to zero."""
        return self.basis.project(self.members[0])

    @cached
    def hat_sums(self) -> Floats:
        """The sum of H_ij u_j over i and j in the arm, per arm."""
        _, right = self.centred.sides
        sums = dot(self.members[0] if self.centred.is_dense else self.imbalance, right)
        # H's rows sum to zero, so the sum over the controls is minus that over the treated.
        sums[1] *= -1
        return sums

    @cached
    def regressions(self) -> tuple[Regression, Regression]:
        """Least squares inside the treated and inside the control arm."""
        columns, u = self.basis.columns, self.centred.u
        return regress(columns, self.Z, u[0]), regress(columns, ~self.Z, u[1])


def _centre(y: Floats, inside: Floats, level: Floats, m: int, out: Floats) -> tuple[Floats, Floats]:
    """Write y less its mean `inside` the arm to `out`; return that mean as level + rest.

    The level is one of the arm's own outcomes. Subtracting it first is exact for its neighbours,
    so a large mean costs no digits and a constant outcome gives exact zeros.
    """
    np.subtract(y[..., None, :], level[..., None], out=out)
    rest = dot(out, inside) / m
    out -= rest[..., None]
    out *= inside
    return level, rest
