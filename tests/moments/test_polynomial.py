"""The algebra: identities that it must find, and ones that it must not."""

from fractions import Fraction

import numpy as np
import pytest
import sympy

from crade_ref import CradeError
from crade_ref.moments import (
    Bernoulli,
    Z,
    delta,
    expectation,
    matrix,
    projection,
    scalar,
    tensor,
    vector,
)

i, j, k = "ijk"
n = sympy.Symbol("n")
y, u = vector("y"), vector("u", centred=True)
A, S = matrix("A"), matrix("S", symmetric=True)
H, G = projection("H"), projection("G")

IDENTITIES = [
    (Z[i] * Z[i], Z[i]),
    (Z[i] * (1 - Z[i]), 0),
    (S[i, j], S[j, i]),
    ((H[i, k] * H[k, j]).sum(k), H[i, j]),
    ((H[i, j] ** 2).sum(i, j), H[k, k].sum(k)),
    ((H[i, j] * y[i]).sum(i, j), 0),
    (u[i].sum(i), 0),
    ((delta[i, j] * y[j]).sum(j), y[i]),
    (delta[i, j] * y[j], delta[j, i] * y[i]),
    (delta[i, j] * delta[j, k], delta[i, k] * delta[k, j] ** 2),
    ((A[i, j] * y[i] * u[j]).sum(i, j), (u[i] * A[k, i] * y[k]).sum(i).sum(k)),
    (y[i].sum(i) ** 2, (y[i] * y[j]).sum(i, j)),
    (y[i] * (n**2 - 1) / (n - 1), (n + 1) * y[i]),
    (y[i] / sympy.sqrt(n), sympy.sqrt(n) * y[i] / n),
    (np.int64(2) * y[i], y[i] / Fraction(1, 2)),
]

NON_IDENTITIES = [
    (A[i, j], A[j, i]),
    (Z[i] * Z[j], Z[i]),
    (y[i].sum(i), 0),
    ((u[i] ** 2).sum(i), 0),
    (H[i, i].sum(i), 0),
    ((H[i, k] * G[k, j]).sum(k), H[i, j]),
    ((H[i, k] * G[k, j]).sum(k), G[i, j]),
    ((S[i, k] * S[k, j]).sum(k), S[i, j]),
    ((H[i, k] * y[k] * H[k, j]).sum(k), H[i, j] * y[k].sum(k)),
    ((A[i, j] * y[i] * u[j]).sum(i, j), (A[i, j] * u[i] * y[j]).sum(i, j)),
    (y[i] / n, y[i] / (n - 1)),
]


@pytest.mark.parametrize(("left", "right"), IDENTITIES)
def test_identities_are_found(left, right):
    assert left == right


@pytest.mark.parametrize(("left", "right"), NON_IDENTITIES)
def test_what_is_false_for_some_values_is_not_equal(left, right):
    assert left != right


def test_a_sum_over_an_absent_index_counts_the_units():
    assert expectation((y[i] + 2).sum(i, j), Bernoulli(n, 0)) == n * y[i].sum(i) + 2 * n**2


def test_substitution_reaches_powers():
    trace, c = H[i, i].sum(i), scalar("c")
    assert (trace**2 * y[j] + trace + 1).substitute(trace, c + 1) == (c + 1) ** 2 * y[j] + c + 2


def test_terms_and_coefficients():
    total = y[i].sum(i)
    polynomial = 3 + total * n / 2
    assert polynomial.terms() == [(3, 1), (n / 2, total)]
    assert polynomial.coefficient(total) == n / 2
    assert polynomial.coefficient(total**2) == 0


def test_text_keeps_free_and_summed_indices_apart():
    assert str((A[i, k] * y[k]).sum(k) / 2 + 1) == "1\n+ (1/2) * sum_j(A[i,j]*y[j])"
    assert str(y[i] - y[i]) == "0"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: 0.5 * y[i], "must be an integer, a Fraction or a sympy expression, not 0.5"),
        (lambda: y[i] * (0.5 * n) == 0, "must be exact and finite"),
        (lambda: y[i] / ((n + 1) ** 2 - n**2 - 2 * n - 1) == 0, "which is zero"),
        (lambda: y[i] * y, "index a tensor"),
        (lambda: y[0], "an index is a name"),
        (lambda: A[i], "A has order 2"),
        (lambda: y[i].sum(), "name each index"),
        (lambda: y[i].sum(i, i), "name each index"),
        (lambda: y[i] / 0, "divided by a nonzero number"),
        (lambda: y[i] / y[j], "divided by a nonzero number"),
        (lambda: y[i] ** -1, "exponent must be a whole number"),
        (lambda: vector("Z"), "any text but 'Z'"),
        (lambda: tensor("T", -1), "order of T"),
        (lambda: y[i].coefficient(2 * y[i]), "one monomial"),
        (lambda: y[i].substitute(y[i], 1), "one connected sum"),
        (
            lambda: expectation(Z[i], Bernoulli(3, 1)) + expectation(Z[i], Bernoulli(4, 1)),
            "n = 3 and for n = 4",
        ),
    ],
)
def test_refusals_name_the_cause(call, message):
    with pytest.raises(CradeError, match=message):
        call()
