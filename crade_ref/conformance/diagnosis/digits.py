"""Whether numbers were printed with too few digits, and with how many."""

import statistics
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from crade_ref.conformance.diagnosis.mistakes import Mistake

ENOUGH_DIGITS = 15

EXEMPT_SHARE = 0.1
"""Of the values, that may have more digits than the rest. R's jsonlite prints four decimals, but
five significant digits below 1e-5; R's `cat` prints seven digits, but all of a whole part."""


def _shortest(value: float) -> Decimal:
    return Decimal(repr(value)).normalize()


def _significant(value: float) -> int:
    return len(_shortest(value).as_tuple().digits)


def _decimals(value: float) -> int:
    return _significant(value) - _shortest(value).adjusted() - 1


_UNITS = {_decimals: "decimals", _significant: "significant digits"}


def half_of_last_digit(value: float) -> float:
    """The furthest that printing can have moved a finite number to give this one."""
    return 10.0 ** -_decimals(value) / 2


def is_long(value: float) -> bool:
    """Whether a number has too many digits to be a rounding of another by chance."""
    return _significant(value) >= 3


def rounding(observed: Sequence[float], moved: Sequence[tuple[float, float]]) -> Mistake | None:
    """The way of printing that accounts for the values that are off, if there is one.

    `moved` has each of those, with the least that rounding must have moved it by.
    """
    if statistics.median(_significant(value) for value, _ in moved) >= ENOUGH_DIGITS:
        return None
    # Fewer digits are trailing zeros, so the commonest count is the limit.
    counts = Counter((count(value), count) for count in _UNITS for value, _ in moved)
    limit, count = max(counts, key=lambda key: (counts[key], key[0]))
    longer = sum(count(value) > limit for value in observed)
    near = all(by <= half_of_last_digit(v) * 0.1 ** max(limit - count(v), 0) for v, by in moved)
    if not near or longer > EXEMPT_SHARE * len(observed):
        return None
    remedy = f"print at least {ENOUGH_DIGITS} significant digits (in R's jsonlite, digits = NA)"
    return Mistake("digits", f"rounded to {limit} {_UNITS[count]}; {remedy}")
