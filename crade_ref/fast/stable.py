"""Our variance estimator `hd_stable`, without an n x n matrix. See docs/hd-stable.md."""

import math
from collections.abc import Iterator

import numpy as np

from crade_ref.fast.basis import Basis
from crade_ref.fast.centred import diagonal_of_Q
from crade_ref.fast.estimators import debiased
from crade_ref.fast.linalg import Floats, combine, dot, slices, times
from crade_ref.fast.observed import Observed

# The rows of so many arms are gathered at a time as stay in the cache.
_STACK_ENTRIES = 2**18


def hd_stable(data: Observed) -> Floats:
    """A guess that is never negative, held within a vanishing distance of `hd_cb`."""
    m = min(data.n1, data.n0)
    unadjusted = _neyman(data, data.centred.squares)
    centre = np.maximum(np.minimum(data.centred.hd, data.centred.hd_prime), 0)
    if m >= 3 * (data.basis.p + 1):
        guess = _controlled_variance(data, m)
    else:
        guess = np.maximum(centre, 3 / 4 * _constant_effect_variance(data, unadjusted))
    window = 2 * unadjusted / math.isqrt(m)
    return np.clip(guess, centre - window, centre + window)


def _neyman(data: Observed, squares: Floats) -> Floats:
    return data.n * np.sum(squares / (data.m * (data.m - 1)), axis=0)


def _controlled_variance(data: Observed, m: int) -> Floats:
    basis, n, h = data.basis, data.n, data.basis.leverages
    r1, r0 = data.n1 / n, data.n0 / n
    slopes = _blended_slopes(data)
    g = basis.expand(slopes)
    to_w = np.array([r0 / r1, -r1 / r0])
    hv, w, effect = combine(np.array([[1 / r1, 1 / r0], to_w, [1, -1]]), g)
    hv *= h
    hv -= hv.mean(axis=-1, keepdims=True)
    effect *= effect
    target = (r1 * r0 * dot(hv, hv) + times(effect, h)) / (n - 1)
    target += _Q_variance(basis, w, basis.squared_form_of_fitted(combine(to_w, slopes)))
    seen = data.centred.of(g[0], g[1])
    controlled = data.centred.hd - seen.hd + target
    unexplained = np.subtract(data.centred.u, seen.u, out=g)
    return np.maximum(controlled * m / (m - 1), _neyman(data, dot(unexplained, unexplained)))


def _blended_slopes(data: Observed) -> Floats:
    """Each arm's slope in the coordinates of U, where X has the covariance I / (n - 1).

    That term bounds the condition number by n, so the normal equations are safe.
    """
    _, projections = data.centred.sides
    b, p = projections.shape[-2:]
    m = np.array([data.n1, data.n0]).reshape(2, 1, 1, 1)
    settings = math.prod(projections.shape[1:-2])
    right = np.zeros((2, b, 1 + p, settings))
    right[:, :, 1:] = np.moveaxis(projections.reshape(2, settings, b, p), 1, -1) * (m / (m - 1))
    ridge = np.append(0.0, np.full(p, 1 / (data.n - 1)))
    solved = []
    for part, grams in _arm_grams(data):
        np.einsum("...ii->...i", grams)[...] += ridge
        solved.append(np.linalg.solve(grams, right[:, part])[:, :, 1:])
    return np.moveaxis(np.concatenate(solved, axis=1), -1, 1).reshape(projections.shape)


def _arm_grams(data: Observed) -> Iterator[tuple[slice, Floats]]:
    """The Gram matrices of (1 / sqrt(n), U) within each arm, a few assignments at a time."""
    basis, n, b = data.basis, data.n, len(data.Z)
    smaller, m = (0, data.n1) if data.n1 <= data.n0 else (1, data.n0)
    members, sign = (~data.Z, -1) if smaller else (data.Z, 1)
    for part in slices(b, _STACK_ENTRIES // (m * (1 + basis.p))):
        grams = np.empty((2, part.stop - part.start, 1 + basis.p, 1 + basis.p))
        own, other = grams[smaller], grams[1 - smaller]
        own[:, 0, 0] = m / n
        own[:, 0, 1:] = own[:, 1:, 0] = data.centred.imbalance[part] * (sign / math.sqrt(n))
        if b == 1:
            own[:, 1:, 1:] = basis.weighted_gram(data.centred.members[smaller, 0])
        else:
            rows = np.flatnonzero(members[part]).reshape(-1, m) - n * np.arange(len(own))[:, None]
            arms = basis.U.take(rows, axis=0)
            np.matmul(arms.mT, arms, out=own[:, 1:, 1:])
        # The columns are orthonormal, so the two arms' matrices sum to the identity.
        np.subtract(np.eye(1 + basis.p), own, out=other)
        yield part, grams


def _constant_effect_variance(data: Observed, unadjusted: Floats) -> Floats:
    basis, n = data.basis, data.n
    r1, r0 = data.n1 / n, data.n0 / n
    adjustment = debiased(data) - data.difference
    y = data.centred.u.sum(axis=0) - adjustment[..., None] * (data.centred.members[0] - r1)
    linear = y - basis.expand(basis.project(y)) + basis.leverages * y
    sigma2_hd = np.var(linear, axis=-1, ddof=1) / (r1 * r0)
    w = y * (r0 / r1 - r1 / r0)
    sigma2_hd += _Q_variance(basis, w, basis.squared_form(w))
    sigma2_cre = dot(y, y) / ((n - 1) * r1 * r0)
    shrunk = sigma2_cre > unadjusted
    return sigma2_hd * np.divide(unadjusted, sigma2_cre, out=np.ones_like(sigma2_cre), where=shrunk)


def _Q_variance(basis: Basis, w: Floats, squared_form: Floats) -> Floats:
    """S^2_{Q,w} of centred w. Q is diagonally dominant, so only rounding could make it negative."""
    h = basis.leverages
    form = squared_form + times(w * w, diagonal_of_Q(h) - h**2)
    return np.maximum(form, 0) / (basis.n - 1)
