"""Outcomes centred within their arms, and the paper's variance estimators as functions of them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from crade_ref.fast.basis import ALL, MANY_VECTORS, Basis
from crade_ref.fast.linalg import Flags, Floats, combine, dot, slices, times, total
from crade_ref.fast.threads import cached

# u is kept whole if one arm's share has at most HELD_ENTRIES. Otherwise it is made and used in
# tiles, which are ranges of units with about TILE_ENTRIES entries over all the assignments.
HELD_ENTRIES = 2**19
TILE_ENTRIES = 200_000
# A narrower tile would spend more on adding up its projections than on finding them.
_UNITS_PER_COLUMN = 2
_BUFFER_ENTRIES = 512

Sums = Sequence[Floats]


class _VarianceSums(NamedTuple):
    """What `hd_prime` and `hd` need beyond the sums that the estimators use."""

    diagonal: Floats
    """The terms of `hd_prime` that involve one unit: a weighted sum of u_i^2."""
    H_diagonal: Floats
    """The same for the term that `hd` subtracts from `hd_prime`."""
    hv: Floats
    """The vector h_i v_i, or its projection on U: the left factor of (hv)'Hv, as in `sides`."""
    Q_form: Floats
    """The sum of H_ij^2 w_i w_j. `hd_prime` defines v and w."""


class _TileSums(NamedTuple):
    """What one pass over the tiles yields."""

    imbalance: Floats
    linear: Sums
    variance: Sums
    w: Floats


def diagonal_of_B(h: Floats, n: int | None = None) -> Floats:
    """B_ii of equation (11), from the leverages of all the units, or of some of n."""
    return (1 + h) ** 2 * (1 - 1 / (n or len(h))) - h * (1 + 2 * h)


def diagonal_of_Q(h: Floats) -> Floats:
    """Q_ii, from the leverages."""
    return h * (1 - h)


class Centred:
    """Outcomes y1 and y0, of shape (..., 1, n) or (..., b, n), under the assignments Z, (b, n).

    u has shape (2, ..., b, n): u[0] for the treated and u[1] for the controls. Each holds the
    outcome minus the arm's mean inside its arm, and 0 outside. Per-arm results keep the first axis;
    the others have the shape of the middle axes.

    A large batch builds the whole of u only if a formula asks for it. The sums here go over tiles:
    all the assignments, and as many units as fit in the processor's cache.

    Attributes:
        levels: The first outcome in each arm. Floats that are close subtract exactly, so taking
            it out first keeps a large mean from costing digits, and makes a constant exactly 0.
        rests: The arm's mean less that level.
        is_dense: Whether products use H itself, which is quicker than U when p is near n.
    """

    def __init__(
        self, basis: Basis, y1: Floats, y0: Floats, Z: Flags, members: Floats | None = None
    ) -> None:
        if members is not None:
            self.members = members
        self.basis, self._y, self._Z = basis, (y1, y0), Z
        self._shape = (*y1.shape[:-2], len(Z))
        n, n1, vectors = basis.n, np.count_nonzero(Z[0]), math.prod(self._shape)
        self._r = np.array([n1, n - n1]) / n
        self._to_w = np.array([n - n1, -n1]) / n / self._r**2
        self.is_dense = basis.prefers_dense(vectors)
        self._is_held = self.is_dense or vectors < MANY_VECTORS or vectors * n <= HELD_ENTRIES
        step = max(TILE_ENTRIES // vectors, _UNITS_PER_COLUMN * basis.p)
        self._parts = [ALL] if self._is_held else list(slices(n, step))

        rows = np.arange(len(Z)) % y1.shape[-2]
        self.levels = np.array([y1[..., rows, Z.argmax(axis=1)], y0[..., rows, Z.argmin(axis=1)]])
        self.rests = np.zeros(self.levels.shape)
        for part in self._parts:
            shifted, inside = self._shifted(part), self._members(part)
            self.rests += dot(shifted, inside)
        self.rests[0] /= n1
        self.rests[1] /= n - n1
        if self._is_held:
            self.u = self._centre(shifted, inside)

    def of(self, y1: Floats, y0: Floats, projections: Floats) -> "Centred":
        """Other outcomes under the same assignments, for a caller that knows their U'u."""
        other = Centred(self.basis, y1, y0, self._Z, self.members)
        if not other.is_dense:
            other._linear_sums = projections, times(other.u, self.basis.leverages)
        return other

    @cached
    def u(self) -> Floats:
        """All of u at once."""
        return self._tile(ALL)

    @cached
    def members(self) -> Floats:
        """(2, b, n), 1.0 for a unit inside the arm and 0.0 outside."""
        return _indicators(self._Z)

    @cached
    def imbalance(self) -> Floats:
        """U'Z, (b, p). For the controls it is the negative, as U's columns sum to zero."""
        if self._is_held:
            return self.basis.project(self.members[0])
        return self._tile_sums.imbalance

    @cached
    def arm_leverages(self) -> Floats:
        """The sum of h_i, per arm."""
        return total(times(self._members(j), self.basis.leverages[j]) for j in self._parts)

    @cached
    def squares(self) -> Floats:
        """The sum of u_i^2, per arm."""
        tiles = [self.u] if self._is_held else map(self._tile, self._parts)
        return total(dot(u, u) for u in tiles)

    @property
    def sides(self) -> tuple[Floats, Floats]:
        """The two factors of u'Hu, per arm: u and Hu if `is_dense`, and otherwise U'u twice."""
        right, _ = self._linear_sums
        return self.u if self.is_dense else right, right

    @cached
    def projections(self) -> Floats:
        """U'u, per arm."""
        return self.basis.project(self.u) if self.is_dense else self._linear_sums[0]

    @property
    def leverage_sums(self) -> Floats:
        """The sum of h_i u_i, per arm."""
        return self._linear_sums[1]

    @cached
    def hd_prime(self) -> Floats:
        """I1 + I2 + I3'_ub + I4, estimated as in Section 4.

        I2 + I4 is the off-diagonal part of v'Bv, with v = u1 / r1^2 + u0 / r0^2, and of w'Qw, with
        w = r0 u1 / r1^2 - r1 u0 / r0^2. Off its diagonal, B_ij is -(1 + h_i)(1 + h_j) / n
        - (1 + h_i + h_j) H_ij. Both sums are taken over i = j too, and those terms come off the
        weights of u_i^2.
        """
        r1, r0 = r = self._r
        n, sums = self.basis.n, self._variance_sums
        left, right = (combine(1 / r**2, side) for side in self.sides)
        h_v = combine(1 / r**2, self.leverage_sums)
        B_form = -(h_v**2) / n - dot(left, right) - 2 * dot(sums.hv, right)
        return sums.diagonal + (r1 * r0 * B_form + sums.Q_form) / n

    @cached
    def hd(self) -> Floats:
        """I1 + I2 + I3_ub + I4: `hd_prime` less the off-diagonal part of a form in H."""
        left, right = (combine(np.array([1, -1]) / self._r, side) for side in self.sides)
        return self.hd_prime - (dot(left, right) - self._variance_sums.H_diagonal) / self.basis.n

    @cached
    def _linear_sums(self) -> Sums:
        return self._linear_terms(self.u, ALL) if self._is_held else self._tile_sums.linear

    @cached
    def _variance_sums(self) -> _VarianceSums:
        if self._is_held:
            sums, w = self._variance_terms(self.u, ALL), combine(self._to_w, self.u)
        else:
            sums, w = self._tile_sums.variance, self._tile_sums.w
        diagonal, H_diagonal, hv = sums
        return _VarianceSums(diagonal, H_diagonal, hv, self.basis.squared_form(w))

    @cached
    def _tile_sums(self) -> _TileSums:
        """All the sums in one pass, since making a tile costs as much as using it."""
        w = np.empty((*self._shape, self.basis.n))
        sums: Sums = [np.zeros(())] * 6
        for part in self._parts:
            members = self._members(part)
            u = self._centre(self._shifted(part), members)
            imbalance = self.basis.project(members[0].reshape(len(self._Z), -1), part)
            terms = imbalance, *self._linear_terms(u, part), *self._variance_terms(u, part)
            sums = list(map(np.add, sums, terms))
            np.matmul(self._to_w, np.moveaxis(u, 0, -2), out=w[..., part])
        return _TileSums(sums[0], sums[1:3], sums[3:], w)

    def _linear_terms(self, u: Floats, part: slice) -> Sums:
        right = times(u, self.basis.H) if self.is_dense else self.basis.project(u, part)
        return right, times(u, self.basis.leverages[part])

    def _variance_terms(self, u: Floats, part: slice) -> Sums:
        basis, h = self.basis, self.basis.leverages[part]
        diagonals = np.zeros((2, *self._shape))
        for arm, weights in zip(u, _diagonal_weights(h, basis.n, self._r), strict=True):
            squares = arm * arm
            diagonals += [times(squares, each) for each in weights]
        hv = combine(1 / self._r**2, u)
        hv *= h
        return diagonals[0], diagonals[1], hv if self.is_dense else basis.project(hv, part)

    def _tile(self, part: slice) -> Floats:
        return self._centre(self._shifted(part), self._members(part))

    def _members(self, part: slice) -> Floats:
        members = self.members if part == ALL else _indicators(self._Z[:, part])
        return members.reshape(2, *[1] * (len(self._shape) - 1), *members.shape[1:])

    def _shifted(self, part: slice) -> Floats:
        shifted = np.empty((*self.levels.shape, self._Z[:, part].shape[1]))
        for y, level, out in zip(self._y, self.levels, shifted, strict=True):
            _subtract_by_row(y[..., part], level, out)
        return shifted

    def _centre(self, shifted: Floats, members: Floats) -> Floats:
        _subtract_by_row(shifted, self.rests, shifted)
        shifted *= members
        return shifted


def _diagonal_weights(h: Floats, n: int, shares: Floats) -> Iterator[tuple[Floats, Floats]]:
    """For each arm, the weights of u_i^2: in `hd_prime`, and in the form in H."""
    B, Q = diagonal_of_B(h, n), diagonal_of_Q(h)
    counted_in_B_form = B - (1 + h) ** 2
    for r in shares:
        odds = (1 - r) / r
        I1_and_I3 = (odds * B + odds**2 * Q + B - Q) / r
        in_forms = (odds * counted_in_B_form + (odds * h) ** 2) / r**2
        yield (I1_and_I3 - in_forms) / n, h / r**2


def _indicators(Z: Flags) -> Floats:
    members = np.empty((2, *Z.shape))
    members[0] = Z
    np.subtract(1.0, members[0], out=members[1])
    return members


def _subtract_by_row(rows: Floats, numbers: Floats, out: Floats) -> None:
    if numbers.size < MANY_VECTORS:
        np.subtract(rows, numbers[..., None], out=out)
        return
    # NumPy copies rows that are shorter than its buffer into it, which triples the time.
    with np.errstate():
        np.setbufsize(_BUFFER_ENTRIES)
        np.subtract(rows, numbers[..., None], out=out)
