"""Delimited text, saved in many ways. The expected values are those typed into the clean file."""

import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crade_ref as crade
from crade_ref.tables import limits
from crade_ref.tables.formats import records

CLEAN = (
    "y,z,x,town,memo\n1.5,1,10,Zürich,a\n-2.25,0,20,Bern,b\n3,1,35,Bern,c\n4.125,0,40,Zürich,d\n"
)
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def assert_clean(data):
    assert data.y.tolist() == [1.5, -2.25, 3, 4.125]
    assert data.z.tolist() == [1, 0, 1, 0]
    assert data.X.tolist() == [[10, 1], [20, 0], [35, 0], [40, 1]]


SAME_TABLE = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "one line in cp1252": CLEAN.encode().replace("ü".encode(), b"\xfc", 1),
    "one letter in cp1252": CLEAN.replace("ri", "ré").encode().replace("é".encode(), b"\xe9", 1),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r", 2),
    "no last line end": CLEAN.rstrip(),
    "title": "Trial of y, by z\n\nExported:,today\n" + CLEAN,
    "title padded with commas": "Results,,,,\n,,,,\n" + CLEAN,
    "Excel's sep line": "sep=;\n" + EUROPEAN,
    "empty rows": CLEAN.replace("a\n", "a\n\n   \n") + ",,,,\n",
    "rows of bare delimiters": CLEAN.replace("a\n", "a\n,,,,\n") + ' ,"", , ,\n',
    "padding": CLEAN.replace(",", " , "),
    "names in capitals": HEADER.upper() + "\n" + BODY,
    "label in capitals": CLEAN.replace("Bern", "BERN", 1),
    "decomposed accent": CLEAN.replace("ü", "u\u0308", 1),
    "colour codes": CLEAN.replace("Bern", "\x1b[31mBern\x1b[0m", 1),
    "NUL padding": CLEAN.replace("Bern", "Bern\0\0", 1),
    "spare delimiter on every line": CLEAN.replace("\n", ",\n"),
    "spare delimiter in the body": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "spare delimiter in the header": HEADER + ",\n" + BODY,
    "line break in the header": CLEAN.replace("memo", '"memo\n(free text)"'),
    "line break in an unused cell": CLEAN.replace(",b\n", ',"one, ""two""\nthree"\n'),
    "inches in an unused cell": CLEAN.replace(",b\n", ",5'11\"\n"),
    "bad bytes in an unused cell": CLEAN.encode().replace(b",b\n", b",\x81\xff\n"),
    "unused duplicate names": CLEAN.replace("\n", ",memo\n"),
}


@pytest.mark.parametrize("content", SAME_TABLE.values(), ids=SAME_TABLE)
def test_every_way_of_saving_gives_the_clean_table(read, content):
    assert_clean(read(content, covariates=["x", "town"]))


def test_a_named_delimiter_is_used(read):
    assert_clean(read(CLEAN.replace(",", "  "), covariates=["x", "town"], delimiter=" "))


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("cp1252", "Größe"),
        ("cp1250", "výška ř"),
        ("cp1251", "рост"),
        ("gbk", "身高"),
        ("cp932", "身長"),
    ],
)
def test_the_code_page_is_one_in_which_the_typed_name_occurs(read, page, name):
    data = read(f"y,z,{name}\n1,1,5\n2,0,7\n".encode(page), covariates=[name])
    assert (data.names, data.X.tolist()) == ((name,), [[5], [7]])
    assert "--encoding" in data.notes[0]


def test_a_named_encoding_is_used_without_a_note(read):
    data = read("y,z\n1,да\n2,нет\n".encode("koi8_r"), treated="да", encoding="koi8_r")
    assert (data.control, data.notes) == ("нет", ())


REFUSED = {
    "empty": ("", "the file is empty"),
    "header only": (HEADER, "no rows of data"),
    "short row": (CLEAN.replace("20,", ""), "line 3 has 4 fields where 5"),
    "long row": (CLEAN.replace("-2.25", "-2,25"), "line 3 has 6 fields where 5.*put quotes"),
    "short and long row": (CLEAN.replace("20,", "").replace("35", "3,5"), "line 3 has 4"),
    "short row with a quoted comma": (CLEAN.replace("20,Bern", '"2,0"'), "line 3 has 4"),
    "open quote": (CLEAN.replace(",b\n", ',"b\n'), "line 3 opens a quotation"),
    "two open quotes": (CLEAN.replace(",b\n", ',"b\n').replace(",d", ',"d'), "line 3 opens"),
    "totals": (CLEAN + ",,,,Total\n", "line 6 begins with 'Total'"),
    "duplicate name": (CLEAN.replace("memo", "x"), "'x' could be any of columns 3, 5"),
    "mistyped name": (CLEAN.replace("town", "towns"), "no column 'town'; did you mean 'towns'"),
    "units row": (HEADER + "\nkg,1,cm,Bern,\n" + BODY, "line 2, column 'y': 'kg'"),
    "binary": (bytes(range(256)), "not text"),
    "truncated UTF-16": (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
    "truncated gzip": (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cannot read"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_faulty_file_is_refused_with_the_place(read, content, message):
    with pytest.raises(crade.CradeError, match=message):
        read(content, covariates=["x", "town"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "utf-8"}, "not valid utf-8"),
        ({"encoding": "base64"}, "no text encoding"),
        ({"delimiter": ";;"}, "--delimiter must be"),
        ({"decimal": ";"}, "--decimal must be"),
        ({"sheet": "Data"}, "not a workbook"),
        ({"imputed": True}, "did you mean 'impute'"),
    ],
)
def test_a_wrong_option_is_refused(read, options, message):
    with pytest.raises(crade.CradeError, match=message):
        read(CLEAN.encode("cp1252"), **options)


def test_a_path_that_is_no_file_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(crade.CradeError, match="cannot read"):
            crade.read_experiment(path, outcome="y", treatment="z")


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(records, "BLOCK_CHARACTERS", 500)


def long_table(x):
    rows = (
        f'{i}.5;{i % 2};{x(i)};"a\nb"\n' if i % 7 == 0 else f"{i}.5;{i % 2};{x(i)};\n"
        for i in range(400)
    )
    return "y;z;x;memo\n" + "".join(rows)


def test_rows_and_line_numbers_carry_across_blocks(read, small_blocks):
    assert read(long_table(str), covariates="x").X[:, 0].tolist() == list(range(400))
    content = long_table(lambda i: "oops" if i == 390 else i)
    line = content[: content.index("oops")].count("\n") + 1
    with pytest.raises(crade.CradeError, match=f"line {line}, column 'x': 'oops'"):
        read(content, covariates="x")


def test_a_late_decimal_comma_cannot_leave_earlier_blocks_misread(read, small_blocks):
    with pytest.raises(crade.CradeError, match=r"'1\.234,5' is not a number with a decimal point"):
        read(long_table(lambda i: "1.234,5" if i == 399 else "1.234"), covariates="x")


@pytest.mark.parametrize("limit", ["ROWS", "FILE_BYTES", "LINE_CHARACTERS"])
def test_a_file_past_a_limit_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(crade.CradeError, match="over the limit of 3"):
        read(CLEAN)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("written") / "table.csv"


@given(
    y=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=8),
    memo=st.text('ab ,;\t"é', max_size=6),
    delimiter=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
)
def test_what_the_csv_module_writes_is_read_to_the_last_bit(scratch, y, memo, delimiter, quoting):
    text = io.StringIO()
    rows = [("memo", "y", "z"), *((memo, value, i % 2) for i, value in enumerate(y))]
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(rows)
    scratch.write_bytes(text.getvalue().encode())
    data = crade.read_experiment(scratch, outcome="y", treatment="z", decimal=".")
    assert np.array_equal(data.y, y)
