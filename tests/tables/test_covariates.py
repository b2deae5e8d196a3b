"""Indicators, products and missing values, against matrices written out here or made by pandas."""

import itertools

import numpy as np
import pandas as pd
import pytest

import crade_ref as crade
from crade_ref.tables import limits


@pytest.fixture
def pupils():
    return pd.read_csv(crade.data_path("examples") / "experiment.csv").head(24)


def exactly(frame, **options):
    return crade.read_experiment(
        frame, outcome="outcome", treatment="treated", arithmetic="rational", **options
    )


def assert_same_fit(data, X):
    """Two matrices with one span give the same fit, exactly, if both hold whole numbers."""
    ours = data.estimate()
    witness = crade.estimate(data.y, data.z, X, arithmetic="rational")
    assert (ours.estimate, ours.sigma2, ours.p) == (witness.estimate, witness.sigma2, witness.p)


def test_text_becomes_indicators(read_x):
    data = read_x("b", "None", "c", "b")
    assert data.names == ("x[c]", "x[None]")
    assert data.X.tolist() == [[0, 0], [0, 1], [1, 0], [0, 0]]
    assert "Only one unit has 'c', 'None'" in data.notes[0]


@pytest.mark.parametrize(
    "cells",
    [
        ("18-24", "25-34"),
        ("<5 yrs", ">5 yrs"),
        ("1st", "2nd"),
        ("A+", "A-"),
        ("Arm 10", "Arm 20"),
        ("R1", "R7"),
        ("Pen 1", "Pen 2"),
        ("1D2", "1D3"),
        ("top 10", "top 20"),
    ],
)
def test_labels_with_digits_or_signs_are_categories(read_x, cells):
    assert sorted(read_x(*cells).X[:, 0]) == [0, 1]


def test_codes_marked_as_categories_keep_their_spelling(read_x):
    assert read_x("1.1", "1.10", "2", "2.0", categorical="X").names == ("x[1.10]", "x[2]")


def test_letter_case_is_ignored_with_a_note_unless_it_is_to_match(read_x):
    merged = read_x("AA", "Aa", "AA", "b")
    assert merged.names == ("x[b]",)
    assert "'AA' = 'Aa'" in merged.notes[0]
    assert read_x("AA", "Aa", "AA", "b", match_case=True).names == ("x[Aa]", "x[b]")


def test_indicators_span_what_pandas_makes(pupils):
    data = exactly(pupils, covariates=["school", "age"], categorical=["age"])
    assert_same_fit(data, pd.get_dummies(pupils[["school", "age"]].astype(str), dtype=int))


def test_a_factor_times_a_number_gives_a_slope_for_each_category(pupils):
    data = exactly(pupils, covariates=["school", "absences"], interactions="all")
    schools = pd.get_dummies(pupils.school, dtype=int).to_numpy()
    assert_same_fit(data, np.hstack([schools, schools * pupils[["absences"]].to_numpy()]))


def test_a_product_brings_those_of_lower_order(read_x):
    data = read_x("2", "3", interactions="x:x:x")
    assert (data.names, data.X.tolist()) == (("x", "x:x", "x:x:x"), [[2, 4, 8], [3, 9, 27]])


def test_names_are_never_evaluated(read):
    names = ["__import__('os').abort()", "a:b", "C(x) + 1", "*"]
    content = f"y,z,{','.join(names)},other\n1,1,2,3,4,5,0\n2,0,6,7,8,9,0\n"
    data = read(content, covariates=names, interactions=["a:b:*", (names[0], names[2])])
    assert data.X.tolist() == [[2, 3, 4, 5, 8, 15], [6, 7, 8, 9, 48, 63]]


def test_a_star_matches_the_other_columns(read):
    content = "x1,y,z,w,X2\n1,1,1,1,1\n2,2,0,2,2\n"
    assert read(content, covariates="*").names == ("x1", "w", "X2")
    assert read(content, covariates=["w", "x*", "x1"]).names == ("w", "x1", "X2")


def test_redundant_columns_are_listed_and_their_order_changes_nothing(pupils):
    frame = pupils.assign(months=12 * pupils.age, country="same")
    for order in itertools.permutations(["age", "months", "country"]):
        data = exactly(frame, covariates=order)
        assert_same_fit(data, pupils[["age"]])
        assert "country" in data.estimate().dropped


def test_a_covariate_constant_in_one_arm_stops_lin_and_not_db(pupils):
    data = exactly(pupils.assign(x=pupils.absences * (1 - pupils.treated)), covariates="x")
    assert data.estimate().p == 1
    with pytest.raises(crade.UndefinedError, match=r"lin is undefined.*constant"):
        data.estimate(estimator="lin")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": "id"}, "24 different values in 24 rows.*identifier"),
        ({"covariates": "number", "categorical": "number"}, "identifier"),
        ({"covariates": "outcome"}, "cannot be a covariate"),
        ({"covariates": "q*"}, "no column matches"),
        ({"covariates": "age", "categorical": "agee"}, "no covariate 'agee'; did you mean 'age'"),
        ({"covariates": "age", "categorical": "age", "numeric": "age"}, "named by both"),
        ({"covariates": "age", "interactions": "age:school"}, "no covariate 'school'"),
        ({"covariates": "age", "interactions": "age"}, "must be 'all', or join"),
        ({"covariates": "huge", "interactions": "huge:huge"}, "too large for a float"),
    ],
)
def test_refusals(pupils, options, message):
    frame = pupils.assign(id=[f"pupil {i}" for i in range(24)], number=range(24), huge=1e200)
    with pytest.raises(crade.CradeError, match=message):
        crade.read_experiment(frame, outcome="outcome", treatment="treated", **options)


@pytest.mark.parametrize("limit", ["CATEGORIES", "COVARIATES", "MATRIX_CELLS"])
def test_a_matrix_past_a_limit_is_refused(pupils, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(crade.CradeError, match="over the limit of 2"):
        exactly(pupils, covariates="school")


HOLED = "y,z,x,g,unused\n1,1,NA,a,\n,0,5,b,\n3,1,.,  ,\n4,0,7,b,\n5,1,-99,a,\n6,,1,a,\n7,0,9,b,\n"


def test_missing_values_are_refused_with_counts_by_column_and_arm(read):
    with pytest.raises(crade.CradeError) as refusal:
        read(HOLED, covariates=["x", "g"])
    assert str(refusal.value).startswith(
        "values are missing, first in line 2: 'y' in 1 row (0 treated, 1 control); "
        "'z' in 1 row (0 treated, 0 control); 'x' in 2 rows (2 treated, 0 control); "
        "'g' in 1 row (1 treated, 0 control)."
    )


def test_outcomes_are_never_imputed(read):
    with pytest.raises(crade.CradeError, match=r"first in line 3.*never imputed"):
        read(HOLED, covariates="x", impute=True)


def test_dropped_rows_are_counted_in_the_notes(read):
    data = read(HOLED, covariates="x", drop_missing=True)
    assert (data.y.tolist(), data.X[:, 0].tolist()) == ([4, 5, 7], [7, -99, 9])
    assert "together in 4 rows (2 treated, 1 control)" in data.notes[0]


@pytest.mark.parametrize("arithmetic", ["float", "rational"])
def test_imputing_keeps_the_rows_that_lack_only_covariates(read, arithmetic):
    options = {"impute": True, "drop_missing": True, "missing_codes": [-99]}
    data = read(HOLED, covariates=["x", "g"], arithmetic=arithmetic, **options)
    assert data.names == ("x", "x[missing]", "g[b]", "g[missing]")
    assert data.X.tolist() == [[7, 1, 0, 0], [7, 1, 0, 1], [7, 0, 1, 0], [7, 1, 0, 0], [9, 0, 1, 0]]


def test_the_imputed_value_does_not_matter_and_the_fit_keeps_the_notes(pupils):
    gaps = pupils.index % 5 == 0
    data = exactly(pupils.assign(age=pupils.age.mask(gaps)), covariates="age", impute=True)
    assert_same_fit(data, np.column_stack([pupils.age.mask(gaps, 1000), gaps]))
    assert data.estimate().notes[0].startswith("Imputed 'age' in 5 rows")
