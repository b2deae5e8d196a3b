"""`crade compare`: its table, its JSON, its plot and its refusals."""

import json

import matplotlib.image
import pytest

import crade_ref as crade

THREE = crade.data_path("witnesses", "arms", "three_arms.csv")
COLUMNS = ["--outcome", "y", "--treatment", "arm"]


def test_the_json_is_pythons_result_and_the_plot_is_a_picture(crade_command, tmp_path):
    options = ["--covariates", "x*", "--pairwise", "--simultaneous", "--scale", "ratio"]
    done = crade_command(
        "compare", THREE, *COLUMNS, *options, "--json", "--plot", tmp_path / "a.png"
    )
    document = json.loads(done.stdout)
    data = crade.read_arms(THREE, outcome="y", treatment="arm", covariates=["x*"])
    result = data.compare(contrasts="pairwise", simultaneous=True, scale="ratio")
    assert [row["contrast"] for row in document["contrasts"]] == ["1 / 0", "2 / 0", "2 / 1"]
    assert [row["conf_low"] for row in document["contrasts"]] == pytest.approx(
        result.conf_low.values
    )
    assert [row["arm_size"] for row in document["arms"]] == [36, 30, 24]
    assert matplotlib.image.imread(tmp_path / "a.png").std() > 0


@pytest.mark.floors
def test_the_table_has_estimatrs_factorial_terms(crade_command):
    done = crade_command(
        "compare", THREE.with_name("factorial.csv"), "--outcome", "y", "--treatment", "a,b"
    )
    rows = [" ".join(line.split()) for line in done.stdout.splitlines()]
    for start in "a: 1 - 0 1.0854 0.4045", "a: 1 - 0 x b: 1 - 0 -0.3282 0.8090":
        assert any(row.startswith(start) for row in rows), done.stdout


def test_labels_stay_text_in_the_table_and_the_plot(crade_command, tmp_path):
    rows = [f"{y},{arm}" for y, arm in enumerate(["$\\frac$", "[red]a", "=1+1"] * 3)]
    (tmp_path / "t.csv").write_text("\n".join(["y,arm", *rows]))
    done = crade_command("compare", tmp_path / "t.csv", *COLUMNS, "--plot", tmp_path / "t.svg")
    assert done.returncode == 0, done.stderr
    assert "[red]a - $\\frac$" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["estimate", THREE, *COLUMNS], "compare them all with crade compare"),
        (["compare", THREE, *COLUMNS, "--control", "9"], "column 'arm' has no label '9'"),
        (["compare", THREE, "--outcome", "y", "--treatment", "x1"], "at most 30 arms"),
        (["compare", THREE, *COLUMNS, "--plot", "forest.gif"], "choose from png, pdf, svg"),
    ],
)
def test_refusals_give_the_remedy(crade_command, arguments, message):
    done = crade_command(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
