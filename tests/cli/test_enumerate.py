import json
import statistics
from fractions import Fraction

import pytest
from typer.testing import CliRunner

import crade_ref as crade
from crade_ref.cli.app import app

Y1 = [Fraction(text) for text in ("0.1", "0.7", "1.3", "2.9", "0.3", "1.1")]
Y0 = [Fraction(text) for text in ("0.2", "0.1", "0.9", "1.7", "0.6", "0.4")]
EFFECTS = [a - b for a, b in zip(Y1, Y0, strict=True)]
NEYMAN = (statistics.variance(Y1) + statistics.variance(Y0)) / 3 - statistics.variance(EFFECTS) / 6


@pytest.fixture
def file(tmp_path):
    rows = [f"{float(a)},{float(b)},{x}" for a, b, x in zip(Y1, Y0, "110000", strict=True)]
    path = tmp_path / "population.csv"
    path.write_text("\n".join(["a,b,x", *rows]))
    return path


def run(file, *options):
    arguments = ["enumerate", file, "--y1", "a", "--y0", "b", "--n1", 3, "--covariates", "x"]
    return (
        CliRunner().invoke(app, [*map(str, [*arguments, *options])], catch_exceptions=False).stdout
    )


def test_json_has_neymans_variance_exactly_from_the_decimals(file):
    document = json.loads(run(file, "--json", "--arithmetic", "rational"))
    unadj = document["estimators"]["unadj"]
    assert Fraction(document["tau_exact"]) == statistics.mean(EFFECTS)
    assert (Fraction(unadj["variance_exact"]), unadj["variance"]) == (NEYMAN, float(NEYMAN))
    assert (document["assignments"], document["method"]) == (20, "exact")
    pairs = {(row["estimator"], row["variance"]): row["coverage"] for row in document["intervals"]}
    assert (len(pairs), pairs["unadj", "neyman"]) == (6, unadj["coverage"])


@pytest.mark.parametrize("arithmetic", ["float", "rational", "mpmath"])
def test_the_table_shows_neymans_variance(file, arithmetic):
    lines = run(file, "--arithmetic", arithmetic).splitlines()
    cells = next(line for line in lines if line.startswith("unadj")).split()
    assert cells[3:] == [f"{float(NEYMAN):.6g}", f"{float(6 * NEYMAN):.6g}", "0"]
    assert any(line.startswith("coverage at 95%") for line in lines)


@pytest.mark.filterwarnings("ignore::crade_ref.CradeWarning")
@pytest.mark.parametrize("arithmetic", ["float", "rational"])
def test_undefined_estimators_are_shown_as_such(file, arithmetic):
    options = ["--estimators", "lin,cf", "--variances", "none", "--arithmetic", arithmetic]
    document = json.loads(run(file, "--json", *options))
    assert [row["failures"] for row in document["estimators"].values()] == [8, 20]
    assert (document["estimators"]["cf"]["bias"], document["variances"]) == (None, {})
    assert "Note: lin is undefined under 8 of 20" in run(file, *options)


def test_out_saves_the_exact_result(file, tmp_path):
    run(file, "--arithmetic", "rational", "--out", tmp_path / "result.nc", "--keep-values")
    result = crade.load(tmp_path / "result.nc").sel(estimator="unadj")
    assert statistics.pvariance(result.estimate.values) == result.variance.item() == NEYMAN


def test_an_unusable_out_is_refused_before_the_work(file, tmp_path):
    refusals = {
        "needs --out": ["--keep-values"],
        "there is no folder": ["--out", tmp_path / "missing" / "result.nc"],
        "it is a folder": ["--out", tmp_path],
        "would replace the input": ["--out", file],
    }
    for message, options in refusals.items():
        with pytest.raises(crade.CradeError, match=message):
            run(file, *options)


def test_too_many_assignments_exit_with_2_and_one_line(crade_command):
    path = crade.data_path("examples") / "experiment.csv"
    done = crade_command("enumerate", path, "--y1", "outcome", "--y0", "baseline", "--n1", 80)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("error: too many assignments to enumerate: C(200, 80) is about")
    assert len(done.stderr.splitlines()) == 1
