"""The usual regressions that the coverage map shows beside our estimators, as estimatr fits them.

Each takes outcomes Y of shape (k, b, n) under assignments Z of shape (b, n), and returns the
estimates, their variances and their degrees of freedom, with NaN where there is no fit.
"""

import numpy as np

from crade_ref.core.arithmetic import Array

# An eigenvalue of I - H below this is a leverage of 1, which CR2 leaves out.
_SINGULAR = 1e-10


def with_block_indicators(Y: Array, Z: Array, X: Array, blocks: Array) -> Array:
    """Least squares of Y on z, X and the blocks, with HC2 and the residual degrees of freedom."""
    U, _ = np.linalg.qr(np.column_stack([np.eye(blocks.max() + 1)[blocks], X]))
    z, y = (A - A @ U @ U.T for A in (Z.astype(float), Y))
    weights = z / np.sum(z * z, axis=-1, keepdims=True)
    estimate = np.sum(weights * y, axis=-1)
    slack = 1 - np.sum(U * U, axis=1) - weights * z
    variance = np.sum((weights * (y - estimate[..., None] * z)) ** 2 / slack, axis=-1)
    return np.array([estimate, variance, np.full(estimate.shape, len(U) - U.shape[1] - 1)])


def lin_with_cr2(Y: Array, Z: Array, X: Array, clusters: Array) -> Array:
    """Lin's interacted regression on the units, with CR2 and Bell and McCaffrey's degrees."""
    W = np.column_stack([np.ones(len(X)), X - X.mean(axis=0)])
    found = np.empty((3, *Y.shape[:2]))
    for at, z in enumerate(Z):
        treated, control = (_intercept(Y[:, at, arm], W[arm], clusters[arm]) for arm in (z, ~z))
        _, variance, trace, squares = treated + control
        found[:, :, at] = treated[0] - control[0], variance, trace**2 / squares
    return found


def _intercept(y: Array, W: Array, clusters: Array) -> Array:
    """One arm's intercept and variance, and the two sums that give the degrees of freedom."""
    if len(W) <= W.shape[1]:
        return np.full((4, len(y)), np.nan)
    U, R = np.linalg.qr(W)
    if np.abs(np.diag(R)).min() < _SINGULAR:
        return np.full((4, len(y)), np.nan)
    weights = U @ np.linalg.inv(R)[0]
    _, starts, sizes = np.unique(clusters, return_index=True, return_counts=True)
    adjusted = np.empty(len(W))
    for size in np.unique(sizes):
        units = starts[sizes == size, None] + np.arange(size)
        values, vectors = np.linalg.eigh(np.eye(size) - U[units] @ U[units].mT)
        roots = np.where(values > _SINGULAR, 1 / np.sqrt(np.maximum(values, _SINGULAR)), 0)
        adjusted[units] = ((weights[units][:, None] @ vectors * roots[:, None]) @ vectors.mT)[:, 0]
    scores = np.add.reduceat(adjusted * (y - y @ U @ U.T), starts, axis=-1)
    fitted = np.add.reduceat(adjusted[:, None] * U, starts)
    gram = np.diag(np.add.reduceat(adjusted**2, starts)) - fitted @ fitted.T
    sums = y @ weights, np.sum(scores**2, axis=-1), np.trace(gram), np.sum(gram**2)
    return np.array(np.broadcast_arrays(*sums))


def with_block_indicators_and_cr2(
    Y: Array, Z: Array, X: Array, blocks: Array, clusters: Array
) -> Array:
    """Least squares of Y on z, X and the blocks, with CR2 and Bell and McCaffrey's degrees."""
    U, _ = np.linalg.qr(np.column_stack([np.eye(blocks.max() + 1)[blocks], X]))
    z, y = (A - A @ U @ U.T for A in (Z.astype(float), Y))
    length = np.linalg.norm(z, axis=-1, keepdims=True)
    estimate, q = np.sum(z * y, axis=-1) / length[:, 0] ** 2, z / length
    _, starts, sizes = np.unique(clusters, return_index=True, return_counts=True)
    adjusted = np.empty(z.shape)
    for size in np.unique(sizes):
        units = starts[sizes == size, None] + np.arange(size)
        own = q[:, units, None]
        values, vectors = np.linalg.eigh(np.eye(size) - U[units] @ U[units].mT - own * own.mT)
        roots = np.where(values > _SINGULAR, 1 / np.sqrt(np.maximum(values, _SINGULAR)), 0)
        adjusted[:, units] = ((own.mT @ vectors * roots[..., None, :]) @ vectors.mT)[..., 0, :]
    adjusted /= length
    scores = np.add.reduceat(adjusted * (y - estimate[..., None] * z), starts, axis=-1)
    basis = np.dstack([np.broadcast_to(U, (len(Z), *U.shape)), q])
    fitted = np.add.reduceat(adjusted[..., None] * basis, starts, axis=1)
    squares = np.add.reduceat(adjusted**2, starts, axis=1)
    gram = squares[..., None] * np.eye(len(starts)) - fitted @ fitted.mT
    df = np.trace(gram, axis1=1, axis2=2) ** 2 / np.sum(gram**2, axis=(1, 2))
    return np.array(np.broadcast_arrays(estimate, np.sum(scores**2, axis=-1), df))
