"""The engine under blocks, against einsum on every assignment and against the textbook."""

from fractions import Fraction

import numpy as np
import pytest
import sympy

import crade_ref as crade
from crade_ref.core.arithmetic import RATIONAL
from crade_ref.moments import (
    AnyBlocks,
    HatMatrix,
    Z,
    delta,
    evaluate,
    expectation,
    in_block_sizes,
    matrix,
    per_block,
    projection,
    same_block,
    variance,
    vector,
)
from crade_ref.reference.matrices import hat_matrix

i, j = "ij"
y, v, w = vector("y"), vector("v", centred="blocks"), per_block("w")
TENSORS = {
    "Z": (Z, 1),
    "delta": (delta, 2),
    "same": (same_block, 2),
    "w": (w, 1),
    "y": (y, 1),
    "v": (v, 1),
    "u": (vector("u", centred=True), 1),
    "A": (matrix("A"), 2),
    "C": (matrix("C", centred="blocks"), 2),
    "H": (projection("H", centred="blocks"), 2),
}
DESIGN = crade.Population([0] * 6, [0] * 6, blocks=list("abaaba"), n1={"a": 3, "b": 1}).design

# Sums of a few hundred products of small numbers.
ROUNDING = 1e-10


def values_and_dense():
    """The values for `evaluate`, and each tensor as an array over the units."""
    rng, n, codes = np.random.default_rng(0), DESIGN.n, DESIGN.codes

    def draw(*shape):
        return RATIONAL.array(rng.integers(-5, 6, shape))

    identity, same = RATIONAL.array(np.eye(n)), RATIONAL.array(np.equal.outer(codes, codes))
    P, X = identity - same / same.sum(axis=0), draw(n, 2)
    values = {"y": draw(n), "v": P @ draw(n), "u": (identity - Fraction(1, n)) @ draw(n)}
    values |= {"A": draw(n, n), "C": P @ draw(n, n) @ P, "w": RATIONAL.array([2, -3])}
    dense = {"delta": identity, "same": same, "w": values["w"][codes]}
    return values | {"H": HatMatrix(X)}, values | dense | {"H": hat_matrix(P @ X, RATIONAL)}


def assert_equals_enumeration(entries, moment, of_values):
    values, dense = values_and_dense()
    subscripts = ",".join(at for _, at in entries)
    (assignments,) = DESIGN.listed(100)
    listed = [
        np.einsum(f"{subscripts}->", *({**dense, "Z": z}[name] for name, _ in entries))
        for z in RATIONAL.array(assignments)
    ]
    product = np.prod([TENSORS[name][0][tuple(at)] for name, at in entries])
    formula = moment(product.sum(*set(subscripts) - {","}), DESIGN)
    expected = of_values(np.array(listed))
    assert evaluate(formula, values, design=DESIGN, arithmetic="rational") == expected, entries
    rounded = evaluate(formula, values, design=DESIGN)
    assert rounded == pytest.approx(expected, rel=ROUNDING, abs=ROUNDING), entries


@pytest.mark.parametrize("count", [15, pytest.param(600, marks=pytest.mark.slow)])
def test_expectations_of_random_products_equal_enumeration(count):
    rng = np.random.default_rng(count)
    for _ in range(count):
        names = [*rng.choice(list(TENSORS), rng.integers(1, 6)), *"ZZZ"]
        entries = [(name, "".join(rng.choice([*"ijk"], TENSORS[name][1]))) for name in names]
        assert_equals_enumeration(entries, expectation, np.mean)


@pytest.mark.parametrize("entries", ["Z:i Z:j H:ij y:j w:i", "Z:i Z:j same:ij A:ij", "Z:i u:i"])
def test_variances_equal_enumeration(entries):
    assert_equals_enumeration([entry.split(":") for entry in entries.split()], variance, np.var)


def test_the_variance_of_a_stratified_total_is_cochrans():
    law, total = AnyBlocks(sympy.Symbol("n")), (w[i] * Z[i] * v[i]).sum(i)

    def numbers(n, m):
        return {"w": n / m, "c": n**2 * (1 - m / n) / m / (n - 1), "wrong": n * (n - m) / m}

    found = variance(total, law)
    assert in_block_sizes(found - (per_block("c")[i] * v[i] ** 2).sum(i), numbers) == 0
    assert in_block_sizes(found - (per_block("wrong")[i] * v[i] ** 2).sum(i), numbers) != 0


def test_a_sum_over_blocks_meets_a_sum_over_units():
    estimate = expectation((w[i] * Z[i] * y[i]).sum(i), AnyBlocks(9))
    assert in_block_sizes(estimate - y[i].sum(i), lambda n, m: {"w": n / m}) == 0
    assert str(in_block_sizes(estimate)) == "(m_1/n_1) * sum_iB(block1[B]*in[i,B]*w[B]*y[i])"


def test_two_blocks_are_not_taken_for_one():
    across = (w[i] * w[j] * y[i] * y[j]).sum(i, j)
    within = (w[i] * w[j] * y[i] * y[j] * same_block[i, j]).sum(i, j)
    assert in_block_sizes(across - within, lambda n, m: {"w": m}) != 0


@pytest.mark.parametrize(
    ("formula", "values", "design", "message"),
    [
        (w[i].sum(i), {"w": [1, 2]}, None, "blocks need design=.* not None"),
        (y[i].sum(i), {"y": [1, 2]}, "blocks", "blocks need design=.* not 'blocks'"),
        (w[i].sum(i), {}, DESIGN, r"needs values for \['w'\]"),
        (w[i].sum(i), {"w": range(6)}, DESIGN, "but there are 2 blocks"),
        (y[i].sum(i), {"y": [1, 2]}, DESIGN, "but there are 6 units"),
        ((v[i] ** 2).sum(i), {"v": [1, -1, 0, 0, 0, 0]}, DESIGN, "centred within each block"),
        (TENSORS["H"][0][i, i].sum(i), {"H": HatMatrix([1, 2])}, DESIGN, "there are 6 units"),
        (expectation(y[i].sum(i), AnyBlocks(7)), {"y": range(6)}, DESIGN, "there are 7 units"),
    ],
)
def test_bad_values_are_refused(formula, values, design, message):
    with pytest.raises(crade.CradeError, match=message):
        evaluate(formula, values, design=design)


def test_bad_declarations_and_laws_are_refused(grouped_population):
    with pytest.raises(crade.CradeError, match="True, False or 'blocks', not 'block'"):
        vector("y", centred="block")
    with pytest.raises(crade.CradeError, match="must be centred"):
        projection("H", centred=False)
    with pytest.raises(crade.CradeError, match="named like a variable"):
        per_block("#units")
    with pytest.raises(crade.CradeError, match="degree 9 in Z, and the limit is 8"):
        expectation((Z[i] * y[i]).sum(i) ** 9, DESIGN)
    with pytest.raises(crade.CradeError, match=r"with clusters.*design\.blocks"):
        expectation(Z[i].sum(i), grouped_population([(4, 2)], clustered=True).design)
