"""Made-up files as users have them, through the command's flags, against R's estimatr.

The values are those of lm_lin and difference_in_means on each table's clean form.
"""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from crade_ref.cli.app import app

SAMPLES = Path(__file__).parent / "samples"
PRINTED = 1e-10  # R printed twelve digits
LIN = "--outcome y --covariates x,k,site --estimator lin --variance hc2"
MEANS = "--outcome y --estimator unadj"
CLEAN = "clean.csv clean.xpt clean.feather r_table.txt space.txt qualtrics.csv one.zip -"


def report(name, flags):
    source = name if name == "-" else str(SAMPLES / name)
    arguments = ["estimate", source, "--treatment", "z", "--json", *flags.split()]
    piped = (SAMPLES / "clean.csv").read_bytes()
    return json.loads(CliRunner().invoke(app, arguments, piped, catch_exceptions=False).stdout)


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        *((name, LIN, (3.35737348345, 0.844136124773)) for name in CLEAN.split()),
        ("outcome_labels.csv", f"{LIN} --event 1_yes", (0.140961890031, 0.0958338777976)),
        ("r_rownames_shift.tsv", MEANS, (2.54333333333, 1.55900707668)),
        ("redcap_repeated.csv", f"{MEANS} --clusters record_id", (2.54, 1.57184240569)),
        (
            "clean.csv",
            f"{MEANS} --blocks site --drop-incomplete-blocks",
            (2.68270887446, 1.57739417935),
        ),
        (
            "code32.dta",
            "--outcome x --estimator unadj --missing-codes=-99.9 --drop-missing",
            (0.533333333333, 0.975249255889),
        ),
    ],
)
def test_the_estimate_and_its_standard_error(name, flags, expected):
    found = report(name, flags)
    assert (found["estimate"], found["std_error"]) == pytest.approx(expected, rel=PRINTED)


def test_the_readers_doubts_are_among_the_commands_warnings():
    assert "--clusters record_id" in report("redcap_repeated.csv", MEANS)["warnings"][0]
