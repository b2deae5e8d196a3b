"""Tables with both potential outcomes."""

from fractions import Fraction

import pandas as pd
import pytest

import crade_ref as crade


def test_a_population_keeps_exact_decimals_names_and_notes(tmp_path):
    path = tmp_path / "population.csv"
    path.write_text("Title\na;b;g\n0,1;1;u\n0,2;2;v\n0,4;;v\n0,7;3;u\n")
    options = {"y1": "a", "y0": "b", "n1": 1, "covariates": "g", "arithmetic": "rational"}
    with pytest.raises(crade.CradeError, match=r"first in line 5: 'b' in 1 row\."):
        crade.read_population(path, **options)
    pop = crade.read_population(path, drop_missing=True, **options)
    assert pop.y1.tolist() == [Fraction(1, 10), Fraction(1, 5), Fraction(7, 10)]
    assert (pop.y0.tolist(), pop.X.tolist(), pop.n1) == ([1, 2, 3], [[0], [1], [0]], 1)
    assert (pop.names, pop.notes[0]) == (("g[v]",), "Skipped 1 row above the header.")


@pytest.mark.parametrize(("last", "noted"), [(15, True), (14, False)])
def test_an_unlabelled_row_of_totals_is_pointed_out(last, noted):
    pop = crade.read_population(pd.DataFrame({"y": [1, 2, 3, 4, 5, last]}), y1="y", y0="y", n1=3)
    assert any("row of totals" in note for note in pop.notes) == noted
