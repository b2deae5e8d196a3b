"""Orders in n of the exact moments that `crade_ref.moments` gives with n left as a symbol.

Such a moment is a finite sum of terms, each a rational function of n, n1 and p times sums of
entries of H and of vectors. Bounding every term bounds the moment for all covariates and outcomes,
provided that r1 stays away from 0 and 1 and that every vector has a squared norm of O(n), which is
Assumptions 1 and 2. With Chebyshev's inequality that proves a statement in O_p.

The bounds use three facts. Leverages lie in [0, 1]. Entrywise powers of H have operator norm at
most 1 (Schur). And the entrywise product of k vectors has a norm of at most the product of theirs.
"""

from fractions import Fraction

import sympy

from crade_ref.moments import HatMatrix, Polynomial, evaluate
from crade_ref.moments.polynomial import collect
from crade_ref.moments.terms import (
    INDICATOR,
    UNIT_COUNT,
    Contraction,
    describe,
    indices_of,
    is_summed,
)
from crade_ref.reference.covariances import centred
from proofs_checks.evidence.families import Rung
from proofs_checks.ledger.run import Run
from proofs_checks.notation import EXPERIMENT, n, n1, p
from proofs_checks.prover.checks import require_at_most


def order(moment: Polynomial) -> Fraction | float:
    """An exponent k for which `moment` is O(n^k); minus infinity if it is zero."""
    return max(
        (
            _order_of_coefficient(coefficient) + sum(map(_order_of_sum, term), Fraction(0))
            for term, coefficient in collect(moment).items()
        ),
        default=-float("inf"),
    )


def require_order(run: Run, name: str, moment: Polynomial, exponent: Fraction | int) -> None:
    """Require that the terms of `moment` show it to be O(n^exponent)."""
    found = order(moment)
    require_at_most(found, exponent, f"the exponent of n that bounds {name}")
    run.note(f"{name} is O(n^{found}), term by term" if moment else f"{name} is 0")


def require_order_in_probability(
    run: Run, name: str, statistic: Polynomial, exponent: Fraction | int
) -> None:
    """Require that under complete randomization `statistic` is O(n^exponent) in mean square."""
    second_moment = EXPERIMENT.expectation(statistic**2)
    require_order(run, f"the second moment of {name}", second_moment, 2 * exponent)


def value_at(moment: Polynomial, rung: Rung) -> float:
    """The value, on one population, of a moment in H and the centred outcomes."""
    sizes = {n: sympy.Integer(rung.n), n1: sympy.Integer(rung.n1), p: sympy.Integer(rung.p)}
    at_size = moment.map_coefficients(lambda value: sympy.sympify(value).xreplace(sizes))
    values = {"H": HatMatrix(rung.X), "y1": centred(rung.y1), "y0": centred(rung.y0)}
    return float(evaluate(at_size, values))


def _order_of_coefficient(coefficient: sympy.Expr | Fraction) -> int:
    """The degree in n, n1 and p of a rational function in factored form."""
    value = sympy.sympify(coefficient)
    if value.is_Rational:
        return 0
    if value in (n, n1, p):
        return 1
    if value.is_Add or value.is_Mul:
        orders = [_order_of_coefficient(part) for part in value.args]
        return max(orders) if value.is_Add else sum(orders)
    base, power = value.as_base_exp()
    if value.is_Pow and power.is_Integer and (power > 0 or _is_of_order_n(base)):
        return int(power) * _order_of_coefficient(base)
    raise ValueError(f"the order in n of {value} is not known")


def _is_of_order_n(divisor: sympy.Expr) -> bool:
    """Whether it is n, n1 or n0, up to its sign and a constant."""
    _, size = divisor.as_coeff_Add()
    return any(size in (each, -each) for each in (n, n1, n - n1))


def _order_of_sum(contraction: Contraction) -> Fraction:
    """Cauchy-Schwarz on a sum over one index, or over two that entries of H join."""
    if contraction == UNIT_COUNT:
        return Fraction(1)
    indices = set(indices_of(contraction))
    known = all(t.projection or (t.order == 1 and t != INDICATOR) for t, _ in contraction)
    if not (known and len(indices) <= 2 and all(map(is_summed, indices))):
        raise ValueError(f"no bound is known for {describe((contraction,))}")
    on_vectors = indices_of(factor for factor in contraction if factor[0].order == 1)
    counts = [on_vectors.count(index) for index in indices]
    # Where a vector is missing, the vector of ones stands in, and its squared norm is n too.
    fewest = 2 if len(indices) == 1 else 1
    return Fraction(sum(max(count, fewest) for count in counts), 2)
