"""Which columns are independent, given that each is known only up to its rounding error.

Divide each column by the length of its rounding error. The columns count as independent when the
pseudo-inverse of the result has Frobenius norm below 1: then no errors of that size can account
for the smallest combination of them. The test ignores the columns' order and scale.
"""

import numpy as np

from crade_ref.fast.columns import Frame
from crade_ref.fast.linalg import Flags, Floats, Indices


def has_full_rank(frame: Frame, R: Floats) -> Flags:
    """For each matrix of the frame, with square Householder factor R, whether its rank is full."""
    S = _in_units_of_noise(frame, R)
    possible = np.all(np.abs(np.diagonal(S, axis1=-2, axis2=-1)) > 1, axis=-1)
    with np.errstate(over="ignore", invalid="ignore"):
        inverse = np.linalg.inv(np.where(possible[..., None, None], S, np.eye(S.shape[-1])))
        return possible & (np.linalg.norm(inverse, axis=(-2, -1)) < 1)


def independent_columns(frame: Frame, R: Floats) -> tuple[Indices, Indices]:
    """Two choices of covariates with the same span: the most accurate, and the earliest.

    The fit uses the first, so that it does not depend on the order of the columns. The second
    is what a reader expects to be told was kept.
    """
    # Most data never get here, and this import takes longer than a fit.
    from scipy.linalg import qr

    centred = _in_units_of_noise(frame, R)[1:, 1:]
    if centred.size == 0:
        return np.arange(0), np.arange(0)
    _, order = qr(centred, mode="r", pivoting=True)
    best = np.sort(order[_earliest(centred[:, order])]).astype(np.intp)
    if len(best) == centred.shape[1]:
        return best, best
    earliest = _earliest(centred)
    return best, earliest if len(earliest) == len(best) else best


def _in_units_of_noise(frame: Frame, R: Floats) -> Floats:
    return R / frame.columns.noise(np.hypot.reduce(R, axis=-2), frame.m)[..., None, :]


def _earliest(S: Floats) -> Indices:
    """Take each column in turn, and keep it if the kept columns stay independent."""
    most = min(S.shape)
    Q, inverse = np.zeros((most, len(S))), np.zeros((most, most))
    kept: list[int] = []
    room = 1.0
    for j, column in enumerate(S.T):
        rank = len(kept)
        if rank == most:
            break
        coordinates = Q[:rank] @ column
        residual = column - coordinates @ Q[:rank]
        # One Gram-Schmidt step leaves a short residual far from orthogonal.
        residual -= (Q[:rank] @ residual) @ Q[:rank]
        combination = np.append(-inverse[:rank, :rank] @ coordinates, 1.0)
        length, blur = np.linalg.norm(residual), np.linalg.norm(combination)
        if blur**2 < room * length**2:
            Q[rank], inverse[: rank + 1, rank] = residual / length, combination / length
            room -= float(blur / length) ** 2
            kept.append(j)
    return np.array(kept, dtype=np.intp)
