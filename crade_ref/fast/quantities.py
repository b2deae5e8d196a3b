"""The paper's population quantities, without an n x n matrix."""

import math
from typing import SupportsFloat

import numpy as np

from crade_ref.fast.basis import Basis
from crade_ref.fast.centred import diagonal_of_B, diagonal_of_Q
from crade_ref.fast.linalg import Floats


def population_quantities(basis: Basis, y1: Floats, y0: Floats, n1: int) -> dict[str, float]:
    """The effect, the variances with their parts and bounds, and the efficiency thresholds.

    A ratio whose denominator is 0 is NaN.
    """
    n, n0, h = basis.n, basis.n - n1, basis.leverages
    r1, r0 = n1 / n, n0 / n
    # Combining before the inexact centring keeps a constant combination exactly constant.
    a, b = y1 - y1[0], y0 - y0[0]
    v = _centre(n0 * a + n1 * b) * (n / (n1 * n0))
    w = _centre(n0**2 * a - n1**2 * b) * (n / (n1 * n0)) ** 2
    effect, average = _centre(a - b), _centre(a + b) / 2
    fitted_v, fitted_effect = basis.expand(basis.project(np.array([v, effect])))

    sigma2_hd_l = r1 * r0 * _S2(v - fitted_v + _centre(h * v))
    Q_form = basis.squared_form(w) + (diagonal_of_Q(h) - h**2) @ w**2
    sigma2_hd_q = (r1 * r0) ** 2 * Q_form / (n - 1)
    parts = _decomposition(basis, np.array([_centre(a), _centre(b)]), np.array([r1, r0]))
    effect_through_diagonal = h @ effect**2 / (n - 1)

    alpha = basis.p / n
    necessary = (alpha**2 + 2 * alpha) / (1 + 2 * alpha)
    slope = alpha * (1 - alpha) / (1 + 2 * alpha)
    gamma = _ratio(_S2(effect), 2 * _S2(average))
    quantities: dict[str, SupportsFloat] = {
        "tau": np.mean(y1 - y0),
        "sigma2_cre": r1 * r0 * _S2(v),
        "sigma2_adj": r1 * r0 * _S2(v - fitted_v),
        "sigma2_hd_l": sigma2_hd_l,
        "sigma2_hd_q": sigma2_hd_q,
        "sigma2_hd": sigma2_hd_l + sigma2_hd_q,
        **parts,
        "I3_ub": parts["I3_ub_prime"] - _S2(fitted_effect) + effect_through_diagonal,
        "inflation_hd": _S2(effect - fitted_effect) + effect_through_diagonal,
        "inflation_hd_prime": _S2(effect),
        "R2": _ratio(_S2(fitted_v), _S2(v)),
        "alpha": alpha,
        "R2_necessary": necessary,
        "R2_sufficient": necessary + 2 * r1 * r0 * slope * _ratio(_S2(w), _S2(v)),
        "gamma": gamma,
        "R2_L": necessary + slope * gamma,
    }
    return {name: float(value) for name, value in quantities.items()}


def _decomposition(basis: Basis, Y: Floats, r: Floats) -> dict[str, float]:
    """I1 to I4 of equation (15), and I3'_ub, from 2 x 2 covariances of the centred outcomes."""
    n, h = basis.n, basis.leverages
    MY = Y - basis.expand(basis.project(Y)) + _centre(h * Y)
    grams = np.array([basis.weighted_gram(y).ravel() for y in Y])
    B_diagonal = (Y * diagonal_of_B(h)) @ Y.T / (n - 1)
    Q_diagonal = (Y * diagonal_of_Q(h)) @ Y.T / (n - 1)
    B_off = MY @ MY.T / (n - 1) - B_diagonal
    Q_off = (grams @ grams.T - (Y * h**2) @ Y.T) / (n - 1)
    odds = r[::-1] / r
    return {
        "I1": odds @ B_diagonal.diagonal() + odds**2 @ Q_diagonal.diagonal(),
        "I2": odds @ B_off.diagonal() + odds**2 @ Q_off.diagonal(),
        "I3": 2 * (B_diagonal - Q_diagonal)[0, 1],
        "I4": 2 * (B_off - Q_off)[0, 1],
        "I3_ub_prime": np.trace(B_diagonal - Q_diagonal),
    }


def _centre(a: Floats) -> Floats:
    return a - a.mean(axis=-1, keepdims=True)


def _S2(centred: Floats) -> float:
    return float(centred @ centred) / (len(centred) - 1)


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.nan
