"""Least squares of the outcome on (1, X) inside one arm, for each assignment of a batch.

An arm is factorised from its own rows of X, not from U. Its rank is then judged on its own
numbers: a column that is constant in the arm is exactly so, and an outlier in the other arm costs
no digits.
"""

from dataclasses import dataclass

import numpy as np

from crade_ref.fast.columns import BLOCK_ENTRIES, HELD_ENTRIES, Columns, Frame
from crade_ref.fast.linalg import EPSILON, Flags, Floats, Indices, dot, slices
from crade_ref.fast.rank import has_full_rank
from crade_ref.fast.span import Span, by_cholesky, by_householder

# Below this, 1 - leverage has lost three digits to cancellation and is computed another way.
_SMALL_SLACK = 1e-3

# An entry of the hat matrix errs by about epsilon times the condition number; this is the margin.
_HAT_NOISE = 8 * EPSILON


@dataclass(frozen=True)
class Regression:
    """One arm's fits. The figures are NaN for an assignment that leaves it rank deficient.

    Attributes:
        rows: (b, m), the arm's units.
        full_rank: (b,).
        weights: (b, m), each unit's weight in the fitted value at the mean of X over all units.
        slack: (b, m), one minus the leverage; exactly 0 where the leverage is 1.
        adjustment: (..., b), that fitted value minus the arm's mean outcome.
        residuals: (..., b, m).
    """

    rows: Indices
    full_rank: Flags
    weights: Floats
    slack: Floats
    adjustment: Floats
    residuals: Floats

    @property
    def inflation(self) -> Floats:
        """1 / (1 - leverage), and NaN where the leverage is 1."""
        return 1 / np.where(self.slack > 0, self.slack, np.nan)


def regress(columns: Columns, members: Flags, u: Floats) -> Regression:
    """Fit the centred outcomes u, (..., b, n), on the units that `members`, (b, n), marks.

    One factorisation for each assignment serves every outcome on the leading axes.
    """
    b = len(members)
    rows = np.nonzero(members)[1].reshape(b, -1)
    m = rows.shape[1]
    outcomes = np.take_along_axis(u.reshape(-1, b, columns.n), rows[None], axis=-1)
    full_rank = np.zeros(b, dtype=bool)
    weights, slack, residuals = np.empty((b, m)), np.empty((b, m)), np.empty(outcomes.shape)
    if m >= columns.width:
        for part in slices(b, BLOCK_ENTRIES // (m * columns.width)):
            span, full_rank[part] = _factorise(Frame(columns, rows[part]))
            weights[part], slack[part], fitted = _fit(span, outcomes[:, part].swapaxes(0, 1))
            residuals[:, part] = fitted.swapaxes(0, 1)
    weights[~full_rank] = slack[~full_rank] = residuals[:, ~full_rank] = np.nan
    adjustment = dot(weights, outcomes).reshape(u.shape[:-1])
    return Regression(
        rows, full_rank, weights, slack, adjustment, residuals.reshape(*u.shape[:-1], m)
    )


def _factorise(frame: Frame) -> tuple[Span, Flags]:
    span = by_cholesky(frame)
    if span is not None:
        return span, np.array(True)
    R = frame.householder()
    full_rank = has_full_rank(frame, R)
    return by_householder(frame, R, full_rank), full_rank


def _fit(span: Span, outcomes: Floats) -> tuple[Floats, Floats, Floats]:
    """Weights, slack and residuals, for outcomes of shape (b, k, m)."""
    m, columns = span.frame.m, span.frame.columns
    slack = 1 - 1 / m - span.centred_leverages
    centre = span.coordinates(np.broadcast_to(columns.mean, (len(outcomes), 1, columns.width)))
    expanded = span.expand(np.concatenate([centre, span.project(outcomes)], axis=1))
    weights, residuals = expanded[:, 0], outcomes - expanded[:, 1:]
    if m == columns.width:
        return weights, np.zeros_like(slack), np.zeros_like(residuals)
    count = int(np.sum(slack < _SMALL_SLACK, axis=-1).max())
    if count:
        # A unit of high leverage has a tiny residual, which the first projection's error swamps.
        residuals[:] = _residuals(span, residuals)
        highest = np.argsort(slack, axis=-1)[:, :count]
        for part in slices(count, HELD_ENTRIES // m):
            np.put_along_axis(slack, highest[:, part], _slack_of(span, highest[:, part]), axis=-1)
    return weights, slack, residuals


def _residuals(span: Span, vectors: Floats) -> Floats:
    return vectors - span.expand(span.project(vectors))


def _slack_of(span: Span, units: Indices) -> Floats:
    """1 - leverage, accurately even when it is tiny.

    It equals the residual sum of squares when the unit's indicator is regressed on the columns. If
    rounding in the columns can account for that residual, the leverage counts as 1.
    """
    frame = span.frame
    indicators = (units[..., None] == np.arange(frame.m)).astype(np.float64)
    coordinates = span.project(indicators)
    residuals = _residuals(span, indicators - span.expand(coordinates))
    slack = dot(residuals, residuals)
    blur = span.slopes(coordinates) * frame.columns.noise(span.norms, frame.m)[:, None]
    noise = dot(blur, blur) + (_HAT_NOISE * span.condition[:, None]) ** 2
    return np.where(slack > noise, slack, 0.0)
