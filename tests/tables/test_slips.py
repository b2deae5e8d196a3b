"""Inputs that could give a wrong number in silence, or a refusal for the wrong cause."""

import io
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import crade_ref as crade
from crade_ref.tables.formats import records

SAMPLES = Path(__file__).parent / "samples"


def load(source, **options):
    return crade.read_experiment(source, outcome="y", treatment="z", **options)


def workbook(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


def edited(sample, part, change):
    content = io.BytesIO()
    with zipfile.ZipFile(SAMPLES / sample) as old, zipfile.ZipFile(content, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith(part) else old.read(name))
    return content.getvalue()


@pytest.mark.floors
@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "=1/0"])
@pytest.mark.parametrize("at", [1, 3, 5])
def test_a_row_of_errors_is_a_unit_with_missing_values(read, error, at):
    rows = [["y", "z"], [1, 1], [], [2, 0], [3, 1]]
    content = workbook([*rows[:at], [error, error], *rows[at:]])
    with pytest.raises(crade.CradeError, match=f"missing, first in row {at + 1}: 'y' in 1 row"):
        read(content)
    data = read(content, drop_missing=True)
    assert (data.y.tolist(), "together in 1 row" in data.notes[0]) == ([1, 2, 3], True)


def test_rows_of_errors_in_xls(read):
    """Written by xlwt: rows 3 and 4 have constant errors and those of formulas, and 5 is empty."""
    with pytest.raises(crade.CradeError, match="first in row 3: 'y' in 2 rows"):
        load(SAMPLES / "errors.xls")
    assert load(SAMPLES / "errors.xls", drop_missing=True).y.tolist() == [1, 2]


@pytest.mark.parametrize("value", [b'"string" office:string-value=""', b'"float" office:value="0"'])
def test_a_row_of_errors_in_ods(read, value):
    cell = b'<table:table-cell office:value-type=%b calcext:value-type="error"/>' % value
    row, end = b"<table:table-row>%b</table:table-row>" % (cell * 4), b"</table:table>"
    content = edited("table.ods", "content.xml", lambda text: text.replace(end, row + end))
    with pytest.raises(crade.CradeError, match="first in row 6: 'y' in 1 row"):
        read(content)


@pytest.mark.parametrize(
    "record", [b"\x03\x09%b\x2a", b"\x0b\x15%b\x07\0\0\x02\0\0\0\x1c\x07\0\0\0\0"]
)
def test_a_row_of_errors_in_xlsb(read, record):
    cells = b"".join(record % bytes([column, *[0] * 7]) for column in range(4))
    row, end = b"\0\x19" + bytes([5, *[0] * 24]) + cells, b"\x92\x01\0"
    content = edited("table.xlsb", "sheet1.bin", lambda sheet: sheet.replace(end, row + end))
    with pytest.raises(crade.CradeError, match="first in row 6: 'y' in 1 row"):
        read(content)


def test_errors_in_the_first_row_of_a_text_file_are_not_more_of_the_header(read):
    with pytest.raises(crade.CradeError, match="#REF!"):
        read("y,z\n#REF!,#REF!\n1,1\n2,0\n3,1\n")


@pytest.mark.floors
@pytest.mark.parametrize("categories", [[1, 2, 4], [0.5, 1.5, 4.0]])
@pytest.mark.parametrize("writer", ["pandas", "arrow"])
def test_parquet_keeps_categories_that_are_numbers(trial, tmp_path, writer, categories):
    frame, path = trial.assign(k=pd.Categorical(categories * 8)), tmp_path / "t.parquet"
    table = pa.table(frame)
    pq.write_table(table if writer == "pandas" else table.replace_schema_metadata(), path)
    indicators = pd.get_dummies(frame.k, drop_first=True).to_numpy(float)
    for source in [path, pq.read_table(path)] if writer == "pandas" else [path]:
        assert np.array_equal(load(source, covariates="k").X, indicators)


@pytest.mark.floors
@pytest.mark.parametrize("cells", [[1, True, 5, 7], [True, 1, 5, 7], [0.0, 2.5, False, 7]])
def test_a_truth_value_among_numbers_is_refused_wherever_it_stands(read, cells, monkeypatch):
    frame = pd.DataFrame(
        {"y": [1, 2, 4, 8], "z": [1, 0, 1, 0], "x": pd.Series(cells, dtype=object)}
    )
    monkeypatch.setattr(records, "BLOCK_CHARACTERS", 1)
    doors = [
        lambda: load(frame, covariates="x"),
        lambda: read(workbook([list(frame), *frame.to_numpy().tolist()]), covariates="x"),
        lambda: read(frame.to_csv(index=False), covariates="x"),
        lambda: read("y,z,x\n" + "1,0,1\n2,1,1\n" * 150 + "3,1,TRUE\n" * 3, covariates="x"),
        lambda: crade.estimate(frame.y, frame.z, frame[["x"]]),
        lambda: crade.Population(frame.x, frame.y, n1=2),
    ]
    for door in doors:
        with pytest.raises(crade.CradeError, match=r"(?i)'(true|false)' is not a number"):
            door()


def labelled(labels):
    return "y,z,g\n" + "".join(f"{i},{i % 2},{label}\n" for i, label in enumerate(labels * 4))


@pytest.mark.parametrize("role", ["covariates", "blocks", "clusters"])
@pytest.mark.parametrize(
    ("labels", "page"),
    [("李杨盐", "gbk"), ("アヂ山", "shift_jis"), ("一丁乙", "big5"), ("가까갑", "cp949")],
)
def test_a_guessed_code_page_never_merges_labels(read, role, labels, page):
    def groups(data):
        return data.X.shape[1] + 1 if role == "covariates" else len(set(getattr(data, role)))

    content = labelled(list(labels)).encode(page)
    assert groups(read(content, encoding=page, **{role: "g"})) == 3
    try:
        found = groups(read(content, **{role: "g"}))
    except crade.CradeError as refusal:
        found = 3 if "--encoding" in str(refusal) else refusal
    assert found == 3


def test_the_cases_of_a_latin_word_are_still_one_label(read):
    content = labelled(["Zürich", "ZÜRICH", "École", "école"]).encode("cp1252")
    assert len(set(read(content, blocks="g").blocks)) == 2


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("covariates", [[], ["rating"]])
@pytest.mark.parametrize("averages", [1, 40])
def test_a_rating_of_average_is_no_summary(read, kind, covariates, averages):
    ratings = ["Good"] * 150 + ["Poor"] * 150 + ["Average"] * averages
    rows = [["rating", "y", "z"], *([word, i, i % 2] for i, word in enumerate(ratings))]

    def content(*more):
        text = "".join(",".join(map(str, row)) + "\n" for row in [*rows, *more])
        return text if kind == "csv" else workbook([*rows, *more])

    data = read(content(), covariates=covariates)
    assert len(data.y) == len(ratings)
    assert any("read as a unit" in note for note in data.notes) == (averages == 1)
    with pytest.raises(crade.CradeError, match="'Mean', so it looks like a summary"):
        read(content(["Mean", 7, 0.5]), covariates=covariates)


@pytest.mark.floors
@pytest.mark.parametrize("role", ["blocks", "clusters", "covariates"])
@pytest.mark.parametrize("kind", ["csv", "xlsx", "frame"])
def test_a_label_that_spells_a_missing_code_is_shown_and_can_be_kept(read, role, kind):
    frame = pd.DataFrame({"y": [1, 2, 3, 4, "NA"], "z": [0, 1, 0, 1, 1]})
    frame["g"] = ["NA", "NA", "EU", "EU", "EU"]
    files = {"csv": frame.to_csv(), "xlsx": workbook([list(frame), *frame.to_numpy().tolist()])}

    def door(**options):
        options[role] = "g"
        return load(frame, **options) if kind == "frame" else read(files[kind], **options)

    with pytest.raises(crade.CradeError, match=r"In 'g', 'NA' was read as.*--not-missing NA"):
        door()
    assert "--not-missing NA" in door(drop_missing=True).notes[0]
    data = door(not_missing="NA", drop_missing=True)
    assert (data.y.tolist(), data.warnings) == ([1, 2, 3, 4], ())
    kept = data.X[:, 0] == 1 if role == "covariates" else getattr(data, role) == "NA"
    assert kept.tolist() == [True, True, False, False]


@pytest.mark.parametrize("gap", ["nan", "NA", "None", "<NA>", "NaT", "n_nan", "#REF!", -99, -1])
@pytest.mark.parametrize("role", ["blocks", "clusters"])
def test_a_label_that_looks_missing_is_doubted(gap, role):
    groups, y = [label for label in (gap, 0, 1, 2) for _ in range(2)], np.arange(8) ** 2
    z = [0, 1] * 4 if role == "blocks" else [0, 0, 1, 1] * 2
    doors = [
        lambda: crade.estimate(y, z, **{role: groups}),
        lambda: crade.randomization_test(y, z, **{role: [groups, [1] * 8]}),
        lambda: crade.Population(y, y, n1={"*": 1} if role == "blocks" else 2, **{role: groups}),
    ]
    if gap not in ("nan", "NA", "<NA>"):  # which a table refuses as missing
        frame = pd.DataFrame({"y": y, "z": z, "g": groups})
        doors.append(lambda: load(frame, **{role: "g"}).estimate())
    for door in doors:
        with pytest.warns(crade.CradeWarning, match="looks like a missing value"):
            door()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("labels", [["Nancy", "Nan province", "banana", "n"], [-1, 0, 1]])
def test_other_labels_are_not(labels):
    crade.Population([1] * len(labels), [0] * len(labels), n1=1, clusters=labels)


def test_a_refusal_says_that_dropping_rows_emptied_the_arm():
    frame = pd.DataFrame({"y": [None, 2, 3, 5, 7, 11], "z": [1, 0] * 3, "g": list("aabbcc")})
    data = load(frame, blocks="g", drop_missing=True)
    for door in (data.estimate, data.randomization_test):
        with pytest.raises(crade.CradeError, match=r"dropped 1 row .* emptied an arm of 'a'\."):
            door()
    with pytest.raises(crade.CradeError, match=r"an arm is empty.*dropped 1 row"):
        load(frame[:2], drop_missing=True).estimate()
    with pytest.raises(crade.CradeError, match=r"arm is empty.*dropped 1 row"):
        crade.read_population(frame, y1="y", y0="z", blocks="g", n1={"*": 1}, drop_missing=True)


@pytest.fixture
def villages():
    rng = np.random.default_rng(1)
    village = np.repeat(np.arange(12), 4)
    y = rng.normal(size=12)[village] * 3 + rng.normal(size=48)
    return pd.DataFrame({"y": y.round(2), "z": village % 2, "x": np.arange(48) % 7, "w": village})


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
}


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("covariates", ["x", "*"])
def test_a_column_that_never_mixes_arms_is_pointed_out(villages, tmp_path, kind, covariates):
    WRITERS[kind](villages.sample(frac=1, random_state=0), path := tmp_path / "table.xlsx")
    (hint,) = load(path, covariates=covariates).warnings
    assert "--clusters w." in hint
    assert load(path, covariates=covariates, clusters="w").warnings == ()


def test_so_are_clusters_that_are_numbered_in_each_block(villages):
    frame = villages.assign(site=villages.w // 2, w=(villages.w + villages.w // 2) % 2)
    assert "--clusters w" in load(frame, blocks="site").warnings[0]


def test_a_column_that_describes_the_arm_or_agrees_by_chance_is_not(villages):
    rare = np.arange(200) < 4
    frame = pd.DataFrame(
        {"y": range(200), "z": rare, "w": [*range(100), *np.arange(200, 300) // 2]}
    )
    assert load(frame).warnings == ()
    frame = villages.assign(dose=villages.z * (villages.x + 1), w=villages.z.map("arm {}".format))
    frame["visits"] = (frame.x + 1).where(frame.z == 1)
    assert load(frame).warnings == load(frame, blocks="x").warnings == ()


def test_a_city_block_in_one_arm_is_a_cluster(villages):
    (hint,) = load(villages.rename(columns={"w": "block"})).warnings
    assert "--clusters block" in hint


@pytest.mark.parametrize("name", ["block", "Stratum", "pair_id", "rand_strata", "BlockNo"])
def test_a_column_named_like_blocks_is_pointed_out(trial, name):
    frame = trial.rename(columns={"site": name, "k": "repair", "x": "block_score"})
    (hint,) = load(frame).warnings
    assert f"--blocks {name}." in hint
    assert load(frame, blocks=name).warnings == ()
    with pytest.warns(crade.CradeWarning, match=f"--blocks {name}"):
        crade.read_population(frame, y1="y", y0="z", n1=3)


def test_the_test_of_an_experiment_keeps_its_design_and_notes(villages):
    data = load(
        villages.assign(w=villages.w.astype(str), k=list("ab") * 24), clusters="w", covariates="k"
    )
    test = data.randomization_test(estimator="unadj", variance="none")
    means = villages.groupby("w").y.mean().to_numpy()
    signs = [
        [1 if m >> c & 1 else -1 for c in range(12)] for m in range(2**12) if m.bit_count() == 6
    ]
    differences, observed = np.array(signs) @ means / 6, np.array([-1, 1] * 6) @ means / 6
    assert (test.assignments, test.statistic) == (924, pytest.approx(observed))
    assert test.p_value == np.mean(abs(differences) >= abs(observed) - 1e-9)
    assert test.notes[0] == data.notes[0]


def test_clusters_that_are_numbered_in_each_arm_are_crossed_with_the_treatment(villages):
    frame = villages.assign(g=villages.w // 2)
    with pytest.raises(crade.CradeError, match="numbered afresh in each arm"):
        load(frame, clusters="g").estimate()
    crossed, true = (load(frame, clusters=names).estimate() for names in (["g", "z"], "w"))
    assert (crossed.estimate, crossed.std_error) == (true.estimate, true.std_error)
    for slip in ({"clusters": "z"}, {"clusters": ["g", "y"]}, {"blocks": ["g", "z"]}):
        with pytest.raises(crade.CradeError, match="is an outcome or the treatment"):
            load(frame, **slip)


@pytest.mark.parametrize(
    ("option", "hint"),
    [
        ("strata", "--blocks"),
        ("pairs", "--blocks"),
        ("cluster", "--clusters"),
        ("weights", "not su"),
    ],
)
def test_other_programs_words_for_a_design(trial, option, hint):
    with pytest.raises(crade.CradeError, match=hint):
        load(trial, **{option: "site"})


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_LZMA])
def test_no_damage_to_an_archive_gives_a_traceback_or_other_numbers(read, method):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        archive.writestr("té.csv", "y,z\n1,0\n2,1\n")
    whole = packed.getvalue()
    for at in range(len(whole)):
        for byte in (b"\0", b"\xff"):
            try:
                data = read(whole[:at] + byte + whole[at + 1 :])
            except crade.CradeError:
                continue
            assert data.y.tolist() == [1, 2]


LATE = """
import sys, threading
from crade_ref import read_experiment
def work():
    threading.main_thread().join()
    print(read_experiment(sys.argv[1], outcome="y", treatment="z", covariates="x").X.sum())
threading.Thread(target=work).start()
"""


@pytest.mark.floors
def test_a_thread_that_outlives_the_main_one_can_read(tmp_path):
    (tmp_path / "t.csv").write_text("y,z,x\n1,0,3\n2,1,4\n")
    program = [sys.executable, "-c", LATE, tmp_path / "t.csv"]
    done = subprocess.run(program, capture_output=True, text=True, check=True)
    assert done.stdout == "7.0\n", done.stderr
