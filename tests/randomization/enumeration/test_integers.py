"""Integer forms against the reference, by entries and by halves, with either arm the smaller."""

import numpy as np
import pytest

import crade_ref as crade
from crade_ref.core.arithmetic import RATIONAL
from crade_ref.methods import catalog
from crade_ref.moments.estimators import ESTIMATORS, VARIANCES
from crade_ref.randomization.enumeration.integers import IntegerForms, all_tiles

ROWS = [*map(catalog.estimator, ESTIMATORS), *map(catalog.variance, [*VARIANCES, "hd_cb"])]


@pytest.mark.parametrize("n1", [1, 2, 3, 4, 6, 7, 9])
def test_the_forms_equal_the_reference(n1):
    values = np.random.default_rng(n1).normal(size=(10, 4)).round(1)
    pop = crade.Population(values[:, 0], values[:, 1], values[:, 2:], n1=n1)
    reference = pop.prepare(RATIONAL).reference
    rows = [row for row in ROWS if not row.needs.shortfall(n1, 10 - n1, 2)]
    forms, tiles = IntegerForms(reference, rows), list(all_tiles(10, n1, 2))
    for tile in tiles[0], tiles[len(tiles) // 2]:
        samples = [reference.observe(z) for z in tile.assignments()]
        for row, found in forms.evaluate(tile).items():
            assert found.scalars(RATIONAL) == list(map(row.reference, samples)), row.name
