"""Which known mistake, if any, reproduces all of a program's values of one quantity."""

from collections.abc import Sequence

import numpy as np

from crade_ref.conformance.variants import VARIANTS, Variant
from crade_ref.conformance.vectors import Case
from crade_ref.core.errors import UndefinedError

UNEXPLAINED_SHARE = 1e-4
"""Of the gap between a variant and the truth. A wrong formula has rounding errors of its own, which
the tolerance of the right one need not cover."""


def _reproduces(variant: Variant, case: Case, quantity: str, observed: float) -> bool:
    expected = case.expected[quantity]
    try:
        with np.errstate(all="ignore"):
            predicted = variant.predict(case, quantity)
    except UndefinedError:
        return False
    if expected.accepts(predicted):
        return expected.accepts(observed)
    gap = abs(predicted - expected.value)
    return abs(observed - predicted) <= expected.tolerance + UNEXPLAINED_SHARE * gap < np.inf


def diagnose(quantity: str, observations: Sequence[tuple[Case, float]]) -> Variant | None:
    """The first variant that gives every observed value, right or wrong, if some are wrong."""
    wrong = [(case, v) for case, v in observations if not case.expected[quantity].accepts(v)]
    if not wrong:
        return None
    right = [(case, v) for case, v in observations if case.expected[quantity].accepts(v)]
    for variant in VARIANTS:
        # The wrong values come first, as one of them rules out most variants.
        if all(_reproduces(variant, case, quantity, value) for case, value in wrong + right):
            return variant
    return None
