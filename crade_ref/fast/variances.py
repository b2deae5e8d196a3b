"""The variance estimators, on the paper's scale: n times the variance of the estimator."""

from collections.abc import Callable
from functools import partial

import numpy as np

from crade_ref.fast.linalg import Floats, dot, times
from crade_ref.fast.observed import Observed
from crade_ref.fast.stable import hd_stable

# Lei and Ding cap each leverage at 0.99.
_LEAST_SLACK = 0.01


def neyman(data: Observed) -> Floats:
    """The usual estimator for the difference in means."""
    return _from_squares(data, data.centred.squares, data.m * (data.m - 1))


def hd(data: Observed) -> Floats:
    """The estimator of Theorem 3."""
    return data.centred.hd


def hd_prime(data: Observed) -> Floats:
    """The estimator of Corollary 2."""
    return data.centred.hd_prime


def hd_combined(data: Observed) -> Floats:
    """The smaller of the two."""
    return np.minimum(hd(data), hd_prime(data))


def sandwich(data: Observed, *, power: int) -> Floats:
    """HC0, HC2 or HC3 of the interacted regression, for power 0, 1 or 2 of 1 / (1 - leverage)."""
    treated, control = (
        dot(arm.residuals**2, arm.weights**2 * arm.inflation**power) for arm in data.regressions
    )
    return data.n * (treated + control)


def hc1(data: Observed) -> Floats:
    """HC0 corrected for the 2p + 2 coefficients."""
    return sandwich(data, power=0) * data.n / (data.n - 2 * data.basis.p - 2)


def lei_ding_hc0(data: Observed) -> Floats:
    """Neyman's estimator on the residuals."""
    return _from_squares(data, _residual_squares(data, power=0), data.m * (data.m - 1))


def lei_ding_hc1(data: Observed) -> Floats:
    """The same, with m - p for m - 1."""
    return _from_squares(data, _residual_squares(data, power=0), data.m * (data.m - data.basis.p))


def lei_ding_with_leverages(data: Observed, *, power: int) -> Floats:
    """Lei and Ding's HC2 or HC3, for power 1 or 2."""
    return _from_squares(data, _residual_squares(data, power=power), data.m**2)


def cross_fitted_hc3(data: Observed) -> Floats:
    """Our reconstruction of the variance estimator of Chiang, Matsushita and Otsu.

    Its sums over pairs, within and across the arms, are one off-diagonal form in (H_ij + 1/n)^2.
    """
    basis, n = data.basis, data.n
    left_out = [arm.residuals * arm.inflation for arm in data.regressions]
    scales = data.n0 / data.n1**2, -data.n1 / data.n0**2
    s = np.empty(data.centred.u.shape[1:])
    assignments = np.arange(len(data.Z))[:, None]
    for arm, t, scale in zip(data.regressions, left_out, scales, strict=True):
        s[..., assignments, arm.rows] = scale * t
    Us = basis.project(s)
    all_pairs = basis.squared_form(s) + 2 * dot(Us, Us) / n + (s.sum(axis=-1) / n) ** 2
    diagonal = times(s * s, (basis.leverages + 1 / n) ** 2)
    squares = np.array([dot(t, t) for t in left_out])
    return _from_squares(data, squares, data.m * (data.m - 1)) + n * (all_pairs - diagonal)


def _residual_squares(data: Observed, *, power: int) -> Floats:
    return np.array(
        [
            dot(arm.residuals**2, np.maximum(arm.slack, _LEAST_SLACK) ** -power)
            for arm in data.regressions
        ]
    )


def _from_squares(data: Observed, squares: Floats, divisors: Floats) -> Floats:
    return data.n * np.sum(squares / divisors, axis=0)


VARIANCES: dict[str, Callable[[Observed], Floats]] = {
    "neyman": neyman,
    "hd": hd,
    "hd_prime": hd_prime,
    "hd_cb": hd_combined,
    "hd_stable": hd_stable,
    "hd_loo": lambda data: data.one_block.sigma2("hd_loo"),
    "hc0": partial(sandwich, power=0),
    "hc1": hc1,
    "hc2": partial(sandwich, power=1),
    "hc3": partial(sandwich, power=2),
    "lei_ding_hc0": lei_ding_hc0,
    "lei_ding_hc1": lei_ding_hc1,
    "lei_ding_hc2": partial(lei_ding_with_leverages, power=1),
    "lei_ding_hc3": partial(lei_ding_with_leverages, power=2),
    "cf_hc3": cross_fitted_hc3,
}
