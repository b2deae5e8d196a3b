"""An orthonormal basis Q of the columns of a frame, by the quickest route that is safe.

There are three routes. The Cholesky factor of the Gram matrix loses the square of the condition
number, so it stands alone only on well-conditioned columns. Otherwise it serves, or where it
cannot be trusted a Householder factor serves, to make the columns nearly orthonormal, and a second
Cholesky step finishes the work. The error is then of the order of the condition number itself.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from crade_ref.fast.design import Frame
from crade_ref.fast.linalg import Flags, Floats, dot, invert_upper, times, times_upper

# Limits on the columns' variance inflation factors. One Cholesky step errs by their sum times
# epsilon: a mean of 100 costs two or three digits, and a sum of 1e12 leaves enough for a second.
_MEAN_INFLATION_FOR_ONE_STEP = 100.0
_INFLATION_FOR_TWO_STEPS = 1e12

# Squares below this have lost digits to underflow.
_SMALLEST_SQUARE = 1e-280


class Span:
    """Q = frame @ T with T upper triangular, so that Q's first column is constant.

    `norms` are the lengths of the design's columns. `condition` is the root of the sum of their
    variance inflation factors: the condition number, give or take the root of their count.
    """

    def __init__(self, frame: Frame, T: Floats, norms: Floats, condition: Floats) -> None:
        self.frame = frame
        self.T = T
        self.norms = norms
        self.condition = condition

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Each block of rows of Q, after its position."""
        for part, C in self.frame.blocks():
            yield part, self._Q if self.frame.is_held else times_upper(C, self.T)

    def project(self, vectors: Floats) -> Floats:
        """Q'v for each v along the last axis."""
        if self.frame.is_held:
            return times(vectors, self._Q)
        sums = (times(vectors[..., part], C) for part, C in self.frame.blocks())
        return times(sum(sums, np.zeros(())), self.T)

    def expand(self, coordinates: Floats) -> Floats:
        """Qg for each g along the last axis."""
        if self.frame.is_held:
            return times(coordinates, self._Q.mT)
        slopes = times(coordinates, self.T.mT)
        return np.concatenate([times(slopes, C.mT) for _, C in self.frame.blocks()], axis=-1)

    def weighted_gram(self, weights: Floats) -> Floats:
        """Q' diag(weights) Q."""
        if self.frame.is_held:
            return (self._Q.mT * weights) @ self._Q
        sums = ((C.mT * weights[part]) @ C for part, C in self.frame.blocks())
        return self.T.mT @ sum(sums, np.zeros(())) @ self.T

    def coordinates(self, rows: Floats) -> Floats:
        """The rows that Q has, or would have, for these rows of the design."""
        return self.frame.transformed(rows) @ self.T

    def slopes(self, coordinates: Floats) -> Floats:
        """The coefficients on the design's columns that give Qg."""
        slopes = coordinates @ self.T.mT
        return slopes if self.frame.transform is None else slopes @ self.frame.transform.mT

    @cached_property
    def centred_leverages(self) -> Floats:
        """The leverages without the intercept's share."""
        return np.concatenate([dot(Q[..., 1:], Q[..., 1:]) for _, Q in self.blocks()], axis=-1)

    def refined(self) -> "Span":
        """The same span, orthonormal to the last digits."""
        if self.frame.transform is not None:
            return self
        return _second_step(self.frame, self.T, self.norms, self.condition)

    @cached_property
    def _Q(self) -> Floats:
        return times_upper(self.frame.whole, self.T)


def by_cholesky(frame: Frame) -> Span | None:
    """The span, or None unless every matrix of the frame is plainly of full rank."""
    if frame.m < frame.design.width:
        return None
    with np.errstate(all="ignore"):
        gram = frame.gram()
        squares = np.diagonal(gram, axis1=-2, axis2=-1)
        if not np.all((squares > _SMALLEST_SQUARE) & np.isfinite(squares)):
            return None
        try:
            T = _inverse_factor(gram)
        except np.linalg.LinAlgError:
            return None
        norms, sensitivity = np.sqrt(squares), dot(T, T)
        inflation = dot(squares, sensitivity)
        blur = dot(frame.design.noise(norms, frame.m) ** 2, sensitivity)
    if not np.all((inflation <= _INFLATION_FOR_TWO_STEPS) & (blur < 1)):
        return None
    span = Span(frame, T, norms, np.sqrt(inflation))
    is_accurate = np.all(inflation <= _MEAN_INFLATION_FOR_ONE_STEP * frame.design.width)
    return span if is_accurate else span.refined()


def by_householder(frame: Frame, R: Floats, full_rank: Flags) -> Span:
    """The span, from the frame's Householder factor. Q is zero where the rank is not full."""
    usable = full_rank[..., None, None]
    R = np.where(usable, R, np.eye(R.shape[-1]))
    norms = np.hypot.reduce(R, axis=-2)
    unit = np.linalg.inv(R / norms[..., None, :])
    T = usable * unit / norms[..., None]
    return _second_step(frame, T, norms, np.linalg.norm(unit, axis=(-2, -1)))


def _second_step(frame: Frame, T: Floats, norms: Floats, condition: Floats) -> Span:
    nearly_orthonormal = Frame(frame.design, frame.rows, T)
    gram = nearly_orthonormal.gram()
    is_zero = gram[..., :1, :1] == 0
    gram += is_zero * np.eye(gram.shape[-1])
    return Span(nearly_orthonormal, _inverse_factor(gram), norms, condition)


def _inverse_factor(gram: Floats) -> Floats:
    return invert_upper(np.linalg.cholesky(gram).mT)
