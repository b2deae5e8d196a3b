"""Cells as numbers: every spelling gives its value or a refusal, and none is guessed at."""

from fractions import Fraction

import numpy as np
import pytest

import crade_ref as crade
from crade_ref.tables.floats import widened


@pytest.mark.parametrize(
    ("cells", "delimiter", "values"),
    [
        (["1e3", "-.5", "+2."], ",", [1000, -0.5, 2]),
        (["1.0D+00", "-0.25d1", "5D-01"], ",", [1, -2.5, 0.5]),
        (["1,5D+02", "7"], ";", [150, 7]),
        (["1" * 25, "2"], ",", [float("1" * 25), 2]),
        (["1.234", "2.500"], ",", [1.234, 2.5]),
        (['"1,234.5"', '"2,000"'], ",", [1234.5, 2000]),
        (['"1,234,567"', '"12,34,567"'], ",", [1234567, 1234567]),
        (["1,234", "0,5"], ";", [1.234, 0.5]),
        (["1.234,5", "2.000"], ";", [1234.5, 2000]),
        (["1\u00a0234,5", "7"], ";", [1234.5, 7]),
        (["1'234.5", "7"], ";", [1234.5, 7]),
        (["\uff11\uff12", "\u22123"], ",", [12, -3]),
    ],
)
@pytest.mark.parametrize("arithmetic", ["float", "rational"])
def test_spellings(read_x, cells, delimiter, values, arithmetic):
    data = read_x(*cells, delimiter=delimiter, arithmetic=arithmetic)
    assert data.X[:, 0].astype(float).tolist() == values


@pytest.mark.parametrize(
    ("cell", "delimiter"), [("1.234", ";"), ("1,234", ";"), ("1.000", "\t"), ('"1,234"', ",")]
)
def test_three_digits_after_the_only_mark_are_refused(read_x, cell, delimiter):
    with pytest.raises(crade.CradeError, match=r"line 3, column 'x'.*--decimal"):
        read_x("12", cell, delimiter=delimiter)


def test_the_decimal_option_settles_it(read_x):
    assert read_x("12", "1.234", delimiter=";", decimal=".").X[1, 0] == 1.234
    assert read_x("12", "1.234", delimiter=";", decimal=",").X[1, 0] == 1234


def test_thousands_that_rest_on_another_column_are_noted(read):
    data = read("y;z;x\n0,5;1;1.234\n2;0;12\n", covariates="x")
    assert data.X[:, 0].tolist() == [1234, 12]
    assert "'1.234' was read as 1234" in data.notes[0]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "2", "twelve"], "line 4, column 'x': 'twelve' is not a number"),
        (["a", "b", "3"], "line 4, column 'x': '3' is a number"),
        (["1", "2", "#DIV/0!"], "line 4, column 'x': '#DIV/0!'"),
        (["1", "2", "10\u00b2"], "line 4"),
        (["1.5", "2.5", '"3,5"'], "line 4.*not a number with a decimal point"),
        (["1", "-inf"], "line 3, column 'x': '-inf' is not a"),
        (["1", "1e999"], "line 3.*not a finite number"),
        (["1", "9" * 400], "line 3.*not a finite number"),
        (["1", "1e999999999"], "line 3"),
        (["$5", "$7.50", "$5"], "line 2.*a unit or a symbol"),
        (["1" * 25, "2020_1", "2020_1"], "'2020_1', which is not a number"),
        (["1" * 25, "2", "1_0"], "line 4, column 'x': '1_0' is not a number"),
        *(
            ([money.format(10), money.format(40)], "line 2.*a unit or a symbol")
            for money in ("Ksh {}", "Rs.{}", "UGX{}", "GH₵ {}", "R {}", "{} shillings", '"N{},000"')
        ),
        (["45%", "50%"], "a unit or a symbol"),
        (["70 kg", "81.5 kg"], "a unit or a symbol"),
        (["2024-03-01", "2024-03-02"], "line 2.*is a date"),
        (["31.01.2024", "01.02.2024"], "is a date"),
        (["31 Jan 2024", "1 Feb 2024"], "is a date"),
    ],
)
@pytest.mark.parametrize("arithmetic", ["float", "rational"])
def test_a_column_that_is_neither_numbers_nor_labels_is_refused(read_x, cells, message, arithmetic):
    with pytest.raises(crade.CradeError, match=message):
        read_x(*cells, arithmetic=arithmetic)


def test_floats_are_correctly_rounded_as_python_rounds_them(read_x):
    rng = np.random.default_rng(0)
    cells = [f"0.{rng.integers(10**18)}{rng.integers(10**6)}e{e}" for e in range(-300, 300)]
    cells += ["9007199254740993.0000001", "2.2250738585072011e-308"]
    assert read_x(*cells).X[:, 0].tolist() == list(map(float, cells))


def test_rational_mode_reads_decimals_exactly(read_x):
    data = read_x("0.1", "0.30000000000000000000001", "9007199254740993", arithmetic="rational")
    assert data.X[:, 0].tolist() == [Fraction(1, 10), Fraction(3 * 10**22 + 1, 10**23), 2**53 + 1]
    assert {type(value) for value in [*data.y, *data.X.flat]} == {Fraction}


def test_rounded_data_cannot_be_fitted_as_if_exact(read_x):
    with pytest.raises(crade.CradeError, match="pass arithmetic='rational' to read_experiment"):
        read_x("0.1", "0.2", "0.4", "0.8").estimate(arithmetic="rational")


@pytest.mark.parametrize(
    ("cell", "code"),
    [("-99.90", -99.9), ('"9,999"', 9999), ("-9.9D+01", -99), ("-99.9000015258789", -99.9)],
)
def test_a_missing_code_is_found_however_it_is_spelled(read_x, cell, code):
    data = read_x("1.5", "2", cell, missing_codes=[code], drop_missing=True)
    assert data.X[:, 0].tolist() == [1.5, 2]


def test_a_label_is_not_a_missing_code_for_what_python_would_make_of_it(read_x):
    assert read_x("1_0", "a", missing_codes=[10]).names == ("x[a]",)


def test_a_code_that_an_export_has_rounded_is_pointed_out(read_x):
    data = read_x("1.5", "2", "-99.900002", missing_codes=[-99.9])
    assert "--missing-codes=-99.900002" in data.notes[0]


def test_narrow_floats_become_the_decimals_that_numpy_prints():
    rng = np.random.default_rng(0)
    patterns = rng.integers(2**32, size=20_000, dtype=np.uint32).view(np.float32)
    powers = np.float32(2) ** np.arange(-149, 128, dtype=np.float32)
    typed = rng.normal(0, 100, 5_000).round(3).astype(np.float32)
    every_half = np.arange(2**16, dtype=np.uint16).view(np.float16)
    for values in (patterns, powers, typed, every_half):
        values = values[~np.isnan(values)]
        assert np.array_equal(widened(values), values.astype(str).astype(float))


def test_a_likely_code_for_missing_is_pointed_out(read_x):
    assert "--missing-codes=-99" in read_x("20", "31", "-99", "45").notes[0]
    assert read_x("20", "-60", "-99", "45").notes == ()
