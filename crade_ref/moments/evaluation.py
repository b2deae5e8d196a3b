"""From a formula to a number: the values of the tensors are checked, then contracted."""

from collections.abc import Iterator, Mapping, Sized
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain
from math import prod
from typing import Any

import numpy as np

from crade_ref.core import inputs
from crade_ref.core.arithmetic import FLOAT, SYMBOLIC, Arithmetic, Array, Scalar, named
from crade_ref.core.boundary import public
from crade_ref.core.covariates import CovariateSet
from crade_ref.core.errors import CradeError
from crade_ref.core.low_rank import IntegerBasis, LowRank
from crade_ref.core.rationals import Cleared, from_fmpq, to_fmpq
from crade_ref.moments.contractions import Contractor
from crade_ref.moments.polynomial import Polynomial, as_polynomial, collect
from crade_ref.moments.terms import INDICATOR, UNIT_COUNT, Contraction, Declaration, free_indices

Value = Array | LowRank


@dataclass(frozen=True, eq=False)
class HatMatrix:
    """The hat matrix of the covariates X, as a value for `evaluate`. It is kept in low rank."""

    X: Any


@public
def evaluate(
    formula: Polynomial,
    values: Mapping[str, Any],
    *,
    arithmetic: str | Arithmetic = "float",
    digits: int | None = None,
) -> Scalar:
    """The value of a formula with no free index, given each of its tensors by name.

    A value must have the properties that its tensor was declared with. A statistic that still
    holds Z takes an assignment under the name "Z".
    """
    numbers = arithmetic if isinstance(arithmetic, Arithmetic) else named(arithmetic, digits)
    formula = as_polynomial(formula)
    tensors = {tensor for term in collect(formula) for tensor, _ in chain(*term)}
    if free := sorted(set().union(*map(free_indices, collect(formula)))):
        raise CradeError(f"the formula has the free indices {free}; sum over them first")
    if missing := sorted({tensor.name for tensor in tensors}.difference(values)):
        raise CradeError(f"the formula needs values for {missing}")
    arrays = {name: _converted(value, name, numbers) for name, value in values.items()}
    n = _number_of_units(arrays, formula.units)
    for tensor in sorted(tensors):
        _check_declaration(tensor, arrays[tensor.name], numbers)
    return Evaluator(arrays, n, numbers).value(formula)


class Evaluator:
    """Formulas on one set of values, which it trusts.

    Only contractions of floats are rounded. Terms are added exactly, so large ones can cancel.
    """

    def __init__(self, values: Mapping[str, Any], n: int | None, arithmetic: Arithmetic) -> None:
        self._arithmetic = arithmetic
        self._contract = Contractor({name: self._ready(value) for name, value in values.items()})
        self._known: dict[Contraction, Scalar] = {} if n is None else {UNIT_COUNT: n}

    def value(self, formula: Polynomial) -> Scalar:
        """The value of a formula with no free index."""
        try:
            total = self.unrounded(formula)
            return total if self._arithmetic is SYMBOLIC else from_fmpq(total, self._arithmetic)
        except OverflowError:
            raise CradeError(
                "a sum is too large for float64; rescale the data or use arithmetic='rational'"
            ) from None

    def unrounded(self, formula: Polynomial) -> Scalar:
        """That value as an `fmpq`, or as a sympy expression."""
        terms = (
            prod(map(self._contracted, term), start=self._coefficient(coefficient))
            for term, coefficient in collect(formula).items()
        )
        return sum(terms, self._number(0))

    def _ready(self, value: Any) -> Cleared | LowRank:
        if isinstance(value, LowRank):
            return value
        if self._arithmetic in (FLOAT, SYMBOLIC):
            return Cleared(self._arithmetic.array(value))
        return Cleared.of(value)

    def _number(self, value: Any) -> Scalar:
        return SYMBOLIC.number(value) if self._arithmetic is SYMBOLIC else to_fmpq(value).item()

    def _coefficient(self, coefficient: Any) -> Scalar:
        if self._arithmetic is not SYMBOLIC and not isinstance(coefficient, Fraction):
            raise CradeError(
                f"the coefficient {coefficient} is not a rational number; put numbers in place "
                "of its symbols with map_coefficients"
            )
        return self._number(coefficient)

    def _contracted(self, contraction: Contraction) -> Scalar:
        if contraction not in self._known:
            if contraction == UNIT_COUNT:
                raise CradeError("the formula counts the units; give a vector with n entries")
            with np.errstate(over="ignore", invalid="ignore"):
                total, denominator = self._contract(contraction)
            numerator = total.item()
            if numerator != numerator:  # the values are finite, so this is inf - inf
                raise OverflowError
            self._known[contraction] = self._number(numerator) / denominator
        return self._known[contraction]


def hat_factors(covariates: CovariateSet) -> LowRank:
    """The hat matrix in low rank."""
    if covariates.arithmetic is FLOAT:
        return LowRank(covariates.basis.U)
    hat = IntegerBasis(covariates.X).hat
    if covariates.arithmetic is SYMBOLIC and hat.A is not None:
        return LowRank(Cleared(hat.X).numbers(SYMBOLIC), Cleared(hat.A.numbers(SYMBOLIC)))
    return hat


def _converted(value: Any, name: str, arithmetic: Arithmetic) -> Value:
    if isinstance(value, HatMatrix):
        X = inputs.covariates(value.X, len(value.X) if isinstance(value.X, Sized) else 0)
        return hat_factors(CovariateSet(X, arithmetic, inputs.covariate_names(None, X, X.shape[1])))
    if arithmetic is SYMBOLIC:
        return arithmetic.array(value)
    entries = value if isinstance(value, np.ndarray) else np.asarray(value, dtype=object)
    checked = inputs.vector(entries.ravel(), name)
    return inputs.convert(checked, arithmetic, name).reshape(entries.shape)


def _number_of_units(arrays: Mapping[str, Value], expected: int | None) -> int | None:
    n = expected
    for name, value in arrays.items():
        if value.shape:
            n = n or value.shape[0]
            if set(value.shape) != {n}:
                raise CradeError(f"{name} has the shape {value.shape}, but there are {n} units")
    return n


def _check_declaration(tensor: Declaration, value: Value, arithmetic: Arithmetic) -> None:
    if len(value.shape) != tensor.order:
        raise CradeError(
            f"{tensor.name} was declared with order {tensor.order}, but has the shape {value.shape}"
        )
    if isinstance(value, LowRank):
        return
    size = 1 if arithmetic is SYMBOLIC else abs(value.ravel()).max(initial=0) or 1
    for expected, defects in _defects(tensor, value, arithmetic):
        # The square allows a rounded value to have lost over half its digits, as in centring.
        if not all(arithmetic.is_zero(d * d) for d in _worst(np.ravel(defects) / size)):
            raise CradeError(
                f"{tensor.name} must be {expected}, and its value is not; the formula relies on "
                "that, so correct the value or the declaration"
            )


def _defects(
    tensor: Declaration, value: Array, arithmetic: Arithmetic
) -> Iterator[tuple[str, Array]]:
    """For each declared property, the entries that are zero if it holds."""
    for axis in range(tensor.order):
        if tensor.symmetric and axis:
            yield "symmetric", value - value.swapaxes(0, axis)
        if tensor.centred:
            yield "centred", value.sum(axis=axis) / len(value)
    if tensor.projection:
        yield "a projection", arithmetic.product(value, value) - value
    if tensor == INDICATOR:
        yield "made of zeros and ones", value * value - value


def _worst(defects: Array) -> Array:
    """The largest of floats, which spares a loop over them; other entries all need a look."""
    return defects if defects.dtype == object else abs(defects).max(keepdims=True)
