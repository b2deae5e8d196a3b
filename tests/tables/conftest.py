"""Fixtures for the tests of the reader."""

import numpy as np
import pandas as pd
import pytest

import crade_ref as crade


@pytest.fixture
def read(tmp_path):
    """Read an experiment from text or bytes. The outcome is y and the treatment z by default."""

    def run(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return crade.read_experiment(path, **{"outcome": "y", "treatment": "z", **options})

    return run


@pytest.fixture
def trial():
    """A made-up experiment with a number, a code and a text among its covariates."""
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "y": rng.integers(300, 600, 24) / 10,
            "z": [1, 0] * 12,
            "x": rng.integers(400, 600, 24) / 10,
            "k": [1, 2, 4] * 8,
            "site": np.repeat(["north", "east", "south"], 8),
        }
    )


@pytest.fixture
def read_x(read):
    """Read the covariate x from its cells, which follow the header from line 2."""

    def run(*cells, delimiter=",", **options):
        rows = [("y", "z", "x"), *((str(i), str(i % 2), cell) for i, cell in enumerate(cells))]
        return read("".join(delimiter.join(row) + "\n" for row in rows), covariates="x", **options)

    return run
