"""Forms under every assignment, in integers: denominators are cleared once.

The units are cut in two halves, so that z = (a, b) and

    z'Cz = a'C_11 a + b'C_22 b + a'(C_12 + C_21')b.

One product of integer matrices then gives the form for every pairing of some a with some b.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, reduce

import numpy as np
from flint import fmpq, fmpz, fmpz_mat

from crade_ref import catalog
from crade_ref.arithmetic import Array
from crade_ref.randomization.assignments import Assignments, all_assignments
from crade_ref.randomization.exact import ExactValues
from crade_ref.randomization.forms import ESTIMATORS, VARIANCES, Form, Forms, Powers
from crade_ref.randomization.request import MINIMA, Formula
from crade_ref.reference import FinitePopulation

__all__ = ["Block", "IntegerForms", "all_blocks", "has_form"]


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


class Block:
    """Every assignment whose first half is a row of `left` and whose second is a row of `right`."""

    def __init__(self, left: Assignments, right: Assignments) -> None:
        self._left, self._right = left, right
        self._half = left.shape[1]

    def __len__(self) -> int:
        return len(self._left) * len(self._right)

    @cached_property
    def Z(self) -> Assignments:
        """The assignments, in the order of the values below."""
        lefts = np.repeat(self._left, len(self._right), axis=0)
        return np.hstack([lefts, np.tile(self._right, (len(self._left), 1))])

    @cached_property
    def _integers(self) -> tuple[fmpz_mat, fmpz_mat]:
        return _matrix(self._left.astype(int)), _matrix(self._right.astype(int))

    def linear(self, c: Array, constant: fmpz | int = 0) -> Array:
        """c'z + constant for each assignment."""
        A, B = self._integers
        first, second = c[: self._half, None], c[self._half :, None]
        return (_array(A * _matrix(first)) + constant + _array(B * _matrix(second)).T).ravel()

    def quadratic(self, C: Array) -> Array:
        """z'Cz for each assignment."""
        (A, B), h = self._integers, self._half
        within_left = np.where(self._left, _array(A * _matrix(C[:h, :h])), 0).sum(axis=1)
        within_right = np.where(self._right, _array(B * _matrix(C[h:, h:])), 0).sum(axis=1)
        across = _array(A * _matrix(C[:h, h:] + C[h:, :h].T))
        # Columns of ones carry the terms within each half through the same product.
        rows = np.column_stack([across, within_left, np.ones(len(self._left), dtype=int)])
        columns = np.vstack([self._right.T.astype(int), [1] * len(self._right), within_right])
        return _array(_matrix(rows) * _matrix(columns)).ravel()


def all_blocks(n: int, n1: int, side: int) -> Iterator[Block]:
    """Blocks of at most side x side assignments that hold every assignment once."""
    half = n // 2
    for in_left in range(max(0, n1 - (n - half)), min(half, n1) + 1):
        for left in all_assignments(half, in_left, side):
            for right in all_assignments(n - half, n1 - in_left, side):
                yield Block(left, right)


def has_form(formula: Formula) -> bool:
    """Whether the formula can be enumerated in integers."""
    if isinstance(formula, catalog.Variance):
        return formula.name in VARIANCES or formula.name in MINIMA
    return isinstance(formula, catalog.Estimator) and formula.name in ESTIMATORS


class IntegerForms:
    """Some formulas on one population, as integer polynomials in z and the two arms' totals."""

    def __init__(self, population: FinitePopulation, formulas: Sequence[Formula]) -> None:
        self._forms = Forms(population)
        y1, y0 = self._forms.treated.outcomes, self._forms.control.outcomes
        self._scale = _common_denominator(y1, y0)
        self._y1, self._y0 = _times(y1, self._scale), _times(y0, self._scale)
        self._parts = {row: MINIMA.get(row.name, (row.name,)) for row in formulas}
        needed = {name for parts in self._parts.values() for name in parts}
        builders = ESTIMATORS | VARIANCES
        self._cleared = {name: self._clear(builders[name](self._forms)) for name in needed}

    def _clear(self, form: Form) -> tuple[dict[Powers, Array], fmpz]:
        """Integer coefficients for the powers of the totals, and their common denominator."""
        treated = fmpq(1, self._scale * self._forms.treated.m)
        control = fmpq(1, self._scale * self._forms.control.m)
        terms = {(j, k): C * (treated**j * control**k) for (j, k), C in form.terms.items()}
        denominator = _common_denominator(*terms.values())
        return {powers: _times(C, denominator) for powers, C in terms.items()}, denominator

    def evaluate(self, block: Block) -> dict[Formula, ExactValues]:
        """Each formula under each assignment of the block."""
        totals = block.linear(self._y1), block.linear(-self._y0, constant=self._y0.sum())
        defined = np.ones(len(block), dtype=bool)
        values = {}
        for name, (terms, denominator) in self._cleared.items():
            coefficients = {powers: block.quadratic(C) for powers, C in terms.items()}
            values[name] = ExactValues(_horner(coefficients, totals), denominator, defined)
        return {
            formula: reduce(ExactValues.minimum, (values[name] for name in parts))
            for formula, parts in self._parts.items()
        }


def _horner(coefficients: dict[Powers, Array], totals: tuple[Array, Array]) -> Array:
    """A polynomial in the two totals: each term is folded into one of a degree lower."""
    terms = dict(coefficients)
    while len(terms) > 1:
        j, k = max(terms)
        lower, total = ((j, k - 1), totals[1]) if k else ((j - 1, 0), totals[0])
        terms[lower] = terms.get(lower, 0) + terms.pop((j, k)) * total
    return terms[0, 0]
