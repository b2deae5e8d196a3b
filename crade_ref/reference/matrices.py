"""The n x n matrices of the paper."""

import numpy as np

from crade_ref.core.arithmetic import Arithmetic, Array
from crade_ref.reference.covariances import centred, mean, variance

__all__ = [
    "a_matrix",
    "b_matrix",
    "centred_matrix",
    "centring_matrix",
    "diagonal_part",
    "hat_matrix",
    "m_matrix",
    "off_diagonal_part",
    "q_matrix",
]


def _join(diagonal: Array, off_diagonal: Array) -> Array:
    """The diagonal of one square matrix with the other entries of a second."""
    joined = off_diagonal.copy()
    np.fill_diagonal(joined, np.diag(diagonal))
    return joined


def _zeros_like(A: Array) -> Array:
    """Zeros of A's own arithmetic, where NumPy would give integers."""
    return np.full_like(A, 0 * A.flat[0])


def diagonal_part(A: Array) -> Array:
    """diag{A} of Section 1: A with zeros off the diagonal."""
    return _join(A, _zeros_like(A))


def off_diagonal_part(A: Array) -> Array:
    """diag^-{A} of Section 1: A with zeros on the diagonal."""
    return _join(_zeros_like(A), A)


def centring_matrix(n: int, arithmetic: Arithmetic) -> Array:
    """P = I - 11'/n, of Appendix F."""
    return arithmetic.array(np.eye(n)) - arithmetic.ratio(1, n)


def hat_matrix(X: Array, arithmetic: Arithmetic) -> Array:
    """H of Section 1: the projection on the centred covariates, with no intercept."""
    n = len(X)
    return arithmetic.product(centred(X), arithmetic.solve(variance(X), centred(X).T)) / (n - 1)


def q_matrix(H: Array) -> Array:
    """Q of Section 3: H_ii - H_ii^2 on the diagonal and H_ij^2 off it."""
    squares = H * H
    return _join(H - squares, squares)


def m_matrix(H: Array, P: Array) -> Array:
    """M = P - H + P diag{H}, equation (11)."""
    return P - H + P * np.diag(H)


def b_matrix(M: Array, arithmetic: Arithmetic) -> Array:
    """B = M'M, equation (11)."""
    return arithmetic.product(M.T, M)


def a_matrix(H: Array, Y: Array) -> Array:
    """A(z) = H diag{Y(z) - mean}, below equation (6)."""
    return H * centred(Y)


def centred_matrix(A: Array) -> Array:
    """A-tilde of the supplement: the diagonal and the other entries, each less their own mean."""
    n = len(A)
    return _join(A - mean(np.diag(A)), A - off_diagonal_part(A).sum() / (n * (n - 1)))
