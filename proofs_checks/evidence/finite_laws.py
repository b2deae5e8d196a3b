"""Random variables with finitely many values, whose moments and tails are exact sums."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from hypothesis import strategies as st


@dataclass(frozen=True)
class Law:
    """The probability of each value. Both may be rationals or sympy expressions."""

    masses: dict[Any, Any]

    @classmethod
    def uniform(cls, *values: int) -> "Law":
        """Equal chances for the distinct integers `values`."""
        return cls({Fraction(value): Fraction(1, len(values)) for value in values})

    @classmethod
    def of(cls, outcomes: Iterable[tuple[Any, Any]]) -> "Law":
        """The law of pairs of value and probability, in which a value may recur."""
        masses: dict[Any, Any] = defaultdict(int)
        for value, probability in outcomes:
            masses[value] += probability
        return cls(dict(masses))

    def expect(self, function: Callable[[Any], Any]) -> Any:
        """The expectation of `function` of the variable; of a condition, its probability."""
        return sum(probability * function(value) for value, probability in self.masses.items())

    def map(self, function: Callable[[Any], Any]) -> "Law":
        """The law of `function` of the variable."""
        return Law.of((function(value), mass) for value, mass in self.masses.items())

    @property
    def mean(self) -> Any:
        """The expectation."""
        return self.expect(lambda value: value)

    @property
    def variance(self) -> Any:
        """The variance."""
        return self.moment(2) - self.mean**2

    def moment(self, order: Any) -> Any:
        """The absolute moment about zero."""
        return self.expect(lambda value: abs(value) ** order)

    def scaled(self, factor: Any) -> "Law":
        """The law of `factor` times the variable."""
        return self.map(lambda value: factor * value)

    def centred(self) -> "Law":
        """The law of the variable less its mean."""
        mean = self.mean
        return self.map(lambda value: value - mean)


def law_of(statistic: Callable[[np.ndarray], Any], entries: Sequence[Law]) -> Law:
    """The law of `statistic` of a vector with independent `entries`, by enumeration."""
    outcomes = itertools.product(*(entry.masses.items() for entry in entries))
    return Law.of(
        (statistic(np.array(values, dtype=object)), math.prod(masses))
        for values, masses in (zip(*outcome, strict=True) for outcome in outcomes)
    )


def law_of_sum(terms: Sequence[Law]) -> Law:
    """The law of a sum of independent `terms`, by convolution: long sums stay cheap."""
    total = Law.uniform(0)
    for term in terms:
        total = law_of(sum, [total, term])
    return total


def laws(*, most_values: int = 3) -> st.SearchStrategy[Law]:
    """Laws on a few small integers, from symmetric to very skewed, with any mean."""
    weights = st.dictionaries(
        st.integers(-4, 4), st.sampled_from([1, 2, 5, 50]), min_size=2, max_size=most_values
    )
    return weights.map(_normalised)


def _normalised(weights: dict[int, int]) -> Law:
    total = sum(weights.values())
    return Law({Fraction(value): Fraction(weight, total) for value, weight in weights.items()})
