"""`crade estimate` and `crade enumerate` with blocks and clusters, as a user runs them."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import crade_ref as crade
from crade_ref.cli.app import app

FOLDER = crade.data_path("witnesses", "designs")
PEERS = json.loads((FOLDER / "peers.json").read_text(encoding="utf-8"))
PRINTED_DIGITS = 1e-10  # the witnesses are floats, computed in another order


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def estimate(file, *more):
    return run("estimate", FOLDER / file, "--outcome=y", "--treatment=z", "--covariates=x*", *more)


@pytest.mark.parametrize(
    ("file", "flag", "names", "design"),
    [
        ("mixed.csv", "--blocks=block", ("db_unbiased", "hd_loo", "neyman"), "block randomization"),
        ("clusters.csv", "--clusters=cluster", ("db_ratio", "hd_loo", "cr2"), "of the 24 clusters"),
    ],
)
def test_the_report_states_the_design_and_has_the_witness_beside_ours(file, flag, names, design):
    found = json.loads(estimate(file, flag, "--json", "--randomization-test", "--seed=1"))
    peer = next(peer for peer in PEERS if peer["file"] == file)
    assert (found["estimator"], found["variance"], found["unadjusted"]["variance"]) == names
    assert found["unadjusted"]["std_error"] == pytest.approx(peer["std_error"], PRINTED_DIGITS)
    assert design in found["design"]
    assert found["R2_necessary"] is None
    lengths = [each["conf_int"][1] - each["conf_int"][0] for each in (found, found["unadjusted"])]
    assert found["length_ratio"] == pytest.approx(lengths[0] / lengths[1])
    statistic = found["estimate"] / found["std_error"]
    assert found["randomization_test"]["statistic"] == pytest.approx(statistic)
    text = " ".join(estimate(file, flag).split())
    assert design in text
    assert "Degrees of freedom" in text
    assert "not the paper's" in text


def test_the_papers_estimator_is_refused_only_when_it_is_asked_for():
    with pytest.raises(crade.CradeError, match="with blocks use db_unbiased"):
        estimate("pairs.csv", "--blocks=block", "--estimator=db")


def test_the_distribution_can_be_chosen():
    assert json.loads(estimate("pairs.csv", "--json"))["df"] is None
    assert 1 < json.loads(estimate("pairs.csv", "--json", "--distribution=t"))["df"] <= 28


@pytest.fixture
def population(tmp_path):
    table = {"a": [3, 1, 4, 1, 5, 9, 2, 6], "b": [2, 7, 1, 8, 2, 8, 1, 8], "site": list("ppppqqqq")}
    pd.DataFrame(table).assign(x=range(8)).to_csv(tmp_path / "pop.csv", index=False)
    return "enumerate", tmp_path / "pop.csv", "--y1=a", "--y0=b", "--covariates=x", "--blocks=site"


def test_enumeration_takes_a_count_for_each_block(population):
    found = json.loads(run(*population, "--n1=p=2,*=2", "--arithmetic=rational", "--json"))
    assert (found["assignments"], found["design"], found["interval"]) == (36, "blocks", "t")
    assert {name: row["bias_exact"] for name, row in found["estimators"].items()} == {
        "unadj": "0/1",
        "db_unbiased": "0/1",
    }
    assert "block randomization" in run(*population, "--n1=*=2")


@pytest.mark.parametrize(
    ("n1", "words"), [("4", "each block treats"), ("p=x", "LABEL=K"), ("p=1,p=2", "twice")]
)
def test_a_bad_count_is_refused(population, n1, words):
    with pytest.raises(crade.CradeError, match=words):
        run(*population, f"--n1={n1}")
