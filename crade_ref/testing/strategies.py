"""Hypothesis strategies for small experiments and populations.

Every value is a small multiple of 1/4 held as a `Fraction`, so float64 holds it exactly too.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from crade_ref.conformance.oracle import has_full_rank
from crade_ref.core.arithmetic import RATIONAL, Array
from crade_ref.core.errors import CradeError
from crade_ref.prepared.population import Population

__all__ = ["Experiment", "experiments", "populations"]

_QUARTERS = st.integers(-40, 40).map(lambda k: Fraction(k, 4))


class Experiment(NamedTuple):
    """The arguments of `estimate`: outcomes, zeros and ones, and covariates of full rank."""

    y: Array
    z: Array
    X: Array


def _values(*shape: int) -> st.SearchStrategy[Array]:
    return arrays(object, shape, elements=_QUARTERS, fill=st.nothing())


@st.composite
def _sizes(
    draw: st.DrawFn, max_n: int, min_arm: int, min_p: int, max_p: int | None, arm_over_p: int | None
) -> tuple[int, int, int]:
    """n, n1 and p."""
    largest_p = max_n - 1 if arm_over_p is None else max_n // 2 - arm_over_p
    largest_p = largest_p if max_p is None else min(max_p, largest_p)
    if largest_p < min_p or max_n < 2 * min_arm:
        raise CradeError(f"max_n = {max_n} is too small for these arms and covariates")
    p = draw(st.integers(min_p, largest_p))
    arm = min_arm if arm_over_p is None else max(min_arm, p + arm_over_p)
    n = draw(st.integers(max(2 * arm, p + 1), max_n))
    return n, draw(st.integers(arm, n - arm)), p


@st.composite
def _covariates(draw: st.DrawFn, n: int, p: int) -> Array:
    # Hypothesis shrinks values to zero; a staircase under them keeps the simplest X of full rank.
    X = draw(_values(n, p)) + RATIONAL.array(np.eye(n, p))
    assume(has_full_rank(X))
    return X


@st.composite
def experiments(
    draw: st.DrawFn,
    *,
    max_n: int = 12,
    min_arm: int = 2,
    min_p: int = 0,
    max_p: int | None = None,
    within_arm: bool = False,
) -> Experiment:
    """Experiments with p up to n - 1.

    With `within_arm`, a regression can be fitted inside each arm without any one of its units, so
    `lin`, `cf` and their variances are defined.
    """
    n, n1, p = draw(_sizes(max_n, min_arm, min_p, max_p, 2 if within_arm else None))
    z = np.array(draw(st.permutations([1] * n1 + [0] * (n - n1))))
    if not within_arm:
        return Experiment(draw(_values(n)), z, draw(_covariates(n, p)))
    X = draw(_values(n, p)).copy()
    for members in (z == 1, z == 0):
        units = np.arange(members.sum())
        X[members] += RATIONAL.array(np.eye(len(units), p) + (units == p)[:, None])
        assume(all(has_full_rank(X[members][units != i]) for i in units))
    return Experiment(draw(_values(n)), z, X)


@st.composite
def populations(
    draw: st.DrawFn, *, max_n: int = 8, min_arm: int = 2, min_p: int = 0, max_p: int | None = None
) -> Population:
    """Populations with covariates of full rank, p up to n - 1, small enough to enumerate."""
    n, n1, p = draw(_sizes(max_n, min_arm, min_p, max_p, None))
    return Population(draw(_values(n)), draw(_values(n)), draw(_covariates(n, p)), n1=n1)
