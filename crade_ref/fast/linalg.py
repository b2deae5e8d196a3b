"""Small kernels on stacks of matrices, all through NumPy's BLAS.

SciPy has triangular routines, but they take one matrix at a time, and its wheels bring a second
BLAS whose waiting threads compete with NumPy's when calls alternate between the two.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

EPSILON = float(np.finfo(np.float64).eps)

# Narrower products lose more to BLAS overhead than they save by skipping zeros.
_PANEL = 128
_SMALLEST_SPLIT = 32


def slices(length: int, step: int) -> Iterator[slice]:
    """Consecutive slices of at most `step` items, and at least one, that cover `length`."""
    step = max(step, 1)
    for start in range(0, length, step):
        yield slice(start, min(start + step, length))


def times(vectors: Floats, matrix: Floats) -> Floats:
    """`vectors @ matrix` as one BLAS call, however many leading axes the vectors have."""
    if matrix.ndim > 2:
        return vectors @ matrix
    leading = vectors.shape[:-1]
    flat = vectors.reshape(int(np.prod(leading)), vectors.shape[-1])
    return (flat @ matrix).reshape(leading + matrix.shape[1:])


def dot(a: Floats, b: Floats) -> Floats:
    """Inner products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def times_upper(A: Floats, T: Floats) -> Floats:
    """`A @ T` for upper triangular T, skipping most of its zeros."""
    product = np.empty(A.shape)
    size = T.shape[-1]
    panels = max(1, round(size / _PANEL))
    for part in slices(size, -(-size // panels)):
        np.matmul(A[..., : part.stop], T[..., : part.stop, part], out=product[..., part])
    return product


def triangular_factor(A: Floats) -> Floats:
    """R of a Householder QR factorisation."""
    return np.asarray(np.linalg.qr(A, mode="r"))


def invert_upper(R: Floats) -> Floats:
    """The inverse of upper triangular R, by halves. For moderate condition numbers only."""
    size = R.shape[-1]
    if size <= _SMALLEST_SPLIT:
        return np.linalg.inv(R)
    top, bottom = slice(size // 2), slice(size // 2, size)
    T = np.zeros(R.shape)
    T[..., top, top] = first = invert_upper(R[..., top, top])
    T[..., bottom, bottom] = second = invert_upper(R[..., bottom, bottom])
    T[..., top, bottom] = -(first @ R[..., top, bottom]) @ second
    return T
