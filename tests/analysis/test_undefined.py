"""A refusal to fit inside an arm names the arm, and the covariate or the unit at fault."""

import pickle

import numpy as np
import pandas as pd
import pytest

import crade_ref as crade

rng = np.random.default_rng(3)
TABLE = pd.DataFrame(rng.integers(-50, 50, (16, 3)), columns=["y", "age", "dose"]).assign(
    z=np.arange(16) % 2, one=1
)
TREATED = TABLE.z == 1
# Unit 6 is the only control in the category, which has several treated units.
RARE = TABLE.index.isin([1, 3, 5, 6])

CALLS = {
    "float": crade.estimate,
    "rational": lambda *data, **options: crade.estimate(*data, arithmetic="rational", **options),
    "mpmath": lambda *data, **options: crade.estimate(*data, arithmetic="mpmath", **options),
    "test": crade.randomization_test,
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"pain": TABLE.age**2 * ~TREATED}, "treated arm, as pain is constant there;"),
        (
            {"pain": TABLE.age**2 * TREATED, "cough": TABLE.dose**2 * TREATED},
            "control arm, as pain, cough are constant there;",
        ),
        (
            {"total": TABLE.age + TABLE.dose + TREATED * TABLE.age**2},
            "control arm, as total is determined there by the others;",
        ),
        ({"rare": RARE}, r"position 6 \(counting from 0\) has leverage 1 within the control arm"),
    ],
)
def test_the_cause_is_named_alike_everywhere(call, columns, cause):
    X = TABLE[["one", "age", "dose"]].assign(**columns)
    with pytest.raises(crade.UndefinedError, match=f"^cf is undefined.*{cause}") as caught:
        CALLS[call](TABLE.y, TABLE.z, X, estimator="cf")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize("arithmetic", ["float", "rational"])
def test_a_unit_of_a_table_is_named_by_its_place_there(arithmetic, tmp_path):
    frame = TABLE.assign(rare=RARE * 1, y=TABLE.y.mask(TABLE.index == 2)).set_axis(range(100, 116))
    path = tmp_path / "trial.csv"
    path.write_text("A title\n" + frame.to_csv(index=False))
    roles = {"outcome": "y", "treatment": "z", "covariates": ["age", "rare"]}
    for source, place in (frame, "index 106"), (path, "line 9"):
        data = crade.read_experiment(source, **roles, drop_missing=True, arithmetic=arithmetic)
        with pytest.raises(crade.UndefinedError, match=f"the unit at {place} has leverage 1"):
            data.estimate(estimator="lin", variance="hc2")


def test_the_command_names_the_covariate(crade_command, tmp_path):
    path = tmp_path / "trial.csv"
    TABLE.assign(pain=TABLE.dose * ~TREATED).to_csv(path, index=False)
    roles = "--outcome=y", "--treatment=z", "--covariates=age,pain"
    done = crade_command("estimate", path, *roles, "--estimator=lin")
    assert done.returncode == 2
    assert "treated arm, as pain is constant there" in done.stderr
