"""Our variance estimator `hd_stable`, without an n x n matrix. See docs/hd-stable.md."""

from math import isqrt

import numpy as np

from crade_ref.fast.basis import Basis
from crade_ref.fast.centred import Centred, diagonal_of_Q
from crade_ref.fast.estimators import debiased
from crade_ref.fast.linalg import Floats, dot, times
from crade_ref.fast.observed import Observed


def hd_stable(data: Observed) -> Floats:
    """A guess that is never negative, held within a vanishing distance of `hd_cb`."""
    m = min(data.n1, data.n0)
    unadjusted = _neyman(data, data.centred.u)
    centre = np.maximum(np.minimum(data.centred.hd, data.centred.hd_prime), 0)
    if m >= 3 * (data.basis.p + 1):
        guess = _controlled_variance(data, m)
    else:
        guess = np.maximum(centre, 3 / 4 * _constant_effect_variance(data, unadjusted))
    window = 2 * unadjusted / isqrt(m)
    return np.clip(guess, centre - window, centre + window)


def _neyman(data: Observed, u: Floats) -> Floats:
    return data.n * np.sum(dot(u, u) / (data.m * (data.m - 1)), axis=0)


def _controlled_variance(data: Observed, m: int) -> Floats:
    basis, n = data.basis, data.n
    r1, r0 = data.n1 / n, data.n0 / n
    g1, g0 = g = basis.expand(_blended_slopes(data))
    members = data.members.reshape(2, *[1] * (g.ndim - 3), *data.Z.shape)
    seen = (g - (dot(g, members) / data.m)[..., None]) * members
    target = (
        r1 * r0 * np.var(basis.leverages * (g1 / r1 + g0 / r0), axis=-1, ddof=1)
        + _Q_variance(basis, g1 * (r0 / r1) - g0 * (r1 / r0))
        + times((g1 - g0) ** 2, basis.leverages) / (n - 1)
    )
    controlled = data.centred.hd - Centred(basis, data.n1, seen).hd + target
    return np.maximum(controlled * m / (m - 1), _neyman(data, data.centred.u - seen))


def _blended_slopes(data: Observed) -> Floats:
    """Each arm's slope in the coordinates of U, where X has the covariance I / (n - 1).

    That term bounds the condition number by n, so the normal equations are safe.
    """
    basis, projections = data.basis, data.centred.projections
    identity = np.eye(basis.p)
    m = np.array([data.n1, data.n0]).reshape(2, 1, 1)
    settings = int(np.prod(projections.shape[1:-2]))
    right = projections.reshape(2, settings, *projections.shape[-2:])
    slopes = np.empty(right.shape)
    for j, (treated, imbalance) in enumerate(zip(data.members[0], data.imbalance, strict=True)):
        gram = basis.weighted_gram(treated)
        blends = np.array([gram, identity - gram]) + identity / (data.n - 1)
        blends -= np.outer(imbalance, imbalance) / m
        slopes[:, :, j] = np.linalg.solve(blends, right[:, :, j].mT * m / (m - 1)).mT
    return slopes.reshape(projections.shape)


def _constant_effect_variance(data: Observed, unadjusted: Floats) -> Floats:
    basis, n = data.basis, data.n
    r1, r0 = data.n1 / n, data.n0 / n
    adjustment = debiased(data) - data.difference
    y = data.centred.u.sum(axis=0) - adjustment[..., None] * (data.members[0] - r1)
    linear = y - basis.expand(basis.project(y)) + basis.leverages * y
    sigma2_hd = np.var(linear, axis=-1, ddof=1) / (r1 * r0)
    sigma2_hd += _Q_variance(basis, y * (r0 / r1 - r1 / r0))
    sigma2_cre = dot(y, y) / ((n - 1) * r1 * r0)
    shrunk = sigma2_cre > unadjusted
    return sigma2_hd * np.divide(unadjusted, sigma2_cre, out=np.ones_like(sigma2_cre), where=shrunk)


def _Q_variance(basis: Basis, w: Floats) -> Floats:
    """S^2_{Q,w} of centred w. Q is diagonally dominant, so only rounding could make it negative."""
    h = basis.leverages
    form = basis.squared_form(w) + times(w * w, diagonal_of_Q(h) - h**2)
    return np.maximum(form, 0) / (basis.n - 1)
