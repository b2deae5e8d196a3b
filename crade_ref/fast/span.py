"""An orthonormal basis Q of the columns of a frame, by the quickest route that is safe.

There are three routes. The Cholesky factor of the Gram matrix loses the square of the condition
number, so it stands alone only on well-conditioned columns. Otherwise it serves, or where it
cannot be trusted a Householder factor serves, to make the columns nearly orthonormal, and a second
Cholesky step finishes the work. The error is then of the order of the condition number itself.
"""

import numpy as np

from crade_ref.fast.columns import Frame
from crade_ref.fast.linalg import EPSILON, Flags, Floats, dot, invert_upper, times, times_upper
from crade_ref.fast.threads import cached

# The error of one Cholesky step is epsilon times the sum of the columns' variance inflation
# factors. With a mean factor of 100 that is two or three digits, which will do. With a sum of 1e12
# the step is still accurate enough for a second one to finish the work.
_MEAN_INFLATION_FOR_ONE_STEP = 100.0
_INFLATION_FOR_TWO_STEPS = 1e12

# Squares below this have lost digits to underflow.
_SMALLEST_SQUARE = 1e-280


class Span:
    """Q = frame @ T with T upper triangular, so that Q's first column is constant.

    `norms` are the lengths of the columns. `condition` is the root of the sum of their
    variance inflation factors: the condition number, give or take the root of their count.
    """

    def __init__(self, frame: Frame, T: Floats, norms: Floats, condition: Floats) -> None:
        self.frame = frame
        self.T = T
        self.norms = norms
        self.condition = condition

    def project(self, vectors: Floats) -> Floats:
        """Q'v for each v along the last axis."""
        if self.frame.is_held:
            return times(vectors, self.Q)
        return times(self.frame.total(lambda part, C: times(vectors[..., part], C)), self.T)

    def expand(self, coordinates: Floats) -> Floats:
        """Qg for each g along the last axis."""
        if self.frame.is_held:
            return times(coordinates, self.Q.mT)
        slopes = times(coordinates, self.T.mT)
        return self.frame.joined(lambda _, C: times(slopes, C.mT))

    def weighted_gram(self, weights: Floats) -> Floats:
        """Q' diag(weights) Q."""
        if self.frame.is_held:
            return weighted_gram(self.Q, weights)
        gram = self.frame.total(lambda part, C: weighted_gram(C, weights[part]))
        return self.T.mT @ gram @ self.T

    def coordinates(self, rows: Floats) -> Floats:
        """Points in the space of the columns, such as their mean, as rows of Q."""
        return self.frame.transformed(rows) @ self.T

    def slopes(self, coordinates: Floats) -> Floats:
        """The coefficients on the columns that give Qg."""
        slopes = coordinates @ self.T.mT
        return slopes if self.frame.transform is None else slopes @ self.frame.transform.mT

    @cached
    def centred_leverages(self) -> Floats:
        """The leverages without the intercept's share."""
        if self.frame.is_held:
            return _squares_after_first(self.Q)
        return self.frame.joined(lambda _, C: _squares_after_first(times_upper(C, self.T)))

    def centred_basis(self) -> Floats:
        """Q without its constant column, as a matrix of its own."""
        if self.frame.is_held:
            return np.ascontiguousarray(self.Q[:, 1:])
        U = np.empty((self.frame.m, len(self.T) - 1))

        def fill(part: slice, C: Floats) -> Floats:
            U[part] = times_upper(C, self.T)[:, 1:]
            return np.zeros(0)

        self.frame.total(fill)
        return U

    @cached
    def Q(self) -> Floats:
        """The basis itself. The products above go through it only if the frame is held."""
        return times_upper(self.frame.whole, self.T)


def _squares_after_first(Q: Floats) -> Floats:
    return dot(Q[..., 1:], Q[..., 1:])


def weighted_gram(C: Floats, weights: Floats) -> Floats:
    """C' diag(weights) C as a difference of two symmetric products, which is half the work."""
    is_negative = weights < 0
    grams = []
    for rows in np.flatnonzero(~is_negative & (weights != 0)), np.flatnonzero(is_negative):
        scaled = C.take(rows, axis=0)
        scaled *= np.sqrt(np.abs(weights[rows]))[:, None]
        grams.append(scaled.T @ scaled)
    return grams[0] - grams[1]


def by_cholesky(frame: Frame) -> Span | None:
    """The span, or None unless every matrix of the frame is plainly of full rank."""
    if frame.m < frame.columns.width:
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
        blur = dot(frame.columns.noise(norms, frame.m) ** 2, sensitivity)
    if not np.all((inflation <= _INFLATION_FOR_TWO_STEPS) & (blur < 1)):
        return None
    if np.all(inflation <= _MEAN_INFLATION_FOR_ONE_STEP * frame.columns.width):
        return Span(frame, T, norms, np.sqrt(inflation))
    return _second_step(frame, T, norms, np.sqrt(inflation))


def by_householder(frame: Frame, R: Floats, full_rank: Flags) -> Span:
    """The span, from the frame's Householder factor. Q is zero where the rank is not full."""
    usable = full_rank[..., None, None]
    R = np.where(usable, R, np.eye(R.shape[-1]))
    norms = np.hypot.reduce(R, axis=-2)
    unit = np.linalg.inv(R / norms[..., None, :])
    T = usable * unit / norms[..., None]
    return _second_step(frame, T, norms, np.linalg.norm(unit, axis=(-2, -1)))


def _second_step(frame: Frame, T: Floats, norms: Floats, condition: Floats) -> Span:
    """Make the nearly orthonormal columns `frame @ T` orthonormal, by one more Cholesky step."""
    nearly_orthonormal = Frame(frame.columns, frame.rows, T)
    gram = nearly_orthonormal.gram()
    identity = np.eye(gram.shape[-1])
    # A matrix that `by_householder` has zeroed needs no correction.
    error = gram - identity * (gram[..., :1, :1] != 0)
    if np.all(dot(error, error).sum(axis=-1) < EPSILON):
        # The inverse Cholesky factor to first order: the next term is below rounding.
        correction = identity - np.triu(error) + identity * error / 2
    else:
        correction = _inverse_factor(identity + error)
    return Span(nearly_orthonormal, correction, norms, condition)


def _inverse_factor(gram: Floats) -> Floats:
    return invert_upper(np.linalg.cholesky(gram).mT)
