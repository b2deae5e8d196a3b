"""Forms under every assignment, in integers: denominators are cleared once.

The units are cut in two halves, so that z = (a, b) and

    z'Cz = a'C_11 a + a'(C_12 + C_21')b + b'C_22 b.

Each total T is a part from a plus a part from b, and the binomial theorem separates its powers.
A whole form is then a short sum of terms f(a) g(b), and one product of integer matrices gives it
for every pairing of some a with some b.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from flint import fmpz, fmpz_mat

from crade_ref import catalog
from crade_ref.core.arithmetic import Array
from crade_ref.core.rationals import to_fmpq
from crade_ref.designs import Assignments, CompleteRandomization
from crade_ref.moments.estimators import ARM_MEANS, VARIANCES, Experiment
from crade_ref.randomization.enumeration.exact_values import ExactValues
from crade_ref.randomization.enumeration.forms import Terms, as_form
from crade_ref.randomization.request import MINIMA, Formula
from crade_ref.reference import FinitePopulation
from crade_ref.reference.covariances import centred, mean


class Tile(NamedTuple):
    """Every assignment whose first half is a row of `left` and whose second is a row of `right`."""

    left: Assignments
    right: Assignments

    def assignments(self) -> Assignments:
        """Their rows, with `right` varying fastest."""
        lefts = np.repeat(self.left, len(self.right), axis=0)
        return np.hstack([lefts, np.tile(self.right, (len(self.left), 1))])


def all_tiles(n: int, n1: int, side: int) -> Iterator[Tile]:
    """Tiles of at most side x side assignments that hold every assignment once."""
    half = n // 2
    for in_left in range(max(0, n1 - (n - half)), min(half, n1) + 1):
        for left in CompleteRandomization(half, in_left).listed(side):
            for right in CompleteRandomization(n - half, n1 - in_left).listed(side):
                yield Tile(left, right)


def has_form(formula: Formula) -> bool:
    """Whether the formula can be enumerated in integers."""
    if getattr(formula, "design", None) != "complete":
        return False
    if isinstance(formula, catalog.Variance):
        return formula.name in VARIANCES or formula.name in MINIMA
    return isinstance(formula, catalog.Estimator) and formula.name in ARM_MEANS


def _matrix(array: Array) -> fmpz_mat:
    rows, columns = array.shape
    return fmpz_mat(rows, columns, array.ravel().tolist())


def _array(matrix: fmpz_mat) -> Array:
    return np.fromiter(matrix.entries(), dtype=object).reshape(matrix.nrows(), matrix.ncols())


def _common_denominator(*arrays: Array) -> fmpz:
    return reduce(fmpz.lcm, (value.q for array in arrays for value in array.flat))


def _times(array: Array, multiple: fmpz) -> Array:
    """Rationals times a multiple of their denominators, as integers."""
    products = ((value * multiple).p for value in array.flat)
    return np.fromiter(products, dtype=object).reshape(array.shape)


class _Half:
    """Some assignments a of one half of the units. Each result has a row for each."""

    def __init__(self, treated: Assignments, y1: Array, y0: Array) -> None:
        self._treated = treated
        self.indicators = treated.astype(int)
        self._matrix = _matrix(self.indicators)
        self._totals = self.times(y1[:, None]), self.times(y0[:, None])

    def times(self, C: Array) -> Array:
        """a'C."""
        return _array(self._matrix * _matrix(C))

    def quadratic(self, C: Array) -> Array:
        """a'Ca."""
        return np.add.reduce(self.times(C), axis=1, where=self._treated, initial=0, keepdims=True)

    def power(self, j: int, k: int) -> Array:
        """This half's part of T_1 to the j, times its part of T_0 to the k."""
        return self._totals[0] ** j * self._totals[1] ** k

    def coefficient(self, terms: Terms, j: int, k: int) -> Array:
        """What multiplies the other half's `power(j, k)` when the totals are expanded."""
        return reduce(
            np.add,
            (
                c * (math.comb(J, j) * math.comb(K, k) * self.power(J - j, K - k))
                for (J, K), c in terms.items()
                if j <= J and k <= K
            ),
        )


def _for_each_pairing(terms: Terms, left: _Half, right: _Half) -> Array:
    """The sum of the terms, whose powers include every lower one, under each (a, b)."""
    h = left.indicators.shape[1]
    from_left = {
        powers: np.hstack([left.quadratic(C[:h, :h]), left.times(C[:h, h:] + C[h:, :h].T)])
        for powers, C in terms.items()
    }
    from_right = {powers: right.quadratic(C[h:, h:]) for powers, C in terms.items()}
    one_and_b = np.insert(right.indicators, 0, 1, axis=1)
    f, g = [], []
    for j, k in terms:
        f += [left.coefficient(from_left, j, k), left.power(j, k)]
        g += [one_and_b * right.power(j, k), right.coefficient(from_right, j, k)]
    return _array(_matrix(np.hstack(f)) * _matrix(np.hstack(g).T)).ravel()


class IntegerForms:
    """Some formulas on one population, as integer polynomials in z and the two arms' totals."""

    def __init__(self, population: FinitePopulation, formulas: Sequence[Formula]) -> None:
        y1, y0 = to_fmpq(population.y1), to_fmpq(population.y0)
        values = {"y1": centred(y1), "y0": centred(y0), "H": to_fmpq(population.covariates.H)}
        values |= {"mean1": np.array(mean(y1)), "mean0": np.array(mean(y0))}
        self._scale = _common_denominator(values["y1"], values["y0"])
        self._y1, self._y0 = (_times(values[name], self._scale) for name in ("y1", "y0"))
        self._parts = {row: MINIMA.get(row.name, (row.name,)) for row in formulas}
        experiment = Experiment(population.n, population.n1, population.covariates.p)
        self._cleared = {}
        for name in {name for parts in self._parts.values() for name in parts}:
            polynomial = (experiment.sigma2 if name in VARIANCES else experiment.estimator)(name)
            self._cleared[name] = self._clear(as_form(polynomial, values, population.n1))

    def _clear(self, form: Terms) -> tuple[Terms, fmpz]:
        """Integer coefficients for the powers of the totals, and their common denominator."""
        terms = {(j, k): C / self._scale ** (j + k) for (j, k), C in form.items()}
        denominator = _common_denominator(*terms.values())
        return {powers: _times(C, denominator) for powers, C in terms.items()}, denominator

    def evaluate(self, tile: Tile) -> dict[Formula, ExactValues]:
        """Each formula under each assignment of the tile."""
        h = tile.left.shape[1]
        left = _Half(tile.left, self._y1[:h], self._y0[:h])
        right = _Half(tile.right, self._y1[h:], self._y0[h:])
        defined = np.ones(len(tile.left) * len(tile.right), dtype=bool)
        values = {
            name: ExactValues(_for_each_pairing(terms, left, right), denominator, defined)
            for name, (terms, denominator) in self._cleared.items()
        }
        return {
            formula: reduce(ExactValues.minimum, (values[name] for name in parts))
            for formula, parts in self._parts.items()
        }
