"""`crade plan` as a user runs it."""

import json

import pytest
from typer.testing import CliRunner

from crade_ref import CradeError
from crade_ref.cli.app import app


def run(*arguments):
    return CliRunner().invoke(app, ["plan", *arguments], catch_exceptions=False).stdout


def test_the_papers_threshold_as_text_and_as_json():
    flags = ("--n=500", "--p=50", "--gamma=2")
    assert ["0.100", "0.175", "0.325", "0.250"] in [
        line.split() for line in run(*flags).splitlines()
    ]
    (row,) = json.loads(run(*flags, "--json"))["thresholds"]
    assert round(row["R2_sufficient"], 12) == 0.325


def test_the_ladder_fits_80_columns():
    assert max(map(len, run("--r2=0.333333", "--n=100", "--n1=5", "--gamma=9").splitlines())) <= 80


def test_two_ways_to_give_the_ratio_are_refused():
    with pytest.raises(CradeError, match="not both"):
        run("--n=10", "--p=1", "--ratio=0.5")
