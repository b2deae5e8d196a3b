"""Orders in n of polynomials whose n, n1 and p are symbols.

Such a polynomial is a finite sum of terms, each a rational function of the sizes times connected
sums over units. Bounding every term bounds it along every sequence of populations that meets the
assumptions, and under every assignment of n1 units. A bound that is not found may still be true.
"""

from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from itertools import compress, product
from math import prod
from typing import Any

import sympy

from crade_ref.moments import Polynomial
from crade_ref.moments.polynomial import as_polynomial, collect
from crade_ref.moments.terms import Factor, flatten, normal_form
from proofs_checks.ledger.run import Run
from proofs_checks.notation import given_sizes, n, n1, p
from proofs_checks.prover.assumptions import BASIC, HAT, Assumptions
from proofs_checks.prover.checks import Refuted
from proofs_checks.prover.expressions import SCALAR, require_shape
from proofs_checks.prover.graphs import DEVIATION, order_of_sum
from proofs_checks.prover.rates import BOUNDED, ZERO, N, Order, as_order, little_o
from proofs_checks.prover.steps import establish


def order(
    x: Any, given: Assumptions = BASIC, symbols: Mapping[sympy.Symbol, Order] | None = None
) -> Order:
    """A bound on a scalar polynomial. `symbols` bounds any beside n, n1 and p."""
    x = require_sequence("what is bounded", x)
    if 7 in given.numbers:
        x = about_alpha(x)
    sizes = {n: N, n1: N, p: little_o(1) if 5 in given.numbers else N, **(symbols or {})}
    return max(
        (
            prod(
                (order_of_sum(contraction, given) for contraction in term),
                start=_order_of_coefficient(sympy.sympify(value), sizes, given),
            )
            for term, value in collect(given_sizes(x)).items()
        ),
        default=ZERO,
    )


def require_order(
    run: Run, name: str, x: Any, exponent: Order | Fraction | int, *, given: Assumptions = BASIC
) -> None:
    """Require that the terms of x show it to be O(n^exponent), or `little_o(exponent)`."""
    found = order(x, given)
    # A number that is not zero is bounded without any help from the prover.
    terms = collect(x)
    constant = set(terms) == {()} and sympy.sympify(terms[()]).is_number
    symbolic = not constant and (isinstance(x, Polynomial) or bool(terms))
    conclude(run, name, found, as_order(exponent), given, symbolic=symbolic)


def conclude(
    run: Run,
    name: str,
    found: Order,
    wanted: Order,
    given: Assumptions,
    *,
    random: bool = False,
    symbolic: bool = True,
) -> None:
    """Enter the bound that was found, if it is as strong as the one wanted."""
    subscript = "_p" if random else ""
    shown = found.written(subscript)
    if found > wanted:
        raise Refuted(
            f"{name}: the terms show {shown}, not {wanted.written(subscript)}, given {given.words}"
        )
    cites = ["chebyshev"] * random + ["hoelder"] * (7 in given.numbers)
    note = f"Order: {name} is {shown}, given {given.words}."
    establish(run, note, symbolic=symbolic, cites=cites)


def require_sequence(where: str, x: Any) -> Polynomial:
    """x as a polynomial, refused unless it is one number for each n."""
    x = as_polynomial(x)
    require_shape(where, x, SCALAR)
    if x.units is not None:
        raise ValueError(f"{where} is a moment at n = {x.units}, and so has no order in n")
    return x


def _order_of_coefficient(
    value: sympy.Expr, sizes: Mapping[sympy.Symbol, Order], given: Assumptions
) -> Order:
    """A bound on a rational function in factored form."""
    if value.is_Rational:
        return BOUNDED
    if value in sizes:
        return sizes[value]
    if value.is_Add or value.is_Mul:
        parts = [_order_of_coefficient(part, sizes, given) for part in value.args]
        return max(parts) if value.is_Add else prod(parts, start=BOUNDED)
    if value.is_Pow and (value.exp.is_Integer or (value.exp.is_Rational and value.base == n)):
        power = Fraction(value.exp.p, value.exp.q)
        if power > 0:
            return _order_of_coefficient(value.base, sizes, given) ** power
        return Order(power * _degree_of_divisor(value.base, 1 in given.numbers))
    raise ValueError(f"the order in n of {value} is not known")


@cache
def _degree_of_divisor(divisor: sympy.Expr, both_arms_grow: bool) -> int:
    """The k for which a polynomial in n1 and n0 is at least a multiple of n^k in size.

    Its leading terms must have one sign. Without Assumption 1, n1^k and n0^k must be among them.
    """
    n0 = sympy.Dummy()
    if divisor.free_symbols <= {n, n1} and divisor.is_polynomial(n, n1):
        polynomial = sympy.Poly(divisor.xreplace({n: n1 + n0}), n1, n0)
        k = polynomial.total_degree()
        leading = {powers: c for powers, c in polynomial.terms() if sum(powers) == k}
        signs = {sympy.sign(c) for c in leading.values()}
        if signs in ({1}, {-1}) and (both_arms_grow or {(k, 0), (0, k)} <= leading.keys()):
            return k
    raise ValueError(f"the order in n of 1 / ({divisor}) is not known: it may be large")


def about_alpha(x: Polynomial) -> Polynomial:
    """The same polynomial with p / n + (H_ii - p / n) for each leverage, multiplied out."""
    pairs, changed = [], False
    for term, value in collect(x).items():
        factors, summed = flatten(term)
        deviations = [(DEVIATION, factor[1][:1]) for factor in factors if _is_leverage(factor)]
        others = [factor for factor in factors if not _is_leverage(factor)]
        changed |= bool(deviations)
        for kept in product((True, False), repeat=len(deviations)):
            new = normal_form([*others, *compress(deviations, kept)], summed)
            pairs.append((new, value * (p / n) ** kept.count(False)))
    # Without its leverage an index may sum out by H H = H, and leave a new one.
    return about_alpha(Polynomial(pairs)) if changed else x


def _is_leverage(factor: Factor) -> bool:
    tensor, indices = factor
    return tensor == HAT and indices[0] == indices[1]
