"""Each way of doing a batch's work, forced at a small size, against the exact reference."""

import tracemalloc

import numpy as np
import pytest

from crade_ref import fast
from crade_ref.fast import centred, sizing, squares
from crade_ref.fast.ours import slopes
from crade_ref.methods import catalog

# Four or five digits above rounding, for small data of ordinary conditioning.
ROUNDING = 1e-11
ROWS = {**catalog.ESTIMATORS, **catalog.VARIANCES}
IN_TILES = [name for name, row in ROWS.items() if row.fast in sizing.IN_TILES]

TABLES = {
    "Gram matrices": lambda *_: None,
    "column pairs": lambda basis, _: basis.tables[0],
    "squares of H": lambda basis, _: basis.tables[1],
}


@pytest.fixture(params=TABLES)
def method(request, monkeypatch):
    """One method for the quadratic form, with its table cut into many uneven tiles."""
    monkeypatch.setattr(fast.Basis, "cheapest_table", TABLES[request.param])
    monkeypatch.setattr(squares, "_WIDEST_PANEL", 4)
    monkeypatch.setattr(squares, "TILE_ENTRIES", 12)


@pytest.fixture
def tiles(monkeypatch):
    monkeypatch.setattr(centred, "HELD_ENTRIES", 0)
    monkeypatch.setattr(centred, "TILE_ENTRIES", 1)


@pytest.fixture
def matches(oracle, rng, assignments):
    def check(n, n1, p, names=None, level=0):
        X, (y1, y0) = rng.integers(-99, 99, (n, p)) / 8, rng.integers(-99, 99, (2, n)) / 8
        Z = assignments(n, n1, 4)
        oracle(X).check(fast.Basis(X), y1 + level, y0 + level, Z, tolerance=ROUNDING, names=names)

    return check


@pytest.mark.usefixtures("method", "storage")
@pytest.mark.parametrize("held", [0, 50, 10**6])
def test_the_squared_form_is_the_exact_one_however_much_is_held(oracle, rng, monkeypatch, held):
    monkeypatch.setattr(squares, "HELD_ENTRIES", held)
    X, w, g = rng.normal(size=(14, 4)), rng.normal(size=(2, 3, 14)), rng.normal(size=(5, 4))
    basis, H = fast.Basis(X), oracle(X).H
    first = basis.squared_form(w)
    assert first == pytest.approx(np.vecdot(w @ H**2, w), rel=ROUNDING)
    assert np.array_equal(basis.squared_form(w), first)
    for table in basis.tables:
        assert sum(tile.size for tile in table._held.values()) <= held
    for some in g, g[:1]:
        fitted = some @ basis.U.T
        expected = np.vecdot(fitted @ H**2, fitted)
        assert basis.squared_form_of_fitted(some) == pytest.approx(expected, rel=ROUNDING)


@pytest.mark.usefixtures("method", "tiles")
def test_every_formula_in_tiles_matches_the_reference(matches):
    matches(11, 5, 2)


@pytest.mark.usefixtures("tiles", "storage")
def test_tiles_lose_no_digits_to_a_large_mean(matches):
    matches(9, 4, 2, IN_TILES, level=1e14)


@pytest.mark.usefixtures("tiles")
def test_tiles_give_exact_zeros_for_outcomes_constant_in_each_arm(rng, assignments):
    basis = fast.Basis(rng.normal(size=(13, 2)))
    data = fast.Batch(basis, np.full(13, 0.7), np.full(13, 0.1), assignments(13, 6, 5))
    assert catalog.estimator("db").fast(data).tolist() == [0.7 - 0.1] * 5
    assert catalog.variance("hd_cb").fast(data).tolist() == [0] * 5


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("n1", [9, 11])
def test_either_way_to_the_slopes_gives_the_reference_hd_stable(matches, monkeypatch, together, n1):
    monkeypatch.setattr(slopes, "prefers_together", lambda *_: together)
    monkeypatch.setattr(slopes, "_FACTOR_ENTRIES", 24)
    matches(20, n1, 2, ["hd_stable"])


@pytest.mark.parametrize("p", [0, 1, 9])
def test_tiles_and_stacked_slopes_keep_outcome_settings_apart(rng, assignments, monkeypatch, p):
    basis, (y1, y0) = fast.Basis(rng.normal(size=(90, p))), rng.normal(size=(2, 3, 90))
    Z, names = assignments(90, 50, 5), ["hd_cb", "hd_stable"]
    singles = [fast.Batch(basis, y1[k], y0[k], z[None]) for k in range(3) for z in Z]
    alone = np.reshape(
        [[catalog.variance(name).fast(one) for one in singles] for name in names], (2, 3, 5)
    )
    monkeypatch.setattr(centred, "HELD_ENTRIES", 0)
    monkeypatch.setattr(centred, "TILE_ENTRIES", 200)
    monkeypatch.setattr(slopes, "prefers_together", lambda basis, *_: basis.p > 0)
    data = fast.Batch(basis, y1, y0, Z)
    np.testing.assert_allclose(
        [catalog.variance(name).fast(data) for name in names], alone, rtol=ROUNDING
    )


@pytest.mark.parametrize(
    ("n", "p", "vectors", "table"),
    [(5_000, 200, 1, None), (5_000, 200, 400, 1), (20_000, 50, 250, 0), (200_000, 10, 32, 0)],
)
def test_the_method_with_far_fewer_operations_is_chosen(rng, n, p, vectors, table):
    basis = fast.Basis(rng.random((n, p)))
    assert basis.cheapest_table(vectors) is (None if table is None else basis.tables[table])


def test_formulas_that_are_given_large_batches_hold_one_array(rng, assignments, monkeypatch):
    monkeypatch.setattr(centred, "TILE_ENTRIES", 2**14)
    basis, y, Z = fast.Basis(rng.random((5_000, 2))), rng.random(5_000), assignments(5_000, 99, 200)
    tracemalloc.start()
    try:
        data = fast.Batch(basis, y, y, Z)
        for name in IN_TILES:
            ROWS[name].fast(data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.5 * 8 * Z.size
