"""Reading a million rows by 50 columns, beside `pandas.read_csv` on the same file."""

import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Row, seconds
from crade_ref.analysis.report import make_report
from crade_ref.tables import Experiment, read_experiment

ROWS, COLUMNS = 1_000_000, 50
# The rows repeat, since formatting them all would take far longer than the work being timed.
DISTINCT_ROWS = 20_000

STYLES: dict[str, dict] = {
    "plain CSV": {},
    "semicolons, decimal commas": {"sep": ";", "decimal": ","},
    "quoted text, as R writes": {"quoting": csv.QUOTE_NONNUMERIC},
}


def _write(path: Path, style: dict) -> None:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((DISTINCT_ROWS, COLUMNS - 3)).round(5)).add_prefix("x")
    frame["site"] = rng.choice(["north", "south", "east", "west"], DISTINCT_ROWS)
    frame["z"] = rng.integers(0, 2, DISTINCT_ROWS)
    frame["y"] = (frame.x0 + frame.z + rng.standard_normal(DISTINCT_ROWS)).round(5)
    header, body = frame.to_csv(index=False, **style).split("\n", 1)
    path.write_text(header + "\n" + body * (ROWS // DISTINCT_ROWS))


def _compare(path: Path, name: str, style: dict) -> Iterator[Row]:
    def read() -> Experiment:
        return read_experiment(path, outcome="y", treatment="z", covariates="*")

    _write(path, style)
    dialect = {key: value for key, value in style.items() if key != "quoting"}
    pandas = seconds(lambda: pd.read_csv(path, **dialect), repeats=2)
    unit = "x pandas.read_csv"
    taken = seconds(read, repeats=2)
    yield Row(f"read 1,000,000 x 50, {name}", taken / pandas, unit, at_most=2, seconds=taken)
    if not style:
        taken = seconds(lambda: make_report(read()), repeats=1)
        yield Row("the same, with the fit and its report", taken / pandas, unit, 2.5, seconds=taken)


def rows() -> Iterator[Row]:
    """Every column is used: the outcome, the treatment, 47 numbers and one factor."""
    with tempfile.TemporaryDirectory() as folder:
        for name, style in STYLES.items():
            yield from _compare(Path(folder) / "experiment.csv", name, style)
