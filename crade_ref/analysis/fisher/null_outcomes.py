"""The control outcomes that a constant effect implies, on a unit scale and with their rounding.

A tie among the numbers that the analyst meant must stay a tie among the floats that stand for
them. Short decimals are therefore subtracted exactly, and any other float is known only to within
half of its last place.
"""

import math
import numbers
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from crade_ref.core import inputs
from crade_ref.core.arithmetic import FLOAT, RATIONAL, Array

CONSTANT_WITHIN = 8
"""Values within this many roundings of each other may be one number, computed in a few steps."""

_DECIMAL_DIGITS = 15
_LARGEST_EXACT_POWER_OF_TEN = 22


@dataclass(frozen=True)
class Standardised:
    """Outcomes with mean 0 and mean square 1, or all 0 if they are constant."""

    values: Array
    scale: float
    """The size, in the units of y, of 1 in `values`; 0 if they are constant."""
    rounding: float
    """How far each outcome may be from the number that was meant, in the units of y."""

    @property
    def noise(self) -> float:
        """The rounding on the scale of `values`."""
        return self.rounding / self.scale if self.scale else 0.0


def standardise(w: Array, unit: float = 1.0, rounding: float = 0.0) -> Standardised:
    """Centre and scale the outcomes w * unit, each of which may be off by `rounding`."""
    span = float(np.ptp(w))
    if span <= CONSTANT_WITHIN * rounding / unit:
        return Standardised(np.zeros(len(w)), 0.0, rounding)
    values = (w - w[0]) / span
    values -= values.mean()
    rms = math.sqrt(np.mean(values**2))
    return Standardised(values / rms, rms * span * unit, rounding)


def _decimal_factor(values: Array) -> float | None:
    """A power of ten that makes all the values whole numbers, if they are short decimals."""
    size = np.abs(values).max()
    if size >= inputs.LARGEST_EXACT_INTEGER:
        return None
    places = _DECIMAL_DIGITS - 1 - math.floor(math.log10(size)) if size else 0
    factor = 10.0 ** min(max(places, 0), _LARGEST_EXACT_POWER_OF_TEN)
    return factor if np.array_equal(np.rint(values * factor) / factor, values) else None


def _exact_beyond_floats(y: Array) -> bool:
    if y.dtype.kind == "O":
        return all(isinstance(value, numbers.Rational | Decimal) for value in y)
    return y.dtype.kind in "iu" and np.abs(FLOAT.array(y)).max() >= inputs.LARGEST_EXACT_INTEGER


class Outcomes:
    """Checked outcomes y, observed under the assignment z."""

    def __init__(self, y: Array, z: Array) -> None:
        self._z = z
        coarse = y.dtype.kind == "f" and y.dtype.itemsize < np.dtype(float).itemsize
        self._bits = np.finfo(y.dtype if coarse else float).nmant + 1
        if _exact_beyond_floats(y):
            # The offset goes while that costs no digits.
            y = RATIONAL.array(y) - RATIONAL.number(y[0])
        self._y = inputs.convert(y, FLOAT, "y")

    @property
    def step(self) -> float:
        """One treated outcome less one control outcome: the effect, if each arm is constant."""
        return float(self._y[self._z.argmax()] - self._y[self._z.argmin()])

    def less(self, effect: float) -> Standardised:
        """y - effect * z."""
        values = np.append(self._y, effect)
        if factor := _decimal_factor(values):
            whole = np.rint(values * factor)
            return standardise(whole[:-1] - whole[-1] * self._z, 1 / factor)
        # Division by a power of two is exact, and keeps the differences within range.
        unit = math.ldexp(0.5, math.frexp(np.abs(values).max())[1])
        values /= unit
        w = (values[:-1] - values[0]) - values[-1] * self._z
        return standardise(w, unit, math.ldexp(unit, -self._bits))
