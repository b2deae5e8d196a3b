"""A short run of each command, which CI repeats on the lowest declared version of everything."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

import crade_ref as crade
from crade_ref.cli.app import app, run
from crade_ref.studies import STUDIES, Study, running
from crade_ref.studies.populations import ladder_population
from proofs_checks import cli

pytestmark = pytest.mark.floors

EXPERIMENT = crade.data_path("examples", "experiment.csv")
POPULATION = crade.data_path("examples", "population.csv")
COLUMNS = ["--outcome", "outcome", "--treatment", "treated", "--covariates", "baseline,school"]


@pytest.fixture
def output(capsys, tmp_path, monkeypatch):
    """What a command prints. It must end with the exit code `code`."""
    monkeypatch.chdir(tmp_path)

    def of(*arguments, program=app, code=0):
        with pytest.raises(SystemExit) as stop:
            run(lambda: program(list(map(str, arguments))))
        printed = capsys.readouterr()
        assert stop.value.code == code, printed.err
        return printed.err if code else printed.out

    return of


@pytest.mark.parametrize("name", [command.name for command in app.registered_commands])
def test_help_and_a_wrong_flag(name, output):
    assert name in output("--help")
    assert "Usage" in output(name, "--help")
    assert "--wrong" in output(name, "--wrong", code=2)


def test_estimate(output):
    means = pd.read_csv(EXPERIMENT).groupby("treated").outcome.mean()
    report = json.loads(output("estimate", EXPERIMENT, *COLUMNS, "--json"))
    assert abs(report["unadjusted"]["estimate"]) == pytest.approx(np.ptp(means.to_numpy()))
    assert "hd_cb" in output("estimate", EXPERIMENT, *COLUMNS)
    blocked = output("estimate", EXPERIMENT, *COLUMNS[:4], "--blocks", "school", "--json")
    assert json.loads(blocked)["variance"] == "hd_loo"
    assert "Missing option" in output("estimate", EXPERIMENT, code=2)


def test_plan(output):
    assert "0.1" in output("plan", "--n", 200, "--p", 20)


@pytest.mark.parametrize("arithmetic", ["float", "rational", "mpmath"])
def test_enumerate(arithmetic, output):
    columns = ["--y1", "y1", "--y0", "y0", "--covariates", "baseline", "--n1", 2]
    printed = output("enumerate", POPULATION, *columns, "--arithmetic", arithmetic, "--out", "r.nc")
    table, result = pd.read_csv(POPULATION), crade.load("r.nc").sel(estimator="unadj")
    assert "All 66 assignments" in printed
    assert float(result.expectation) == pytest.approx((table.y1 - table.y0).mean())


@pytest.fixture
def short_ladder(monkeypatch):
    factors = {"n": [20, 24], "regime": ["p = sqrt(n)"]}
    study = Study(ladder_population, factors, methods={"db": ("db", "hd_stable")}, reps=20)
    monkeypatch.setattr(running, "STUDIES", {**STUDIES, "short": study})


def test_study_and_plot(short_ladder, output):
    assert "2 cells, 20 assignments" in output("study", "short", "--workers", 1, "--out", "r.nc")
    listed = output("plot", "r.nc", "--only", "coverage", "--format", "pdf,png,svg", "--out", ".")
    assert listed.split() == ["coverage.pdf", "coverage.png", "coverage.svg"]


@pytest.mark.slow
def test_study_on_processes_and_on_a_cluster(short_ladder, output):
    distributed = pytest.importorskip("distributed")
    output("study", "short", "--workers", 2, "--out", "local.nc")
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **loopback) as cluster:
        output("study", "short", "--scheduler", cluster.scheduler_address, "--out", "cluster.nc")
    assert crade.load("cluster.nc").identical(crade.load("local.nc"))


@pytest.mark.slow
def test_conform(output):
    output("conform", "--export", "kit")
    assert output("conform", "--", sys.executable, "kit/adapters/adapter.py")


@pytest.mark.slow
@pytest.mark.parametrize("claim", ["lemma-H.2", "equation-11"])
def test_verify(claim, output, tmp_path):
    assert claim in output(claim, "--out", "run.nc", "--html", "run.html", program=cli.app)
    assert claim in crade.load("run.nc").claim
    assert "<math" in (tmp_path / "run.html").read_text(encoding="utf-8")
