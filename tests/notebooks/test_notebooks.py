"""Every notebook runs from top to bottom, and is fit to be read as it is stored."""

import re
from pathlib import Path

import pytest

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
# Only a hang should take this long, however loaded the machine is.
PATIENCE_SECONDS = 600

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def shown(notebook):
    """For each cell, how many figures it shows and whether it warns."""
    return [
        (
            sum("image/png" in output.get("data", {}) for output in cell.outputs),
            any("CradeWarning" in output.get("text", "") for output in cell.outputs),
        )
        for cell in code_cells(notebook)
    ]


def test_there_are_notebooks():
    assert len(NOTEBOOKS) >= 4


@each_notebook
def test_it_runs_in_an_empty_folder_and_shows_the_same_figures(path, tmp_path, monkeypatch):
    stored, fresh = (nbformat.read(path, as_version=4) for _ in range(2))
    if any("from causaldata" in cell.source for cell in code_cells(stored)):
        pytest.importorskip("causaldata")
    # Away from the user's own kernels and profiles, the kernel is this interpreter.
    for variable in "JUPYTER_DATA_DIR", "IPYTHONDIR":
        monkeypatch.setenv(variable, str(tmp_path / "settings"))
    nbclient.execute(
        fresh, cwd=tmp_path, timeout=PATIENCE_SECONDS, startup_timeout=PATIENCE_SECONDS
    )
    assert shown(fresh) == shown(stored)


@each_notebook
def test_it_is_stored_after_one_clean_run(path):
    cells = code_cells(nbformat.read(path, as_version=4))
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    # Warnings and tracebacks name the folders of the machine that made them.
    outputs = [output for cell in cells for output in cell.outputs]
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]


@each_notebook
def test_its_links_lead_somewhere(path):
    text = "".join(cell.source for cell in nbformat.read(path, as_version=4).cells)
    for target in re.findall(r"\]\(([\w./-]+\.(?:md|ipynb))\)", text):
        assert (FOLDER / target).is_file(), target
