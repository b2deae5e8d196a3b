"""The polynomials of the moment engine on one population, as matrices of integers.

Let z mark the smaller arm, and T_1 = z'y1 and T_0 = z'y0. Each polynomial is a sum of terms
T_1^j T_0^k z'Cz. No C depends on z, so the costly algebra is done once for all assignments.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce
from itertools import chain, product
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq, fmpz

from crade_ref.core.arithmetic import Array
from crade_ref.core.low_rank import IntegerBasis
from crade_ref.core.rationals import Cleared
from crade_ref.moments import Polynomial, Tensor, Z, vector
from crade_ref.moments.contractions import Contractor
from crade_ref.moments.estimators import Arm, Formula
from crade_ref.moments.polynomial import collect
from crade_ref.moments.terms import INDICATOR, UNIT_COUNT, Contraction, Term, renamed
from crade_ref.reference import FinitePopulation

Powers: TypeAlias = tuple[int, int]
Terms: TypeAlias = dict[Powers, Array]
"""An array of coefficients for each pair of exponents of T_1 and T_0, and for every lower pair."""

_TOTALS = [next(iter(collect((Z["i"] * vector(y)["i"]).sum("i"))))[0] for y in ("y1", "y0")]


@dataclass(frozen=True)
class _MarkedArm(Arm):
    """An arm in terms of z, and of outcomes that are not centred, which would lengthen them."""

    marked: int

    @property
    def y(self) -> Tensor:
        return vector(f"y{self.z}")

    @property
    def mean(self) -> Polynomial:
        return Polynomial()

    def holds(self, unit: str) -> Polynomial:
        return Z[unit] if self.z == self.marked else 1 - Z[unit]


def _indicators(contraction: Contraction) -> tuple[str, ...]:
    return tuple(indices[0] for tensor, indices in contraction if tensor == INDICATOR)


def _without_totals(term: Term) -> tuple[Powers, list[Contraction]]:
    """The exponents of the fewest totals that leave a term quadratic in z, and what they leave."""
    rest, powers = list(term), [0, 0]
    for arm, total in enumerate(_TOTALS):
        while total in rest and sum(len(_indicators(each)) for each in rest) > 2:
            rest.remove(total)
            powers[arm] += 1
    return (powers[0], powers[1]), rest


def _shortened(terms: Terms, denominator: fmpz) -> tuple[Terms, fmpz]:
    """The same form with upper triangular matrices, and in lowest terms."""
    folded = {powers: np.triu(C) + np.triu(C.T, 1) for powers, C in terms.items()}
    entries = chain.from_iterable(C[C != 0] for C in folded.values())
    common = reduce(fmpz.gcd, entries, denominator)
    return {powers: C // common for powers, C in folded.items()}, denominator // common


class Forms:
    """One population of rationals. The totals are of `y1` and `y0`, its outcomes as integers."""

    def __init__(self, population: FinitePopulation) -> None:
        self.n, n1 = population.n, population.n1
        self.marked, self.size = int(2 * n1 <= self.n), min(n1, self.n - n1)
        self._arms = [_MarkedArm(z, m, self.n, self.marked) for z, m in [(1, n1), (0, self.n - n1)]]
        (self.y1, self.y0), self._scale = Cleared.of([population.y1, population.y0])
        values = {"y1": Cleared(self.y1, self._scale), "y0": Cleared(self.y0, self._scale)}
        self._contractor = Contractor({**values, "H": IntegerBasis(population.covariates.X).hat})

    def form(self, formula: Formula) -> tuple[Terms, fmpz]:
        """The triangular matrices C of a polynomial formula, and their denominator."""
        weights = self._weights(formula(*self._arms))
        denominator = reduce(fmpz.lcm, (weight.q for weight in weights.values()), fmpz(1))
        terms: Terms = defaultdict(lambda: np.full((self.n, self.n), fmpz(0)))
        for (powers, random), weight in weights.items():
            arrays = (self._opened(contraction).numerators for contraction in random)
            join: Any = np.multiply if self.size == 1 else np.multiply.outer
            C: Any = reduce(join, arrays, (weight * denominator).p)
            # z_i = z_i^2, so what is linear in z stands on the diagonal.
            terms[powers][... if np.ndim(C) == 2 else np.diag_indices(self.n)] += C
        lower = {below for j, k in terms for below in product(range(j + 1), range(k + 1))}
        return _shortened({powers: terms[powers] for powers in {(0, 0), *lower}}, denominator)

    def _weights(self, polynomial: Polynomial) -> dict[tuple[Powers, Term], fmpq]:
        """For the powers of the totals and the other contractions that hold Z, their multiplier."""
        weights: dict[tuple[Powers, Term], fmpq] = defaultdict(fmpq)
        for term, coefficient in collect(polynomial.substitute(Z["i"].sum("i"), self.size)).items():
            powers, rest = _without_totals(term)
            random = tuple(filter(_indicators, rest))
            weight = fmpq(*coefficient.as_integer_ratio()) / self._scale ** sum(powers)
            for contraction in rest:
                numerators, denominator = self._opened(contraction)
                weight *= fmpq(1 if contraction in random else numerators.item(), denominator)
            weights[powers, random] += weight if random else weight / self.size  # as 1 = z'z / size
        return weights

    def _opened(self, contraction: Contraction) -> Cleared:
        """The contraction with an open axis in place of each Z."""
        if contraction == UNIT_COUNT:
            return Cleared(np.array(self.n))
        fixed, axes = [f for f in contraction if f[0] != INDICATOR], _indicators(contraction)
        if self.size == 1:
            # All the indicators mark the same unit.
            fixed, axes = (
                renamed(fixed, {later: first for first in axes[:1] for later in axes}),
                axes[:1],
            )
        return self._contractor(tuple(fixed), axes)
