"""Hajek's coupling: what it costs to put the Bernoulli assignment T for Z in a polynomial.

Given how many units T treats, the treated sets of T and Z are the first so many units of one
random order. So a joint moment depends only on which indices coincide, as it does for Z alone.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from itertools import product
from math import factorial, prod

import sympy
from sympy.utilities.iterables import multiset_partitions

from crade_ref.moments import Bernoulli, Polynomial, Z, expectation
from crade_ref.moments.polynomial import collect
from crade_ref.moments.terms import INDICATOR, Term, flatten, normal_form
from proofs_checks.ledger.run import Run
from proofs_checks.notation import counted, i, n, n1, r1, total
from proofs_checks.prover.assumptions import BASIC, Assumptions
from proofs_checks.prover.orders import conclude, order, require_order, require_sequence
from proofs_checks.prover.probability import remembered
from proofs_checks.prover.rates import HALF, ROOT_N, Order, as_order
from proofs_checks.prover.steps import cite

UNDER_T = Bernoulli(n, r1)
SWITCHED = sympy.Symbol("k", nonnegative=True, integer=True)
"""The number of units on which T and Z differ."""


def require_coupled(
    run: Run,
    name: str,
    statistic: Polynomial,
    exponent: Order | Fraction | int,
    *,
    given: Assumptions = BASIC,
) -> None:
    """Require that putting T for Z changes `statistic` by O_p(n^exponent), or o_p."""
    statistic = require_sequence(name, statistic)
    # The mean squares are polynomials in k, whose j-th power has an expectation of O(n^(j/2)).
    highest = 2 * max((len(_indicators(term)) for term in collect(statistic)), default=0)
    moment = expectation((total(Z[i], i) - n1) ** highest, UNDER_T)
    require_order(run, f"the mean of k^{highest}", moment, highest * HALF, given=given)
    cite(run, "hoelder", "Limit: the highest moment of the k switched units bounds the others.")
    found = max(order(x, given, {SWITCHED: ROOT_N}) for x in mean_square_changes(statistic))
    change = f"the change in {name} from Z to T"
    conclude(run, change, found**HALF, as_order(exponent), given, random=True)


@remembered
def mean_square_changes(statistic: Polynomial) -> tuple[Polynomial, Polynomial]:
    """E[(f(T) - f(Z))^2], given that T treats k units more than Z, and given k fewer."""
    sums: dict[tuple[int, int], list] = defaultdict(list)
    for (first, a), (second, b) in product(collect(statistic).items(), repeat=2):
        for (term, in_first, in_all), weight in _distinct_sums(first, second).items():
            sums[in_first, in_all].append((term, weight * a * b))
    by_counts = {counts: counted(Polynomial(pairs)) for counts, pairs in sums.items()}

    def between(fewer: sympy.Expr, more: sympy.Expr) -> Polynomial:
        parts = (
            x * (_chance(*c, fewer, fewer) - 2 * _chance(*c, fewer, more) + _chance(*c, more, more))
            for c, x in by_counts.items()
        )
        return sum(parts, Polynomial())

    return between(n1, n1 + SWITCHED), between(n1 - SWITCHED, n1)


def _chance(some: int, units: int, fewer: sympy.Expr, more: sympy.Expr) -> sympy.Expr:
    """That distinct units are all among the first `more`, and `some` among the first `fewer`."""
    ways = [(fewer if t < some else more) - t for t in range(units)]
    return sympy.Mul(*ways) / sympy.Mul(*(n - t for t in range(units)))


@cache
def _distinct_sums(first: Term, second: Term) -> Counter[tuple[Term, int, int]]:
    """Split a product of two terms by which of the indices of its indicators coincide.

    Each part is a sum over distinct units, so many in the first term and so many in all. Moebius
    inversion writes it in free sums, whose weights are returned.
    """
    factors, summed = flatten(first + second)
    fixed = [factor for factor in factors if factor[0] != INDICATOR]
    random = _indicators(first + second)
    of_first = set(random[: len(_indicators(first))])
    weights: Counter[tuple[Term, int, int]] = Counter()
    for units in _partitions(random):
        in_first = sum(not of_first.isdisjoint(unit) for unit in units)
        for merged in _partitions(units):
            equal = [[index for unit in group for index in unit] for group in merged]
            if (term := normal_form(fixed, summed, equal)) is not None:
                moebius = prod((-1) ** (len(g) - 1) * factorial(len(g) - 1) for g in merged)
                weights[term, in_first, len(units)] += moebius
    return weights


def _indicators(term: Term) -> list[str]:
    """The index of each indicator, in the order of the term's factors."""
    return [indices[0] for tensor, indices in flatten(term)[0] if tensor == INDICATOR]


def _partitions(items: list) -> Iterator[list[list]]:
    for blocks in multiset_partitions(len(items)) if items else [[]]:
        yield [[items[position] for position in block] for block in blocks]
