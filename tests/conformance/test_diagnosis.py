"""Two mistakes at once, and too few digits. test_power.py has the single mistakes."""

import json
import math
from functools import partial

import numpy as np
import pytest

from crade_ref import data_path
from crade_ref.conformance.diagnosis.search import diagnose
from crade_ref.conformance.protocol import Answer
from crade_ref.conformance.runner import Transcript
from crade_ref.conformance.verdict import judge

GINV_CUT_OFF = math.sqrt(np.finfo(float).eps)
PEER_TOLERANCE = 1e-9
"""Two float programs on well-conditioned data."""


def like_hoifcar(y, z, X, *, ones=False, standardised=False):
    """`db` with the divisors n and m, and MASS::ginv of the unscaled X'X, as in HOIFCar 1.1.1.

    Its manual leaves it to the caller whether X has a column of ones.
    """
    W = X - X.mean(axis=0)
    W = W / W.std(axis=0) if standardised else W
    W = np.column_stack([np.ones(len(y)), W]) if ones else W
    H = W @ np.linalg.pinv(W.T @ W, GINV_CUT_OFF) @ W.T

    def arm_mean(arm):
        n, m, u = len(y), arm.sum(), y[arm] - y[arm].mean()
        F, D = H[np.ix_(arm, arm)].sum(axis=0) @ u, np.diag(H)[arm] @ u
        return y[arm].mean() - n * F / m**2 + (n - m) * D / m**2

    return {"tau_db": arm_mean(z == 1) - arm_mean(z == 0)}


def printed(function, style):
    return lambda *data: {key: float(style(float(v))) for key, v in function(*data).items()}


def as_jsonlite(value):
    """Its default: four decimals, but five significant digits for what is below 1e-5."""
    return f"{value:.4f}" if abs(value) > 1e-5 else f"{value:.5g}"


def as_cat(value):
    """R's default: seven significant digits, but all of the whole part."""
    return f"{value:.7g}" if abs(value) < 1e7 else f"{value:.0f}"


def test_the_stand_in_gives_what_hoifcar_gave():
    peers = json.loads(data_path("witnesses", "peers.json").read_bytes())
    for file, programs in peers.items():
        table = np.loadtxt(data_path("witnesses", file), delimiter=",", skiprows=1)
        found = like_hoifcar(table[:, 0], table[:, 1], table[:, 2:])["tau_db"]
        theirs = programs["HOIFCar 1.1.1"]["estimate"]["adj2c"]
        assert found == pytest.approx(theirs, rel=PEER_TOLERANCE)


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (like_hoifcar, "divisors+lost-rank"),
        (partial(like_hoifcar, ones=True), "divisors+lost-rank"),
        (partial(like_hoifcar, standardised=True), "divisors"),
        (printed(like_hoifcar, as_jsonlite), "divisors+lost-rank+digits"),
    ],
)
def test_both_of_hoifcars_departures_are_named(function, name, verdict_on):
    diagnosis = verdict_on(function).quantities["tau_db"].diagnosis
    assert diagnosis.name == name
    assert diagnosis.explanation.startswith("n in place of n - 1, and m in place of m - 1")


@pytest.mark.parametrize("X", ["X", "raw"])
@pytest.mark.parametrize("cut_off", [1e-15, GINV_CUT_OFF])
def test_an_intercept_in_a_pseudo_inverse_is_named_for_the_variance(
    X, cut_off, adapter, verdict_on
):
    """With centred X and R's cut-off, this is the call in HOIFCar's manual."""
    hat = f"W = np.c_[np.ones(n), {X}]; H = W @ np.linalg.pinv(W.T @ W, {cut_off}) @ W.T"
    edits = {"n, p = X.shape": "(n, p), raw = X.shape, X"}
    edits["H = X @ np.linalg.solve(S, X.T) / (n - 1)"] = hat
    diagnosis = verdict_on(adapter(edits)).quantities["sigma2_hd_cb"].diagnosis
    assert diagnosis.name == "intercept+lost-rank"


@pytest.mark.parametrize(
    ("style", "said"), [(as_jsonlite, "4 decimals"), (as_cat, "7 significant digits")]
)
def test_rounding_is_named_rightly_in_every_small_group(style, said, all_cases):
    for group in {case.group for case in all_cases} - {"complete", "degenerate"}:
        cases = [case for case in all_cases if case.group == group]
        numbers = [{key: float(style(e.value)) for key, e in c.expected.items()} for c in cases]
        answers = {c.id: Answer(c.id, n, {}, None, ()) for c, n in zip(cases, numbers, strict=True)}
        for judged in judge(Transcript(answers), cases).quantities.values():
            # Some groups have adaptive on two or three cases, too few to tell the rounding.
            if judged.failures and ("adaptive" not in judged.quantity or judged.judged > 3):
                assert judged.diagnosis.explanation.startswith(f"rounded to {said};"), group


def test_numbers_that_fit_two_ways_of_rounding_get_both_names(cases):
    values = exact_values(cases, "sigma2_neyman", as_jsonlite)
    diagnosis = diagnose("sigma2_neyman", [seen for seen in values if 100 < seen[1] < 1000])
    assert diagnosis.explanation.startswith("rounded to 4 decimals or 7 significant digits;")


def test_a_few_values_are_no_evidence_of_two_mistakes(cases):
    scaled = [case for case in cases if case.id.startswith(("badly-scaled", "mixed-units"))]
    values = [(case, float(like_hoifcar(case.y, case.z, case.X)["tau_db"])) for case in scaled]
    assert diagnose("tau_db", values).name == "divisors+lost-rank"
    assert diagnose("tau_db", values[:2]) is None


def test_one_value_is_put_down_to_digits_only_if_it_has_several(cases):
    for case in cases[:20]:
        value = case.expected["tau_db"].value
        assert diagnose("tau_db", [(case, round(value, 4))]).name == "digits"
        diagnosis = diagnose("tau_db", [(case, float(round(value)))])
        assert diagnosis is None or "digits" not in diagnosis.name


def exact_values(cases, quantity, style):
    defined = (case for case in cases if quantity in case.expected)
    return [(case, float(style(case.expected[quantity].value))) for case in defined]


@pytest.mark.parametrize(
    ("style", "said"),
    [
        (as_jsonlite, "4 decimals"),
        (as_cat, "7 significant digits"),
        ("{:.0f}".format, "0 decimals"),
        ("{:.2f}".format, "2 decimals"),
        ("{:f}".format, "6 decimals"),
        ("{:.12f}".format, "12 decimals"),
        ("{:.3g}".format, "3 significant digits"),
        ("{:g}".format, "6 significant digits"),
        ("{:.9e}".format, "10 significant digits"),
    ],
)
@pytest.mark.parametrize("quantity", ["tau_unadj", "tau_db", "tau_lin", "sigma2_hd_cb"])
def test_too_few_digits_are_named_and_counted(quantity, style, said, cases):
    diagnosis = diagnose(quantity, exact_values(cases, quantity, style))
    assert diagnosis.name == "digits"
    assert diagnosis.explanation.startswith(f"rounded to {said};")


@pytest.mark.parametrize(
    "style",
    [
        lambda v: round(v * 1.001, 4),
        lambda v: round(v + 0.0001, 4),
        lambda v: f"{v * (1 + 1e-5):g}",
        lambda v: v if abs(v) > 1e-3 else 0,
        lambda v: v + 1e-5 * math.sin(v),
    ],
)
def test_an_unknown_error_is_not_put_down_to_digits(style, cases):
    assert diagnose("tau_db", exact_values(cases, "tau_db", style)) is None
