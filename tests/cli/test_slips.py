"""Slips on the command line, and a design that allows no variance estimate."""

import json
import math
import os
import sys
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import typer.core

import crade_ref as crade
from crade_ref.cli.app import app, run

pytestmark = pytest.mark.floors

SIZES = [3, 1, 2, 4, 2, 3, 2, 2]
ESTIMATE = ["estimate", "t.csv", "--outcome", "y", "--treatment", "z"]
ENUMERATE = ["enumerate", "t.csv", "--y1", "y", "--y0", "x1", "--n1", "2"]


@pytest.fixture
def frame(tmp_path, monkeypatch):
    """Eight clusters, of which the first is treated."""
    rng, g = np.random.default_rng(0), np.repeat(range(8), SIZES)
    table = pd.DataFrame({"y": rng.integers(0, 50, 19), "z": g == 0, "x1": range(19), "g": g})
    monkeypatch.chdir(tmp_path)
    table.to_csv("t.csv", index=False)
    return table


@pytest.fixture
def command(frame, capsys, monkeypatch):
    def outcome(*arguments):
        monkeypatch.setattr(sys, "argv", ["crade", *arguments])
        with pytest.raises(SystemExit) as stop:
            run(app)
        return stop.value.code, *capsys.readouterr()

    return outcome


@pytest.mark.parametrize("start", [ESTIMATE, ENUMERATE])
@pytest.mark.parametrize("flag", ["--blocks", "--clusters"])
@pytest.mark.parametrize("value", ["", " ", ",", "g,", '""'])
def test_an_empty_name_in_a_design_is_refused(command, start, flag, value):
    code, _, error = command(*start, flag, value)
    assert (code, f"{flag} has an empty name" in error) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "warned"),
    [
        ([*ESTIMATE, "--outcome=x1"], "--outcome takes one value"),
        ([*ENUMERATE, "--n1", "1"], "--n1 takes one value"),
        (["plan", "--n", "90", "--p", "3", "--n", "80"], "--n takes one value"),
        ([*ESTIMATE, "--categorical", ""], "--categorical is empty"),
    ],
)
def test_no_option_is_dropped_in_silence(command, arguments, warned):
    code, _, error = command(*arguments)
    assert (code, error.count(f"warning: {warned}")) == (0, 1)


def test_lists_and_switches_may_be_repeated(command):
    _, _, error = command(*ESTIMATE, "--covariates=x1", "--covariates=g", "--json", "--json")
    assert "one value" not in error


@pytest.mark.parametrize("start", [ESTIMATE, ENUMERATE])
@pytest.mark.parametrize(
    ("flag", "hint"),
    [("--strata", "--blocks"), ("--pairs", "--blocks"), ("--weights", "weights are not supported")],
)
def test_other_programs_flags_for_a_design(command, start, flag, hint):
    for arguments in ([flag, "g"], [f"{flag}=g"]):
        code, _, error = command(*start, *arguments)
        assert (code, hint in error) == (2, True)


def test_a_pattern_of_columns_is_not_matched_against_files_on_windows(command, monkeypatch):
    open("x.txt", "w").close()
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    _, output, _ = command(*ESTIMATE, "--covariates", "x*", "--json")
    assert json.loads(output)["covariates"] == ["x1"]


@pytest.mark.parametrize("arithmetic", ["float", "rational", "mpmath"])
def test_one_treated_cluster_gets_the_estimate_and_an_unstudentized_test(
    command, frame, arithmetic
):
    differences = [frame.y[frame.g == c].mean() - frame.y[frame.g != c].mean() for c in range(8)]
    p = np.mean(np.abs(differences) >= abs(differences[0]))
    flags = ["--clusters=g", "--estimator=unadj", f"--arithmetic={arithmetic}"]
    assert command(*ESTIMATE, *flags)[0] == 2
    assert "undefined" in command(*ESTIMATE, *flags, "--randomization-test")[1]
    _, output, error = command(*ESTIMATE, *flags, "--randomization-test", "--json")
    report = json.loads(output)
    test = report["randomization_test"]
    assert (report["estimate"], test["statistic"]) == pytest.approx([differences[0]] * 2)
    assert (report["std_error"], test["p_value"], test["assignments"]) == (None, p, 8)
    assert "No standard error" in error
    assert "8 clusters of 1 to 4 units" in report["design"]


def test_so_does_one_treated_unit_with_the_interval_that_inverts_it():
    y, z = np.array([9, 1, 4, 2, 7, 3, 5, 8, 6, 0]), np.arange(10) == 0
    with pytest.warns(crade.CradeWarning, match="not studentized, since neyman is undefined"):
        test = crade.randomization_test(y, z, estimator="unadj", interval=True, level=0.9)

    def p_value(effect):
        distances = abs(y - effect * z - (y - effect * z).mean())
        return np.mean(distances >= distances[0])

    assert (test.p_value, test.variance) == (p_value(0), "none")
    for end, inwards in zip(test.conf_int, (0.01, -0.01), strict=True):
        assert p_value(end - inwards) <= 0.1 < p_value(end + inwards)
    fit = crade.estimate(y, z, estimator="unadj", variance="none")
    assert (fit.estimate, math.isnan(fit.std_error)) == (pytest.approx(5), True)
    with pytest.raises(crade.UndefinedError, match="at least 2 units"):
        crade.randomization_test(y, z, estimator="unadj", variance="neyman")


@pytest.mark.parametrize("options", [{}, {"estimator": "lin", "variance": "hc2"}])
def test_a_rational_too_long_for_python_can_be_formatted(options):
    y = [Fraction(1, 3**5000), 2, 5, 1, 7, 3, 4, 9]
    fit = crade.estimate(y, [0, 1] * 4, range(8), arithmetic="rational", **options)
    assert len(text := f"{fit.sigma2}") > 2 * sys.int_info.default_max_str_digits
    assert text == str(fit.sigma2) == f"{fit.sigma2:>10}"
    assert text.endswith(f"{fit.sigma2.denominator % 10**20:020}")
    if sys.version_info >= (3, 12):
        assert f"{fit.sigma2:.3f}" == f"{float(fit.sigma2):.3f}"
