"""What `proved` rests on: identities and signs for every n, and their tie to the shipped code.

An identity is decided by the normal form of `crade_ref.moments`, or of sympy for rational
functions. It holds at every n and n1 where nothing that was divided by is zero.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy

from crade_ref.core.arithmetic import SYMBOLIC, Array
from crade_ref.moments import Polynomial, evaluate, vector
from crade_ref.reference import Covariates, FinitePopulation
from crade_ref.reference.covariances import centred, mean
from proofs_checks import notation
from proofs_checks.ledger.run import Run
from proofs_checks.notation import i, j, total
from proofs_checks.prover.checks import Refuted, require_equal

__all__ = ["require_identity", "require_nonnegative", "require_shipped", "squares"]

_PROBES = ("left", "right")


def require_identity(run: Run, left: Any, right: Any, statement: str) -> None:
    """Require that two polynomials of the moment engine, or two sympy expressions, are one."""
    difference = left - right
    if isinstance(difference, Polynomial):
        if terms := difference.terms():
            coefficient, monomial = terms[0]
            others = " + ..." if terms[1:] else ""
            raise Refuted(f"{statement}: the sides differ by ({coefficient}) * {monomial}{others}")
    else:
        require_equal(left, right, statement)
    run.note(f"Identity: {statement}.")


def squares(x: Polynomial, *indices: str) -> Polynomial:
    """A sum of squares. An identity with these on one side proves that the other is nonnegative."""
    return total(x**2, *indices)


def require_nonnegative(
    run: Run, function: sympy.Expr, statement: str, *, up_to: Mapping[sympy.Symbol, Any]
) -> None:
    """Require a certificate that a rational function is nonnegative where its symbols are.

    A symbol in `up_to` ranges up to its bound, as bound * t / (1 + t) does for t > 0. The
    certificate is that all coefficients in t have one sign; the edges follow by continuity.
    """
    symbols = list(function.free_symbols) or [sympy.Dummy()]
    ranges = {x: bound * x / (1 + x) for x, bound in up_to.items()}
    numerator, denominator = sympy.cancel(function.subs(ranges, simultaneous=True)).as_numer_denom()
    coefficients = [
        coefficient
        for part in (numerator, denominator)
        for coefficient in sympy.Poly(part, *symbols, domain="QQ").coeffs()
    ]
    if min(coefficients) < 0 < max(coefficients):
        raise Refuted(f"{statement}: no certificate that {sympy.factor(function)} >= 0")
    run.note(f"Inequality, by the signs of coefficients: {statement}.")


@dataclass(frozen=True, eq=False)
class Instance:
    """A few units whose outcomes, and any other arrays that a proof names, are symbols."""

    pop: FinitePopulation
    z: Array
    values: dict[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def value_of(self, polynomial: Polynomial) -> sympy.Expr:
        """A polynomial without free indices, written out for these units."""
        sizes = {
            notation.n: self.pop.n,
            notation.n1: self.pop.n1,
            notation.p: self.pop.covariates.p,
        }
        at_size = polynomial.map_coefficients(lambda value: sympy.sympify(value).subs(sizes))
        return evaluate(at_size, self.values, arithmetic=SYMBOLIC)


@cache
def instance(n: int, n1: int) -> Instance:
    """n units with two covariates. Its vectors are a, b and y, and its matrix is G."""
    units = np.arange(n)
    covariates = Covariates(np.column_stack([units**2, (-2) ** units]), SYMBOLIC)
    z = np.roll(units < n1, 1).astype(int)
    values = {name: sympy.symarray(name, n) for name in ("a", "b", "y", *_PROBES)}
    values |= {"G": sympy.symarray("G", (n, n)), "H": covariates.H, "Z": z}
    y1, y0 = sympy.symarray("Y1", n), sympy.symarray("Y0", n)
    values |= {"y1": centred(y1), "y0": centred(y0), "mean1": mean(y1), "mean0": mean(y0)}
    return Instance(FinitePopulation(y1, y0, covariates, n1), z, values)


def require_shipped(
    run: Run,
    name: str,
    polynomial: Polynomial,
    shipped: Callable[[Instance], Any],
    *,
    per: Polynomial | None = None,
    n: int = 5,
) -> None:
    """Require that the code computes what the proof is about, divided by `per` if that is given.

    `shipped` runs on an instance with unequal arms; a full run adds one with the arms reversed.
    """
    smaller = (n - 1) // 2
    for n1 in run.size([smaller], [smaller, n - smaller]):
        small = instance(n, n1)
        value, written = shipped(small), polynomial
        # Sums against vectors of symbols compare every entry of a vector or matrix at once.
        for probe, index in list(zip(_PROBES, (i, j), strict=True))[: np.ndim(value)]:
            value, written = small[probe] @ value, total(vector(probe)[index] * written, index)
        divisor = 1 if per is None else small.value_of(per)
        require_equal(value * divisor, small.value_of(written), f"the code's {name}")
    run.note(f"The code, run on symbols at n = {n}, gives the same {name}.")
