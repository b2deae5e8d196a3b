"""Our variance estimator `hd_stable`, without an n x n matrix. See docs/hd-stable.md."""

from math import isqrt

import numpy as np

from crade_ref.fast.basis import Basis
from crade_ref.fast.batch import Batch
from crade_ref.fast.centred import diagonal_of_Q
from crade_ref.fast.estimators import debiased
from crade_ref.fast.linalg import Floats, combine, dot, times
from crade_ref.fast.ours.slopes import blended_slopes


def hd_stable(batch: Batch) -> Floats:
    """A guess that is never negative, held within a vanishing distance of `hd_cb`."""
    m = min(batch.n1, batch.n0)
    unadjusted = _neyman(batch, batch.centred.squares)
    centre = np.maximum(np.minimum(batch.centred.hd, batch.centred.hd_prime), 0)
    if m >= 3 * (batch.basis.p + 1):
        guess = _controlled_variance(batch, m)
    else:
        guess = np.maximum(centre, 3 / 4 * _constant_effect_variance(batch, unadjusted))
    window = 2 * unadjusted / isqrt(m)
    return np.clip(guess, centre - window, centre + window)


def _neyman(batch: Batch, squares: Floats) -> Floats:
    return batch.n * np.sum(squares / (batch.m * (batch.m - 1)), axis=0)


def _controlled_variance(batch: Batch, m: int) -> Floats:
    """`hd`, less the error that it makes on the fitted values g, whose target is known."""
    basis, n, h = batch.basis, batch.n, batch.basis.leverages
    r1, r0 = batch.n1 / n, batch.n0 / n
    slopes = blended_slopes(batch)
    g = basis.expand(slopes)
    to_w = np.array([r0 / r1, -r1 / r0])
    hv, w, effect = combine(np.array([[1 / r1, 1 / r0], to_w, [1, -1]]), g)
    hv *= h
    hv -= hv.mean(axis=-1, keepdims=True)
    effect *= effect
    target = (r1 * r0 * dot(hv, hv) + times(effect, h)) / (n - 1)
    target += _Q_variance(basis, w, basis.squared_form_of_fitted(combine(to_w, slopes)))
    # By the normal equations, the fitted values have these projections within the arms.
    right = batch.centred.projections * (batch.m / (batch.m - 1))[..., None]
    seen = batch.centred.of(g[0], g[1], projections=right - slopes / (n - 1))
    controlled = batch.centred.hd - seen.hd + target
    unexplained = np.subtract(batch.centred.u, seen.u, out=g)
    return np.maximum(controlled * m / (m - 1), _neyman(batch, dot(unexplained, unexplained)))


def _constant_effect_variance(batch: Batch, unadjusted: Floats) -> Floats:
    """sigma2_hd if every unit's effect were the estimate. `unadjusted` is Neyman's variance."""
    basis, n = batch.basis, batch.n
    r1, r0 = batch.n1 / n, batch.n0 / n
    adjustment = debiased(batch) - batch.difference
    y = batch.centred.u.sum(axis=0) - adjustment[..., None] * (batch.centred.members[0] - r1)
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
