"""Whether numbers were printed with too few digits, and with how many."""

import math
import statistics
from collections.abc import Callable, Sequence
from decimal import Decimal

from crade_ref.conformance.diagnosis.mistakes import Mistake

ENOUGH_DIGITS = 15

EXEMPT_SHARE = 0.1
"""The share of the values that may have more digits than the rest. R's jsonlite prints four
decimals, but five significant digits below 1e-5; R's `cat` prints seven digits, but all of a whole
part."""

_NEAR_TIE = 0.75
"""A way of printing is also named if it has this share of the best one's votes. One number in ten
ends in a zero, which can cost the true way a vote."""


def _shortest(value: float) -> Decimal:
    return Decimal(repr(value)).normalize()


def _significant(value: float) -> int:
    return len(_shortest(value).as_tuple().digits)


def _decimals(value: float) -> int:
    return _significant(value) - _shortest(value).adjusted() - 1


_UNITS: dict[Callable[[float], int], str] = {
    _decimals: "decimals",
    _significant: "significant digits",
}


def half_of_last_digit(value: float) -> float:
    """The furthest that printing can have moved a finite number to give this one."""
    return 10.0 ** -_decimals(value) / 2


def is_long(value: float) -> bool:
    """Whether a number has too many digits to be a rounding of another by chance."""
    return _significant(value) >= 3


def rounding(
    observed: Sequence[float], moved: Sequence[tuple[float, float]], printed: Sequence[float]
) -> Mistake | None:
    """The way of printing that accounts for the values that are off, if there is one.

    `moved` has each of those, with the least that rounding must have moved it by. `printed`
    has all the program's numbers, of every quantity.
    """
    if statistics.median(_significant(value) for value, _ in moved) >= ENOUGH_DIGITS:
        return None
    # Trailing zeros are not seen, so a limit is the most digits that the values show.
    rank = math.ceil((1 - EXEMPT_SHARE) * len(observed)) - 1
    limits = {count: sorted(map(count, observed))[rank] for count in _UNITS}

    def is_within(value: float, by: float, count: Callable[[float], int]) -> bool:
        return by <= half_of_last_digit(value) * 0.1 ** max(limits[count] - count(value), 0)

    ways = [count for count in _UNITS if all(is_within(value, by, count) for value, by in moved)]
    without_exception = [c for c in ways if all(c(value) <= limits[c] for value, _ in moved)]
    ways = without_exception or ways
    # Numbers of one size, such as 123.4567, fit both ways. The program's other numbers may decide.
    votes = {count: sum(count(value) == limits[count] for value in printed) for count in ways}
    best = [count for count in ways if votes[count] >= _NEAR_TIE * max(votes.values())]
    said = " or ".join(f"{limits[count]} {_UNITS[count]}" for count in best)
    remedy = f"print at least {ENOUGH_DIGITS} significant digits (in R's jsonlite, digits = NA)"
    return Mistake("digits", f"rounded to {said}; {remedy}") if ways else None
