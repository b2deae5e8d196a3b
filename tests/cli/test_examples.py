"""`crade examples`."""

import pytest
from typer.testing import CliRunner

from crade_ref import CradeError, data_path
from crade_ref.cli.app import app

pytestmark = pytest.mark.floors


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def examples(*arguments):
    done = CliRunner().invoke(app, ["examples", *arguments], catch_exceptions=False)
    return " ".join(done.output.split())


def contents(folder):
    files = [file for file in folder.rglob("*") if "__pycache__" not in file.parts]
    return {file.relative_to(folder): file.read_bytes() for file in files if file.is_file()}


@pytest.mark.parametrize("arguments", [(), ("new/folder",)])
def test_the_copy_is_the_bundled_data(arguments, tmp_path):
    assert f"{len(contents(data_path()))} files copied, 0 already there" in examples(*arguments)
    assert contents(tmp_path.joinpath(*arguments, "data")) == contents(data_path())


def test_a_second_run_adds_what_is_missing_and_leaves_the_rest(tmp_path):
    examples()
    (tmp_path / "data/examples/population.csv").unlink()
    (tmp_path / "data/mine.csv").write_text("mine")
    assert " 1 files copied" in examples()
    assert (tmp_path / "data/examples/population.csv").is_file()
    assert (tmp_path / "data/mine.csv").read_text() == "mine"


@pytest.mark.parametrize("kind", ["file", "folder", "link to nowhere"])
def test_a_name_that_is_taken_stops_the_whole_copy(kind, tmp_path):
    mine = tmp_path / "data" / "examples" / "population.csv"
    mine.parent.mkdir(parents=True)
    if kind == "file":
        mine.write_text("mine")
    elif kind == "folder":
        mine.mkdir()
    else:
        mine.symlink_to(tmp_path / "absent")
    before = sorted(tmp_path.rglob("*")), contents(tmp_path)
    with pytest.raises(
        CradeError, match=r"population\.csv' exists and differs.*nothing was copied"
    ):
        examples()
    assert (sorted(tmp_path.rglob("*")), contents(tmp_path)) == before


def test_a_copy_that_fails_half_way_is_taken_back(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "witnesses").write_text("mine")
    with pytest.raises(CradeError, match=r"cannot write to the folder .*witnesses"):
        examples()
    assert [path.name for path in sorted(tmp_path.rglob("*"))] == ["data", "witnesses"]
    assert (tmp_path / "data" / "witnesses").read_text() == "mine"
