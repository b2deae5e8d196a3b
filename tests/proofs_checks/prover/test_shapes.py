"""The notation against NumPy on random expressions, and the shapes that it must refuse."""

import random
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

from crade_ref import CradeError
from crade_ref.core.arithmetic import RATIONAL
from crade_ref.moments import Z, evaluate, matrix, scalar, vector
from crade_ref.reference import Covariates
from proofs_checks import Refuted, notation
from proofs_checks.notation import S2, H, I, P, S, Y, apply, h, i, j, k, ones, product, row, total
from proofs_checks.prover.ties import at_sizes
from proofs_checks.proving import require_identity

y, G = vector("y")[i], matrix("G")[i, j]
IN_J = total(H * Y[1], i)


@pytest.mark.parametrize(
    "wrong",
    [
        lambda: S(I, IN_J, Y[1]),
        lambda: S(I, Y[1], vector("y")[j]),
        lambda: S2(H, y),
        lambda: S(y, H, y),
        lambda: S(h, y, y),
        lambda: S(1, y, y),
        lambda: S(scalar("c"), y, y),
        lambda: S2(total(Z[i] * y, i)),
        lambda: S2(I - P),
        lambda: S2(row(y)),
        lambda: S2(vector("y")[k]),
        lambda: apply(y, H),
        lambda: apply(H, H),
        lambda: apply(H, y * vector("y")["l"]),
        lambda: product(H, y),
        lambda: product(matrix("G")[i, k], H),
        lambda: notation.transpose(G * vector("y")[k]),
        lambda: notation.centred(IN_J),
        lambda: notation.centred(H),
        lambda: notation.diagonal(y),
        lambda: notation.diag(vector("y")[k]),
        lambda: notation.off_diag(y),
        lambda: notation.form(y),
        lambda: notation.form(H, IN_J),
        lambda: notation.difference_in_means_variance(IN_J, y),
        lambda: row(H),
    ],
)
def test_a_wrong_shape_is_an_error_that_says_so(wrong):
    with pytest.raises(CradeError, match="wrong shape"):
        wrong()


def test_a_sum_over_the_wrong_index_is_an_error():
    with pytest.raises(CradeError, match="over the index i, but what is summed runs over j"):
        total(IN_J, i)


def test_a_shape_outlives_the_index_that_cancels(run):
    mean = total(y, i) / notation.n
    require_identity(run, apply(I - P, y), mean, "(I - P) y is the mean")
    require_identity(run, S2(apply(I - P, y)), 0, "which is constant")
    require_identity(run, product(product(notation.diag(y), I - P), H), 0, "and H 1 = 0")
    require_identity(run, apply(H, 1), apply(H, ones), "a number is a constant vector")


N, N1 = 5, 2
_rng = np.random.default_rng(0)
VALUES = {
    "H": Covariates(_rng.integers(-5, 6, (N, 2)), RATIONAL).H,
    "G": RATIONAL.array(_rng.integers(-9, 10, (N, N))),
    "Z": RATIONAL.array(np.arange(N) < N1),
    **{name: RATIONAL.array(_rng.integers(-99, 100, N)) for name in ("y", "left", "right")},
}
EYE = RATIONAL.array(np.eye(N))
LEAVES = {
    0: [(total(h, i), Fraction(2))],
    1: [(y, VALUES["y"]), (Z[i], VALUES["Z"]), (h, np.diag(VALUES["H"])), (ones, EYE.sum(axis=0))],
    2: [(H, VALUES["H"]), (G, VALUES["G"]), (I, EYE), (P, EYE - Fraction(1, N))],
}


def centred(a):
    return a - a.sum() / N


# For each number of axes of the result: those of the arguments, the notation, and NumPy.
RULES = {
    0: [
        ((2, 1, 1), S, lambda A, a, b: centred(a) @ A @ centred(b) / (N - 1)),
        ((2, 1), notation.form, lambda A, a: a @ A @ a),
        ((1,), lambda a: total(a, i), np.sum),
        ((2,), lambda A: notation.over_distinct(A, i, j), lambda A: A.sum() - A.trace()),
    ],
    1: [
        ((2, 1), apply, np.matmul),
        ((2,), notation.diagonal, np.diag),
        ((2,), lambda A: total(A, j), lambda A: A.sum(axis=1)),
        ((1,), notation.centred, centred),
        ((1, 1), lambda a, b: a * b, np.multiply),
        ((1, 0), lambda a, c: a - c, np.subtract),
    ],
    2: [
        ((2, 2), product, np.matmul),
        ((2,), notation.transpose, np.transpose),
        ((2,), notation.off_diag, lambda A: A - A * EYE),
        ((1,), notation.diag, np.diag),
        ((1,), row, lambda a: np.tile(a, (N, 1))),
        ((2, 2), lambda A, B: A * B, np.multiply),
        ((2, 2), lambda A, B: A - B, np.subtract),
    ],
}


def expression(rng, axes, depth):
    """A random expression, as a polynomial and as an array of rationals."""
    if not depth:
        return rng.choice(LEAVES[axes])
    shapes, by_notation, by_numpy = rng.choice(RULES[axes])
    parts = [expression(rng, shape, rng.randrange(depth)) for shape in shapes]
    return by_notation(*(x for x, _ in parts)), by_numpy(*(value for _, value in parts))


@pytest.mark.parametrize("axes", RULES)
def test_random_expressions_have_numpys_value_and_only_true_identities_pass(run, axes):
    rng = random.Random(axes)
    drawn = [expression(rng, axes, 3) for _ in range(40)]
    for x, value in drawn:
        for probe, index in [("left", i), ("right", j)][:axes]:
            x, value = total(vector(probe)[index] * x, index), VALUES[probe] @ value
        assert evaluate(at_sizes(x, N, N1, 2), VALUES, arithmetic="rational") == value
    accepted = 0
    for (x, a), (other, b) in combinations(drawn[:25], 2):
        try:
            require_identity(run, x, other, "two draws")
        except Refuted:
            continue
        accepted += 1
        assert np.all(a == b)
    assert accepted
