"""A polynomial of the moment engine on one population, as matrices of exact numbers.

With T_1 = z'y1 and T_0 = z'y0, for the centred outcomes, each polynomial is a sum of terms
T_1^j T_0^k z'Cz. No C depends on z, so the costly rational algebra is done once for all of them.
"""

from collections.abc import Mapping
from functools import cache
from itertools import product
from math import prod
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq

from crade_ref.core.arithmetic import Array
from crade_ref.moments import Polynomial, Z, vector
from crade_ref.moments.polynomial import collect
from crade_ref.moments.terms import INDICATOR, UNIT_COUNT, Contraction, Term

Terms: TypeAlias = dict[tuple[int, int], Array]
"""An array of coefficients for each pair of exponents of T_1 and T_0, and for every lower pair."""

_TOTALS = [
    contraction
    for name in ("y1", "y0")
    for (contraction,) in collect((Z["i"] * vector(name, centred=True)["i"]).sum("i"))
]


def _indicators(contraction: Contraction) -> list[int]:
    return [int(indices[0]) for tensor, indices in contraction if tensor == INDICATOR]


def _without_totals(term: Term) -> tuple[tuple[int, int], list[Contraction]]:
    """The exponents of the fewest totals that leave a term quadratic in z, and what they leave."""
    rest, powers = list(term), [0, 0]
    for arm, total in enumerate(_TOTALS):
        while total in rest and sum(len(_indicators(each)) for each in rest) > 2:
            rest.remove(total)
            powers[arm] += 1
    return (powers[0], powers[1]), rest


def as_form(polynomial: Polynomial, values: Mapping[str, Array], n1: int) -> Terms:
    """The matrices C, given the polynomial's tensors as arrays of `fmpq`."""
    n = len(values["y1"])

    @cache
    def weights(contraction: Contraction) -> Array:
        """The contraction with an open axis in place of each Z."""
        if contraction == UNIT_COUNT:
            return np.array(fmpq(n))
        fixed = [(values[t.name], list(map(int, at))) for t, at in contraction if t != INDICATOR]
        return np.asarray(np.einsum(*sum(fixed, ()), _indicators(contraction)))

    terms: Terms = {}
    for term, coefficient in collect(polynomial.substitute(Z["i"].sum("i"), n1)).items():
        (j, k), rest = _without_totals(term)
        for powers in product(range(j + 1), range(k + 1)):
            terms.setdefault(powers, np.full((n, n), fmpq(0)))
        arrays = [weights(contraction) for contraction in rest]
        C: Any = fmpq(*coefficient.as_integer_ratio()) * prod(
            a.item() for a in arrays if not a.ndim
        )
        for array in (a for a in arrays if a.ndim):
            C = np.multiply.outer(C, array)
        if np.ndim(C) == 2:
            terms[j, k] += C
        else:
            # z_i = z_i^2, and 1 = z'z / n1.
            terms[j, k][np.diag_indices(n)] += C if np.ndim(C) else C / n1
    return terms or {(0, 0): np.full((n, n), fmpq(0))}
