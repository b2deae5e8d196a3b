"""Moments of polynomials in Z, by Moebius inversion over set partitions.

E[Z_i Z_j ...] depends only on how many of the indices are distinct. So split a sum by which
indices coincide: a set partition. A sum over distinct indices is in turn a signed combination of
free sums with further indices merged, and a free sum is a tensor contraction.
"""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

import numpy as np

from crade_ref.core.coefficients import exact
from crade_ref.core.errors import CradeError
from crade_ref.moments.laws import Law
from crade_ref.moments.polynomial import Polynomial, as_polynomial, collect
from crade_ref.moments.terms import INDICATOR, UNIT_COUNT, Term, flatten, normal_form

MAX_DEGREE = 10  # 115,975 set partitions a term; degree 12 has over four million


def expectation(statistic: Any, law: Law) -> Polynomial:
    """The exact expectation, as a polynomial in the tensors alone."""
    n = exact(law.n)
    moments = [law.moment(j) for j in range(MAX_DEGREE + 1)]
    expanded = Polynomial(
        (_without_unit_counts(merged), value * weight * moments[j] * n ** merged.count(UNIT_COUNT))
        for term, value in collect(statistic).items()
        for (merged, j), weight in _expansion(term).items()
    )
    return Polynomial(collect(expanded).items(), int(n) if isinstance(n, Fraction) else None)


def covariance(first: Any, second: Any, law: Law) -> Polynomial:
    """The exact covariance of two statistics."""
    product = as_polynomial(first) * second
    difference = expectation(product, law) - expectation(first, law) * expectation(second, law)
    return Polynomial(collect(difference).items(), difference.units)


def variance(statistic: Any, law: Law) -> Polynomial:
    """The exact variance."""
    return covariance(statistic, statistic, law)


@lru_cache(maxsize=2**12)
def _expansion(term: Term) -> Counter[tuple[Term, int]]:
    """The integers w for which E[term] is the sum of w * merged * E[Z_1 ... Z_j], for any law."""
    factors, summed = flatten(term)
    fixed = [factor for factor in factors if factor[0] != INDICATOR]
    random = [indices[0] for tensor, indices in factors if tensor == INDICATOR]
    if len(random) > MAX_DEGREE:
        raise CradeError(
            f"this moment has degree {len(random)} in Z, and the limit is {MAX_DEGREE}; "
            "use enumerate_assignments or simulate for it"
        )
    weights: Counter[tuple[Term, int]] = Counter()
    for blocks in _set_partitions(random):
        merged = normal_form(fixed, summed, equal=blocks)
        if merged is not None:
            for j, weight in _moebius_weights(tuple(map(len, blocks))).items():
                weights[merged, j] += weight
    return weights


def _set_partitions(items: list[str]) -> Iterator[list[list[str]]]:
    # sympy has these too, but loading it would take longer than all the rest of a call.
    if not items:
        yield []
        return
    first, *rest = items
    for blocks in _set_partitions(rest):
        yield [[first], *blocks]
        for position, block in enumerate(blocks):
            yield [*blocks[:position], [first, *block], *blocks[position + 1 :]]


@cache
def _moebius_weights(block_sizes: tuple[int, ...]) -> dict[int, int]:
    """For each j, the Moebius function summed over a partition's refinements into j blocks."""
    weights = np.array([1])
    for size in block_sizes:
        weights = np.convolve(weights, _block_weights(size))
    return {j: int(weight) for j, weight in enumerate(weights) if weight}


def _block_weights(size: int) -> list[int]:
    """Entry t is (-1)^(t-1) (t-1)! times the number of ways to split a block into t parts."""
    if size == 1:
        return [0, 1]
    smaller = [*_block_weights(size - 1), 0]
    return [0] + [t * smaller[t] - (t - 1) * smaller[t - 1] for t in range(1, size + 1)]


def _without_unit_counts(term: Term) -> Term:
    return tuple(contraction for contraction in term if contraction != UNIT_COUNT)
