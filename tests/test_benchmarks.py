"""`python -m benchmarks --write` changes its own rows of the page, and nothing else."""

import importlib
from pathlib import Path

import pytest

PAGE = """Measured with something else.

| work | size | seconds | measured |
| --- | --- | --- | --- |
| fit | 10 | 9 | 9 G |
| fit | 100 | 9 | 9 G |
"""


@pytest.fixture
def write(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    page, harness = (importlib.import_module(f"benchmarks.{name}") for name in ("page", "harness"))
    path = tmp_path / "page.md"
    path.write_text(PAGE)

    def row_of(size):
        row = harness.Row("fit", size, 0.5, [harness.Measure(1234.5678, "{} G", at_most=1)])
        return page.write(row, "Measured with this.", path), path.read_text()

    return row_of


def test_a_row_replaces_the_one_with_its_work_and_size_and_shows_no_verdict(write):
    expected = PAGE.replace("something else", "this").replace("10 | 9 | 9", "10 | 0.5 | 1,235")
    assert write("10") == (True, expected)


def test_a_row_that_the_page_lacks_is_reported_and_changes_nothing(write):
    assert write("1") == (False, PAGE)
