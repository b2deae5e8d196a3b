"""Delimited text, saved in many ways. The expected values are those typed into the clean file."""

import bz2
import csv
import gzip
import io
import lzma
import os
import pickle
import re
import sys
import zipfile

import numpy as np
import pandas as pd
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
LINES = CLEAN.splitlines()
QUALTRICS = ",".join(f'"{{""ImportId"":""QID{i}"",""a"":1}}"' for i in range(5))


def with_row_names(names, delimiter=" ", last=None):
    """As R's write.table writes: no name above the row names, and `last` in the last column."""
    rows = [line if last is None else line[:-1] + last for line in LINES[1:]]
    lines = [HEADER, *(f"{name},{row}" for name, row in zip(names, rows, strict=True))]
    return "\n".join(lines).replace(",", delimiter) + "\n"


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def between_bars(lines):
    return "".join(f"| {line.replace(',', ' | ')} |\n" for line in lines)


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
    "long unused cell": CLEAN.replace(",b\n", ',"' + "word, " * 40_000 + '"\n'),
    "long unused cell of many lines": CLEAN.replace(
        ",b\n", ',"' + ("a," * 400 + "\n") * 300 + ',,,,"\n'
    ),
    "backslash before a closing quote": CLEAN.replace(",b\n", ',"C:\\data\\"\n'),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode(), preset=0),
    "zip": zipped({"data/t.csv": CLEAN, "__MACOSX/data/._t.csv": "", "README.txt": "Hello"}),
    "gzip in a zip": zipped({"t.csv.gz": gzip.compress(CLEAN.encode())}),
    "spaces": CLEAN.replace(",", " "),
    "aligned spaces": "".join(f"  {line.replace(',', '   ')} \n" for line in LINES),
    "spaces under a title": "Listing of y, by z\n\n" + CLEAN.replace(",", " "),
    "title with the names": "y by z and x and town\n" + CLEAN,
    "numpy.savetxt": "# " + CLEAN.replace(",", " "),
    "R's row names": with_row_names(['"1"', '"2"', '"2.1"', '"7"']),
    "row names of a sorted frame": with_row_names("3142", "\t"),
    "row names in words": with_row_names("abcd", ","),
    "row names from 0, as pandas prints": with_row_names("0123") + "\n[4 rows x 5 columns]\n",
    "row names and an empty last column": with_row_names("1234", "\t", last=""),
    "R's escaped quotes": with_row_names("1234", last='"5\'11\\" and \\"tall man\\""'),
    "code fence": f"```csv\n{CLEAN}```\n",
    "tibble": with_row_names("1234").replace("memo\n", "memo\n <dbl> <int> <dbl> <chr> <chr>\n"),
    "Stata's list": "".join(
        f"{number:4}| {line.replace(',', '  ')} |\n    |-----|\n"
        for number, line in zip(["", "1.", "2.", "3.", "4."], LINES, strict=True)
    ),
    "Markdown": between_bars(LINES[:1]) + "|--:|---|---|:--|---|\n" + between_bars(LINES[1:]),
    "ruled": "+---+\n" + "+---+\n".join(between_bars([line]) for line in LINES) + "(4 rows)\n",
    "Qualtrics": f'{HEADER}\n"How warm,\nin all?",z,2020,Where?,\n{QUALTRICS}\n{BODY}',
    "a row of questions": f"{HEADER}\nHow warm?,Arm,Age,Where?,Notes\n{BODY}",
    "a row of units": f"{HEADER}\nkg,,cm,,\n{BODY}",
    "unused duplicate names": CLEAN.replace("\n", ",memo\n"),
}


@pytest.mark.parametrize("content", SAME_TABLE.values(), ids=SAME_TABLE)
def test_every_way_of_saving_gives_the_clean_table(read, content):
    assert_clean(read(content, covariates=["x", "town"]))


@pytest.mark.parametrize(
    ("way", "note"),
    [
        ("Qualtrics", "Skipped 2 rows under the header"),
        ("a row of units", "Skipped 1 row under the header.*'kg', 'cm'"),
        ("row names and an empty last column", "the first was read as a row name"),
        ("spare delimiter in the body", "Ignored the empty field"),
        ("zip", "Read 'data/t.csv' from the zip archive"),
    ],
)
def test_what_is_skipped_is_noted(read, way, note):
    assert re.search(note, read(SAME_TABLE[way]).notes[0])


@pytest.mark.parametrize(
    ("header", "row", "y"),
    [
        ("y,female,z,notes", '"{i}",4{i},{a},{b},', [41, 42, 43]),
        ("y,female,z,notes", "{i},4{i},{a},{b},", None),
        ("id,y,female,z,notes", '"{i}",10{i},4{i},{a},{b},', [41, 42, 43]),
        ("id,y,female,z,notes", "{i},10{i},4{i},{a},{b},", None),
        ("id,y,z,female", "{i},{i}.5,{a},{b},", [1.5, 2.5, 3.5]),
    ],
)
def test_row_names_or_a_spare_delimiter_is_never_guessed(read, header, row, y):
    """Both readings give two arms here, since female and z stand side by side."""
    content = "\n".join([header, *(row.format(i=i, a=i % 2, b=i // 2) for i in (1, 2, 3))])
    if y is None:
        with pytest.raises(crade.CradeError, match=r"start with a row name.*spare delimiter"):
            read(content)
    else:
        assert read(content).y.tolist() == y


@pytest.mark.floors
@pytest.mark.parametrize("way", ["clean", "UTF-16", "zip"])
def test_a_dash_is_standard_input(monkeypatch, way):
    content = SAME_TABLE[way]
    reading, writing = os.pipe()
    os.write(writing, content.encode() if isinstance(content, str) else content)
    os.close(writing)
    with open(reading) as pipe:
        monkeypatch.setattr(sys, "stdin", pipe)
        assert_clean(
            crade.read_experiment("-", outcome="y", treatment="z", covariates=["x", "town"])
        )
        assert not pipe.closed


def test_the_limit_of_the_csv_module_is_left_alone():
    assert csv.field_size_limit() < records.csv.field_size_limit()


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


@pytest.mark.parametrize("other", ["男", "小"])
def test_a_typed_label_settles_text_that_is_valid_utf8_by_chance(read, other):
    assert "女".encode("gbk").decode() == "Ů"
    data = read(f"y,z\n1,{other}\n2,女\n".encode("gbk"), treated="女")
    assert (data.z.tolist(), data.control) == ([0, 1], other)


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
    "binary like UTF-16": (bytes([1, 0, 2, 0, 3, 0] * 50), "not text"),
    "unquoted decimal commas": ("y,z,x,town\n7,5,1,1,a\n9,5,0,2,b\n", "line 2 has 5 fields"),
    "header without its last name": ("id;y;z;x;town\n1;2.5;1;0;a;b\n2;3.5;0;1;a;b\n", "has 6"),
    "date and time between spaces": ("k y z x town\n1 2 1 0 2024-03-01 10:00\n", "has 6 fields"),
    "print-out with a space in a name": ("   y  z  x  town hall\n0  1  1  0  a\n", "no name above"),
    "R data": (gzip.compress(b"X\n\0\0\0\3\0\4\4\0"), "is an R data file"),
    "pickle": (pickle.dumps([1]), "is a Python pickle"),
    "HDF5": (b"\x89HDF\r\n\x1a\n", "is an HDF5"),
    "PDF": ("%PDF-1.7\ny,z", "is a PDF"),
    "JSON": ('[{"y": 1, "z": 0}]', "is a JSON"),
    "HTML named xls": ("<html><table>", "is an HTML"),
    "Word": (zipped({"word/document.xml": ""}), "is a Word document"),
    "two tables in a zip": (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "'a.csv', 'b.csv'"),
    "empty zip": (zipped({}), "holds no file"),
    "truncated xz": (lzma.compress(CLEAN.encode(), preset=0)[:-12], "cannot read"),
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


@pytest.mark.parametrize("error", [MemoryError(), pd.errors.ParserError("C error: out of memory")])
def test_a_lack_of_memory_is_a_refusal(read, monkeypatch, error):
    def fail(*args, **kwargs):
        raise error

    monkeypatch.setattr(pd, "read_csv", fail)
    with pytest.raises(crade.CradeError, match="not enough memory"):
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
