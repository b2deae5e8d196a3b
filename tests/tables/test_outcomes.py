"""Binary outcomes with labels."""

import pandas as pd
import pyreadstat
import pytest

import crade_ref as crade


def table(*labels):
    return "y,z\n" + "".join(f"{label},{i % 2}\n" for i, label in enumerate(labels))


@pytest.mark.parametrize(("yes", "no"), [("TRUE", "false"), ("Yes", "no"), ("true", "false")])
def test_truth_values_need_no_event(read, yes, no):
    assert read(table(yes, no, no)).y.tolist() == [1, 0, 0]


@pytest.mark.parametrize("arithmetic", ["float", "rational"])
@pytest.mark.parametrize(
    ("labels", "event"),
    [
        (("1_yes", "0_no", "1_yes"), "1_yes"),
        (("Died", "alive", " died "), "DIED"),
        (("2", "1", "2.0"), 2.0),
        (("no", "yes", "no"), "no"),
    ],
)
def test_the_event_counts_as_one(read, labels, event, arithmetic):
    data = read(table(*labels), event=event, arithmetic=arithmetic)
    assert (data.y.tolist(), data.event) == ([1, 0, 1], labels[0])
    assert f"{labels[0]!r} = 1" in data.notes[-1]


@pytest.mark.parametrize(
    ("labels", "event", "message"),
    [
        (("0_no", "1_yes", "0_no"), None, r"'0_no' \(2 rows\), '1_yes' \(line 3\).*--event"),
        (("died", "alive"), "dead", "no label 'dead'"),
        (("died", "alive", "alive", "unknown"), "died", r"'unknown' \(line 5\).*--missing-codes"),
        (("died", "alive", "NA"), "died", "values are missing, first in line 4"),
        (("70 kg", "71 kg", "72 kg"), None, "line 2, column 'y': '70 kg' is not a number"),
    ],
)
def test_refusals(read, labels, event, message):
    with pytest.raises(crade.CradeError, match=message):
        read(table(*labels), event=event)


def test_the_event_may_be_a_value_label(tmp_path):
    frame, path = pd.DataFrame({"y": [1, 2, 2], "z": [0, 1, 0]}), tmp_path / "trial.dta"
    pyreadstat.write_dta(frame, str(path), variable_value_labels={"y": {1: "ill", 2: "well"}})
    data = crade.read_experiment(path, outcome="y", treatment="z", event="Ill")
    assert (data.y.tolist(), data.event) == ([1, 0, 0], "1 (ill)")
    assert "--event" in crade.read_experiment(path, outcome="y", treatment="z").notes[0]


def test_the_event_may_be_absent_from_one_potential_outcome():
    frame = pd.DataFrame({"a": ["ill"] * 3, "b": ["cured", "ill", "cured"]})
    pop = crade.read_population(frame, y1="a", y0="b", n1=1, event="cured")
    assert (pop.y1.tolist(), pop.y0.tolist()) == ([0, 0, 0], [1, 0, 1])
    with pytest.raises(crade.CradeError, match="two values"):
        crade.read_population(frame.assign(a="sick"), y1="a", y0="b", n1=1, event="cured")
