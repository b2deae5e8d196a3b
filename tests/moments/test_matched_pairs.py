"""Moments under matched pairs, against an average over all the assignments."""

from fractions import Fraction

import numpy as np
import pytest

from crade_ref import CradeError, Population
from crade_ref.moments import (
    MatchedPairs,
    Z,
    evaluate,
    expectation,
    matrix,
    per_block,
    same_block,
    vector,
)

i, j, k = "ijk"
y, G, w = vector("y"), matrix("G"), per_block("w")
DESIGN = Population([0] * 6, [0] * 6, blocks=list("abcabc"), n1={"*": 1}).design
RNG = np.random.default_rng(0)
VALUES = {"y": RNG.integers(-9, 9, 6), "G": RNG.integers(-9, 9, (6, 6)), "w": [2, -3, 7]}


@pytest.mark.parametrize(
    "statistic",
    [
        Z[i].sum(i) ** 3,
        (Z[i] * y[i]).sum(i) ** 4,
        (Z[i] * G[i, j] * Z[j]).sum(i, j) ** 2,
        (Z[i] * same_block[i, j] * Z[j] * w[j]).sum(i, j) * (Z[k] * y[k]).sum(k),
        (Z[i] * same_block[i, j] * G[j, k] * Z[k]).sum(i, j, k) * Z[i].sum(i),
        same_block[i, j].sum(i, j) + w[i].sum(i),
    ],
)
def test_an_expectation_is_the_average_over_the_eight_assignments(statistic):
    def value(x, **more):
        return evaluate(x, VALUES | more, arithmetic="rational", design=DESIGN)

    (assignments,) = DESIGN.listed(100)
    average = sum(value(statistic, Z=z.astype(int)) for z in assignments) / Fraction(8)
    assert value(expectation(statistic, MatchedPairs(6))) == average


def test_an_odd_number_of_units_has_no_pairs():
    with pytest.raises(CradeError, match="number of pairs"):
        MatchedPairs(7)
