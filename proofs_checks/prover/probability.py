"""Orders and limits in probability under complete randomization, by Chebyshev's inequality."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, wraps
from math import prod
from typing import Any, TypeVar

from crade_ref.moments import Polynomial
from crade_ref.moments.polynomial import as_polynomial, collect
from crade_ref.moments.terms import INDICATOR, Contraction
from proofs_checks.ledger.run import Run
from proofs_checks.notation import EXPERIMENT, given_sizes
from proofs_checks.prover.assumptions import BASIC, Assumptions
from proofs_checks.prover.checks import Refuted
from proofs_checks.prover.orders import conclude, order, require_sequence
from proofs_checks.prover.rates import BOUNDED, HALF, VANISHING, ZERO, Order, as_order
from proofs_checks.prover.steps import cite, establish, require_inequality

T = TypeVar("T")


def remembered(function: Callable[[Polynomial], T]) -> Callable[[Polynomial], T]:
    """Cache a costly function of a polynomial by its terms, which claims and controls share."""

    @lru_cache(maxsize=2**6)
    def of_terms(terms: frozenset) -> T:
        return function(Polynomial(terms))

    return wraps(function)(lambda x: of_terms(frozenset(collect(x).items())))


def is_random(x: Polynomial) -> bool:
    """Whether it depends on the assignment."""
    return any(tensor == INDICATOR for term in collect(x) for part in term for tensor, _ in part)


@remembered
def mean_square(statistic: Polynomial) -> Polynomial:
    """The exact second moment."""
    return EXPERIMENT.expectation(given_sizes(statistic) ** 2)


def require_order_in_probability(
    run: Run,
    name: str,
    statistic: Polynomial,
    exponent: Order | Fraction | int,
    *,
    given: Assumptions = BASIC,
) -> None:
    """Require that the exact second moment shows `statistic` to be O_p(n^exponent), or o_p."""
    found = order(mean_square(require_sequence(name, statistic)), given) ** HALF
    conclude(run, name, found, as_order(exponent), given, random=True)


def require_limit(
    run: Run, name: str, statistic: Polynomial, limit: Any, *, given: Assumptions = BASIC
) -> None:
    """Require that `statistic` is `limit` + o_p(1).

    Each connected sum is replaced by its expectation, at a cost that its own variance bounds. So
    the statistic is never squared, and may have a high degree in Z.
    """
    statistic, limit = require_sequence(name, statistic), require_sequence("the limit", limit)
    found = order(_at_expectations(statistic) - given_sizes(limit), given)
    if found <= VANISHING:  # or else the variances need not be computed
        found = max(found, _noise(statistic, given))
    conclude(run, f"{name} less its limit" if limit else name, found, VANISHING, given, random=True)


def require_away_from_zero(
    run: Run, name: str, given: Assumptions, *lower_bounds: Polynomial
) -> None:
    """Require that a quantity which is at least each of the bounds has a positive lower limit."""
    if not any(
        all(any(order(x - bound, given) <= VANISHING for bound in lower_bounds) for x in group)
        for group in given.away_from_zero()
    ):
        raise Refuted(f"nothing keeps {name} away from 0, given {given.words}")
    establish(run, f"Limit: {name} stays away from 0, given {given.words}.", symbolic=False)


def require_conservative(
    run: Run,
    name: str,
    estimate: Polynomial,
    parts: tuple[Polynomial, ...],
    *,
    inflation: Polynomial,
    given: Assumptions,
) -> None:
    """Require that `estimate` tends to a variance plus an inflation, and so is conservative.

    The variance is the sum of `parts`. They and the inflation must be built from squares.
    """
    require_limit(run, name, estimate, sum(parts) + inflation, given=given)
    for x in (*parts, inflation):
        require_inequality(run, 0, x, "the inflation and each part of the variance >= 0", gap=x)
    require_away_from_zero(run, "the variance", given, *parts)
    note = f"Limit: {name} over the variance is at least 1 - o_p(1), given {given.words}."
    cite(run, "coverage", note)


@remembered
def _at_expectations(statistic: Polynomial) -> Polynomial:
    """The statistic with its expectation in place of each connected sum."""
    return sum(
        (
            prod(map(_expectation, term), start=as_polynomial(value))
            for term, value in collect(given_sizes(statistic)).items()
        ),
        as_polynomial(0),
    )


def _noise(statistic: Polynomial, given: Assumptions) -> Order:
    """A bound in probability on what that changes. In a product, change one factor at a time."""
    worst = ZERO
    for term, value in collect(given_sizes(statistic)).items():
        weight, parts = order(value, given), [_mean_and_deviation(part, given) for part in term]
        for k, (_, deviation) in enumerate(parts):
            others = prod(map(max, parts[:k] + parts[k + 1 :]), start=BOUNDED)
            worst = max(worst, weight * deviation * others)
    return worst


@lru_cache(maxsize=2**12)
def _mean_and_deviation(contraction: Contraction, given: Assumptions) -> tuple[Order, Order]:
    return order(_expectation(contraction), given), order(_variance(contraction), given) ** HALF


@lru_cache(maxsize=2**12)
def _expectation(contraction: Contraction) -> Polynomial:
    return EXPERIMENT.expectation(Polynomial([((contraction,), Fraction(1))]))


@lru_cache(maxsize=2**12)
def _variance(contraction: Contraction) -> Polynomial:
    return EXPERIMENT.variance(Polynomial([((contraction,), Fraction(1))]))
