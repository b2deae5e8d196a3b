"""Reading a million rows by 50 columns, beside `pandas.read_csv` on the same file."""

import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Measure, Row, seconds, size
from crade_ref.analysis.reading import Experiment, read_experiment
from crade_ref.analysis.report import make_report

ROWS, COLUMNS = 1_000_000, 50
# The rows repeat, since formatting them all would take far longer than the work being timed.
DISTINCT_ROWS = 20_000

STYLES: dict[str, dict] = {
    "CSV": {},
    "CSV, decimal commas": {"sep": ";", "decimal": ","},
    "CSV, quoted text": {"quoting": csv.QUOTE_NONNUMERIC},
}


def _write(path: Path, style: dict) -> None:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((DISTINCT_ROWS, COLUMNS - 3)).round(5)).add_prefix("x")
    frame["site"] = rng.choice(["north", "south", "east", "west"], DISTINCT_ROWS)
    frame["z"] = rng.integers(0, 2, DISTINCT_ROWS)
    frame["y"] = (frame.x0 + frame.z + rng.standard_normal(DISTINCT_ROWS)).round(5)
    header, body = frame.to_csv(index=False, **style).split("\n", 1)
    path.write_text(header + "\n" + body * (ROWS // DISTINCT_ROWS))


def _compare(path: Path, name: str, style: dict) -> Row:
    def read() -> Experiment:
        return read_experiment(path, outcome="y", treatment="z", covariates="*")

    _write(path, style)
    dialect = {key: value for key, value in style.items() if key != "quoting"}
    pandas = seconds(lambda: pd.read_csv(path, **dialect), repeats=2)
    taken = seconds(read, repeats=2)
    measures: list[Measure | str] = [Measure(taken / pandas, "{} `pandas.read_csv`")]
    if not style:
        whole = seconds(lambda: make_report(read()), repeats=1)
        measures.append(Measure(whole / pandas, "with fit and report, {}"))
    return Row(name, size(ROWS, COLUMNS), taken, measures)


def rows() -> Iterator[Row]:
    """Every column is used: the outcome, the treatment, 47 numbers and one factor."""
    with tempfile.TemporaryDirectory() as folder:
        for name, style in STYLES.items():
            yield _compare(Path(folder) / "experiment.csv", name, style)
