"""Exact second moments, under Hajek's coupling, of the differences that Appendix C bounds.

Given that T treats m units, the treated sets of T and Z are the first m and the first n1 units of a
random order. So a moment depends only on how many of its indices are distinct.
"""

from collections.abc import Callable
from fractions import Fraction
from math import perm
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from crade_ref.core.arithmetic import Array, Scalar
from crade_ref.reference import FinitePopulation
from crade_ref.reference.matrices import a_matrix, centred_matrix, off_diagonal_part


class Norms(NamedTuple):
    """M_1 to M_5 of the proof of Proposition C.2, with M_3 and M_5 keeping their signs."""

    M1: Any
    M2: Any
    M3: Any
    M4: Any
    M5: Any


class DistinctSums(NamedTuple):
    """Sums over distinct indices of two entries of the centred A, by what the entries share."""

    pair: Any
    """A_ij A_ij and A_ij A_ji."""
    row: Any
    """A_ij A_ik."""
    chain: Any
    """A_ij A_jk."""
    column: Any
    """A_ij A_kj."""
    nothing: Any
    """A_ij A_kl."""


def centred_a(pop: FinitePopulation) -> Array:
    """The centred A(1)."""
    return centred_matrix(a_matrix(pop.covariates.H, pop.y1))


def norms(A: Array) -> Norms:
    """The five sums of a centred matrix."""
    diagonal, others, d = np.diag(A), off_diagonal_part(A), A.sum(axis=1)
    return Norms(
        diagonal @ diagonal, (others**2).sum(), (others * others.T).sum(), d @ d, d @ diagonal
    )


def distinct_sums(M: Norms) -> DistinctSums:
    """The sums in closed form, for numbers and for polynomials alike."""
    pair = M.M2 + M.M3
    row = M.M4 - 2 * M.M5 + M.M1 - M.M2
    chain = M.M1 - M.M3 - M.M5
    column = M.M1 - M.M2
    return DistinctSums(pair, row, chain, column, -(pair + row + 2 * chain + column))


def pairs_of_pairs(n1: int, m: int, distinct: int) -> int:
    """The ways for two switched pairs to overlap in a given pattern with so many distinct units.

    A pair is switched if both its units are treated by one of T and Z, and not by the other.
    """
    fewer, more = sorted((n1, m))
    first_in_both = perm(fewer, 2) * perm(max(more - 2, 0), distinct - 2)
    return perm(more, distinct) - 2 * first_in_both + perm(fewer, distinct)


def quadratic_given(sums: DistinctSums, n: int, n1: int, m: int, *, chains: int = 2) -> Scalar:
    """E[D^2] given that T treats m units. Two pairs form a chain in either order."""
    by_distinct = {2: sums.pair, 3: sums.row + chains * sums.chain + sums.column, 4: sums.nothing}
    return sum(
        Fraction(pairs_of_pairs(n1, m, distinct), perm(n, distinct)) * value
        for distinct, value in by_distinct.items()
    )


def linear_given(y: Array, n1: int, m: int) -> Scalar:
    """E[(sum of (Z_i - T_i) y_i)^2] given that T treats m units: Lemma A.4 on the switched ones."""
    n, switched = len(y), abs(m - n1)
    total = y.sum()
    return (
        Fraction(switched * (n - switched), n * (n - 1)) * (y @ y)
        + Fraction(switched * (switched - 1), n * (n - 1)) * total**2
    )


def over_sizes(given: Callable[[int], float], n: int, n1: int) -> float:
    """The expectation of a function of the number of units that T treats."""
    sizes = range(n + 1)
    return stats.binom.pmf(sizes, n, n1 / n) @ [float(given(m)) for m in sizes]
