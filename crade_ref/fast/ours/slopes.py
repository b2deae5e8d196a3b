"""The blended slopes of `hd_stable`: two systems of normal equations for each assignment.

In the coordinates of U, X has the covariance I / (n - 1) over all units. That term of the blend
bounds the condition number by n, so the normal equations are safe. The Gram matrices of the two
arms sum to the identity, so only one is computed.
"""

import math

import numpy as np

from crade_ref.fast.basis import MANY_VECTORS, Basis
from crade_ref.fast.batch import Batch
from crade_ref.fast.linalg import Floats, slices
from crade_ref.fast.squares import cost_by_grams

# Measured, in multiplications of a large product: a step of elimination by LAPACK, and by NumPy.
_LAPACK_STEP = 5
_NUMPY_STEP = 10
# The calls that one column of `_eliminate` makes.
_COLUMN_COST = 750_000

# So many entries of triangular factors are held at a time.
_FACTOR_ENTRIES = 2**21


def blended_slopes(batch: Batch) -> Floats:
    """Each arm's slope in the coordinates of U, with the shape of U'u."""
    projections = batch.centred.projections
    b, p = projections.shape[-2:]
    m = np.array([batch.n1, batch.n0]).reshape(2, 1, 1, 1)
    right = projections.reshape(2, math.prod(projections.shape[1:-2]), b, p) * (m / (m - 1))
    together = prefers_together(batch.basis, b, min(batch.n1, batch.n0))
    return (_together if together else _one_by_one)(batch, right).reshape(projections.shape)


def prefers_together(basis: Basis, b: int, m: int) -> bool:
    """Whether b assignments with a smaller arm of m units are quicker to solve all at once."""
    p = basis.p
    if b < MANY_VECTORS or not p:
        return False
    one_by_one = cost_by_grams(m, p, b) + b * 2 * _LAPACK_STEP * p**3 / 3
    calls = p * _COLUMN_COST * math.ceil(b / _stack_size(p))
    return basis.tables[0].cost(b) + b * 2 * _NUMPY_STEP * p**3 / 6 + calls < one_by_one


def _stack_size(p: int) -> int:
    return max(1, _FACTOR_ENTRIES // (2 * p * p))


def _one_by_one(batch: Batch, right: Floats) -> Floats:
    basis, centred = batch.basis, batch.centred
    identity, smaller = np.eye(basis.p), int(batch.n0 < batch.n1)
    m = np.array([batch.n1, batch.n0]).reshape(2, 1, 1)
    slopes = np.empty(right.shape)
    for j, imbalance in enumerate(centred.imbalance):
        blends = identity / (batch.n - 1) - np.outer(imbalance, imbalance) / m
        gram = basis.weighted_gram(centred.members[smaller, j])
        blends[smaller] += gram
        blends[1 - smaller] += identity - gram
        slopes[:, :, j] = np.linalg.solve(blends, right[:, :, j].mT).mT
    return slopes


def _together(batch: Batch, right: Floats) -> Floats:
    basis, centred = batch.basis, batch.centred
    pairs, smaller = basis.tables[0], int(batch.n0 < batch.n1)
    grams = pairs.product(basis.U, centred.members[smaller])
    diagonal = np.equal(*pairs.indices)
    roots = np.sqrt([[batch.n1], [batch.n0]])
    slopes = np.empty(right.shape)
    for part in slices(len(grams), _stack_size(basis.p)):
        upper = np.empty((len(diagonal), 2, part.stop - part.start))
        upper[:, smaller] = grams[part].T
        np.negative(upper[:, smaller], out=upper[:, 1 - smaller])
        upper[diagonal, 1 - smaller] += 1
        upper[diagonal] += 1 / (batch.n - 1)
        means = centred.imbalance[part].T[:, None] / roots
        solved = _eliminate(upper, means, right[:, :, part].transpose(3, 1, 0, 2))
        slopes[:, :, part] = solved.transpose(2, 1, 3, 0)
    return slopes


def _eliminate(upper: Floats, v: Floats, right: Floats) -> Floats:
    """Solve (A - vv') x = right by Cholesky's method, for a stack that lies along the last axes.

    `upper` is the upper triangle of A, row after row; v is (p, ...), and `right` is (p, k, ...).
    LAPACK takes small matrices one at a time, whereas each step here serves the whole stack.
    """
    p, k, *stack = right.shape
    # The factor, with v as a row above it and the right-hand sides as columns beside it.
    R = np.empty((1 + p, p + k, *stack))
    R[0, :p], R[0, p:], R[1:, p:] = v, 0.0, right
    for j in range(p):
        row = R[1 + j, j:]
        row[: p - j], upper = upper[: p - j], upper[p - j :]
        row -= np.einsum("ki...,k...->i...", R[: 1 + j, j:], R[: 1 + j, j])
        row *= 1 / np.sqrt(row[0])
    x = R[1:, p:]
    for j in reversed(range(p)):
        x[j] -= np.einsum("i...,ik...->k...", R[1 + j, j + 1 : p], x[j + 1 :])
        x[j] /= R[1 + j, j]
    return x
