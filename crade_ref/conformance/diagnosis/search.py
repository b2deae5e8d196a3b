"""The fewest known mistakes that reproduce all of a program's values of one quantity."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from crade_ref.conformance.diagnosis.digits import half_of_last_digit, is_long, rounding
from crade_ref.conformance.diagnosis.methods import Method, predict
from crade_ref.conformance.diagnosis.mistakes import MISTAKES, Mistake
from crade_ref.conformance.vectors import Case

UNEXPLAINED_SHARE = 1e-4
"""How far a program may be from a mistake's value, as a share of that value's gap from the truth. A
wrong formula has rounding errors of its own, which the tolerance of the right one may not cover."""

MANY_VALUES = 5
"""Fewer wrong values are evidence of one mistake at most: among hundreds of pairs, one may fit them
by chance."""

Observations = Sequence[tuple[Case, float]]


@dataclass(frozen=True)
class Diagnosis:
    """Mistakes that together give a program's values."""

    mistakes: tuple[Mistake, ...]

    @property
    def name(self) -> str:
        """Such as "divisors" or "divisors+lost-rank"."""
        return "+".join(mistake.name for mistake in self.mistakes)

    @property
    def explanation(self) -> str:
        """All of them in words."""
        return "; and ".join(mistake.explanation for mistake in self.mistakes)


@cache
def _candidates(count: int, prefix: str) -> list[tuple[tuple[Mistake, ...], Method]]:
    """Each set of so many mistakes, for the quantities with one prefix, and the method it makes."""
    found = []
    for mistakes in itertools.combinations(MISTAKES, count):
        departures = {key: v for each in mistakes for key, v in each.departures.items()}
        method = Method(**departures)
        # A variance given for an estimate is diagnosed only when it is given rightly.
        plausible = count == 1 or (method.reports or prefix).startswith(prefix)
        distinct = len({each.name for each in mistakes}) == count
        if plausible and distinct and len(departures) == sum(len(m.departures) for m in mistakes):
            found.append((mistakes, method))
    return found


def _explanation(
    mistakes: tuple[Mistake, ...],
    method: Method,
    quantity: str,
    observations: Observations,
    printed: Sequence[float],
) -> tuple[Mistake, ...]:
    """These mistakes if they give every value, with `digits` if that shows too; or nothing."""
    moved, needs_rounding = [], False
    for case, observed in observations:
        expected, predicted = case.expected[quantity], predict(method, case, quantity)
        predicted = expected.value if expected.accepts(predicted) else predicted
        excess = abs(observed - predicted) - expected.tolerance
        unexplained = excess - UNEXPLAINED_SHARE * abs(predicted - expected.value)
        if not unexplained <= half_of_last_digit(observed):
            return ()
        if excess > 0:
            moved.append((observed, unexplained))
            needs_rounding |= unexplained > 0
    if moved and (digits := rounding([value for _, value in observations], moved, printed)):
        return (*mistakes, digits)
    return () if needs_rounding else mistakes


def diagnose(
    quantity: str, observations: Observations, printed: Sequence[float] = ()
) -> Diagnosis | None:
    """Up to two mistakes, and too few digits, that give every value, the right ones included.

    `printed` has all the program's numbers, which can show how it rounds.
    """
    wrong = [(case, v) for case, v in observations if not case.expected[quantity].accepts(v)]
    if not wrong or not all(math.isfinite(value) for _, value in wrong):
        return None
    # One case with unequal arms rules out most candidates, and the wrong values most of the rest.
    probe = next((seen for seen in observations if seen[0].z.mean() != 1 / 2), wrong[0])
    ordered = list(dict([probe, *wrong, *observations]).items())
    printed = [*filter(math.isfinite, printed)] or [value for _, value in observations]
    many = len(wrong) >= MANY_VALUES
    rounding_shows = all(is_long(value) for _, value in wrong)
    for count in range(3 if many else 2):
        for mistakes, method in _candidates(count, quantity.partition("_")[0]):
            found = _explanation(mistakes, method, quantity, ordered, printed)
            if found and (many or (len(found) == 1 and (mistakes or rounding_shows))):
                return Diagnosis(found)
    return None
