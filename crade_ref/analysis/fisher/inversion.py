"""The constant effects that Fisher's test does not reject.

An effect is written as centre + scale * tan(angle). Up to a factor, which no studentized statistic
sees, the outcomes that it implies are cos(angle) r - sin(angle) d, where r is y - centre * z and d
is z, both standardised. So the whole line, infinity included, is searched on one scale.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from crade_ref.analysis.fisher.null_outcomes import CONSTANT_WITHIN, Outcomes, standardise
from crade_ref.analysis.fisher.refits import Fits, Refits, Tolerance
from crade_ref.core.arithmetic import Array
from crade_ref.methods.method import Variance

Pieces: TypeAlias = tuple[tuple[float, float], ...]

RIGHT_ANGLE = math.pi / 2
BISECTIONS = 55
"""Enough to narrow a right angle to the spacing of floats."""
SEARCH_GRID = 25
SEARCH_BISECTIONS = 16
"""Each refits every assignment. These leave an end uncertain by about 1e-5 standard errors."""
_CHUNK = 4096


def is_polynomial(refits: Refits) -> bool:
    """Whether the estimate is known to be linear in y, and the variance one of some quadratics."""
    return refits.estimator.linear and all(part.quadratic for part in refits.variance.parts)


def _bisect(holds: Callable[[Array], Array], true: Array, false: Array, steps: int) -> Array:
    """Where `holds` stops being true, between each pair of angles; the end at which it is false."""
    for _ in range(steps):
        middle = (true + false) / 2
        found = holds(middle)
        true, false = np.where(found, middle, true), np.where(found, false, middle)
    return false


def _changes(
    holds: Callable[[Array, Array], Array], probes: Array, steps: int
) -> tuple[int, Array, Array]:
    """For conditions `holds(rows, angles)`, each probed along its sorted row of angles.

    Returns how many hold at the first probe, each angle where one changes, and +1 or -1 for each.
    """
    found = holds(np.arange(len(probes))[:, None], probes)
    rows, columns = np.nonzero(found[:, 1:] != found[:, :-1])
    starts = found[rows, columns + 1]
    true, false = probes[rows, columns + starts], probes[rows, columns + ~starts]
    angles = _bisect(lambda at: holds(rows, at), true, false, steps) if len(rows) else true
    return int(found[:, 0].sum()), angles, np.where(starts, 1, -1)


def _where_enough(first: int, angles: Array, changes: Array, needed: int) -> Array:
    """Rows (from, to) of the angles at which a count that starts at `first` reaches `needed`."""
    # At one angle the gains come first, so that a tie counts on both of its sides.
    order = np.lexsort([-changes, angles])
    enough = first + np.cumsum(np.r_[0, changes[order]]) >= needed
    edges = np.r_[-RIGHT_ANGLE, angles[order], RIGHT_ANGLE]
    return edges[np.diff(np.r_[False, enough, False])].reshape(-1, 2)


def _needed(refits: Refits, defined: int, alpha: Fraction) -> int:
    """The fewest assignments as extreme as the observed one that give p > alpha."""
    for_nothing, out_of = refits.share(0, defined)
    return math.floor(alpha * out_of) + 1 - for_nothing


class _Polynomials:
    """Fits as polynomials in (cos, sin), from those to the outcomes r, -d and r - d."""

    def __init__(self, values: Array, variance: Variance, tolerance: Tolerance) -> None:
        self.choose = variance.choose
        self.estimate = values[0, :2].copy()
        at_r, at_d, at_both = values[1:].swapaxes(0, 1)
        self.sigma2 = np.array([at_r, at_both - at_r - at_d, at_d])
        # Under z, and under some other assignments of small blocks, the effect moves no variance.
        self._is_steady: Any = (abs(self.sigma2[1:]) <= tolerance.sigma2).all(axis=(0, 1))
        self.sigma2[1:, :, self._is_steady] = 0
        self.estimate[1, self._is_steady & (abs(self.estimate[1]) <= tolerance.estimate)] = 0

    def at(self, rows: Array | int, angles: Array) -> Fits:
        """The fits under the assignments `rows`, up to a factor.

        A steady variance is kept at its own size, so that a distant effect cannot round it to 0.
        """
        factor = np.where(self._is_steady[rows], np.cos(angles), 1)
        cos, sin = np.cos(angles) / factor, np.sin(angles) / factor
        t0, t1 = self.estimate[:, rows]
        parts = [
            v0 * cos**2 + v1 * cos * sin + v2 * sin**2
            for v0, v1, v2 in self.sigma2[:, :, rows].swapaxes(0, 1)
        ]
        return Fits(t0 * cos + t1 * sin, self.choose(parts))


def _real_parts_of_roots(quartics: Array) -> Array:
    """For rows of five coefficients, the constant first."""
    size = abs(quartics).max(axis=1)
    # A quartic of lower degree gets roots far out, which are only more points to probe.
    floor = np.where(size > 0, size * np.finfo(float).eps, 1.0)
    leading = np.where(abs(quartics[:, 4]) < floor, floor, quartics[:, 4])
    companions = np.tile(np.eye(4, k=-1), (len(quartics), 1, 1))
    companions[:, 0] = -quartics[:, 3::-1] / leading[:, None]
    return np.linalg.eigvals(companions).real


def _probes(others: _Polynomials, observed: _Polynomials) -> Array:
    """For each assignment, every angle where it can tie with z, and one between each two.

    A tie is t^2 |v_z| = +-t_z^2 v for one of the quadratics v. As v_z does not change with the
    effect, that is a quartic in tan(angle).
    """
    t0, t1 = others.estimate
    left = np.zeros((len(t0), 5))
    left[:, :3] = np.transpose([t0**2, 2 * t0 * t1, t1**2]) * abs(
        observed.choose(observed.sigma2[0])
    )
    squared = np.convolve(observed.estimate[:, 0], observed.estimate[:, 0])
    times_squared = np.array([np.convolve(squared, power) for power in np.eye(3)])
    rights = others.sigma2.transpose(1, 2, 0) @ times_squared
    roots = [_real_parts_of_roots(left + sign * right) for right in rights for sign in (1, -1)]
    fixed = np.tile([-RIGHT_ANGLE, 0.0, RIGHT_ANGLE], (len(t0), 1))
    angles = np.sort(np.hstack([fixed, *np.arctan(roots)]))
    return np.sort(np.hstack([angles, (angles[:, 1:] + angles[:, :-1]) / 2]))


def _by_roots(refits: Refits, r: Array, d: Array, tolerance: Tolerance, alpha: Fraction) -> Array:
    """The accepted angles, from one pass over the assignments and every crossing of each."""
    values, under_z = refits.over_plane(r, d)
    observed = _Polynomials(under_z, refits.variance, tolerance)
    values = values[..., ~np.isnan(values).any(axis=(0, 1))]

    def of_chunk(start: int) -> tuple[int, Array, Array]:
        others = _Polynomials(values[..., start : start + _CHUNK], refits.variance, tolerance)

        def holds(rows: Array, angles: Array) -> Array:
            return tolerance.as_extreme(others.at(rows, angles), observed.at(0, angles))

        return _changes(holds, _probes(others, observed), BISECTIONS)

    defined = values.shape[-1]
    firsts, angles, changes = zip(*map(of_chunk, range(0, max(defined, 1), _CHUNK)), strict=True)
    needed = _needed(refits, defined, alpha)
    return _where_enough(sum(firsts), np.hstack(angles), np.hstack(changes), needed)


def _accepts(refits: Refits, w: Array, tolerance: Tolerance, alpha: Fraction) -> Array:
    """Whether p > alpha, for each row of outcomes."""
    others, observed = refits.fits(w)
    extreme = tolerance.as_extreme(others, observed).sum(axis=-1)
    return extreme >= [_needed(refits, int(count), alpha) for count in others.defined.sum(axis=-1)]


def _by_search(refits: Refits, r: Array, d: Array, tolerance: Tolerance, alpha: Fraction) -> Array:
    """The accepted angles, from a grid that is finest within a few standard errors."""

    def holds(_: Array, angles: Array) -> Array:
        w = np.outer(np.cos(angles), r) - np.outer(np.sin(angles), d)
        return _accepts(refits, w, tolerance, alpha).reshape(angles.shape)

    sigma2 = abs(refits.observed([refits.variance], r).item()) + tolerance.sigma2
    two_errors = 2 * math.sqrt(sigma2 / len(r)) / np.ptp(d)
    inner = np.linspace(-RIGHT_ANGLE, RIGHT_ANGLE, SEARCH_GRID)[1:-1]
    grid = np.r_[-RIGHT_ANGLE, np.arctan(two_errors * np.tan(inner)), RIGHT_ANGLE]
    return _where_enough(*_changes(holds, grid[None], SEARCH_BISECTIONS), needed=1)


def accepted_effects(refits: Refits, outcomes: Outcomes, alpha: Fraction) -> Pieces:
    """The intervals of effects whose p-value is above alpha, in order."""
    d = standardise(refits.z.astype(float))
    y, within_arms = outcomes.less(0.0), outcomes.less(outcomes.step)
    if not (y.scale and within_arms.scale):
        # Each arm is constant. At the step all tie, and every other effect has one p-value.
        if _accepts(refits, d.values[None], refits.tolerance(0.0), alpha).item():
            return ((-math.inf, math.inf),)
        margin = CONSTANT_WITHIN * within_arms.rounding
        return ((outcomes.step - margin, outcomes.step + margin),)

    centre = refits.observed([refits.estimator], y.values).item()
    r = standardise(y.values - centre * refits.z, y.scale)
    tolerance = refits.tolerance((y.rounding + y.scale * np.finfo(float).eps) / r.scale)
    solve = _by_roots if is_polynomial(refits) else _by_search
    angles = solve(refits, r.values, d.values, tolerance, alpha)
    slopes = np.where(abs(angles) == RIGHT_ANGLE, np.copysign(np.inf, angles), np.tan(angles))
    effects = centre * y.scale + slopes * r.scale / d.scale
    return tuple((float(low), float(high)) for low, high in effects)
