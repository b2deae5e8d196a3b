"""What a program is judged on, and what counts against it."""

import math

import pytest

from crade_ref.conformance.protocol import MAX_UNKNOWN_KEYS, parse_answer
from crade_ref.conformance.quantities import QUANTITIES
from crade_ref.conformance.runner import Transcript
from crade_ref.conformance.vectors import read_invalid_cases
from crade_ref.conformance.verdict import judge


@pytest.fixture(scope="module")
def answer(adapter):
    return adapter()


def only(answer, *keys):
    return lambda *data: {key: v for key, v in answer(*data).items() if key in keys}


@pytest.mark.parametrize("keys", [["tau_db"], ["tau_db", "sigma2_hd_cb"], ["tau_lin"]])
def test_a_program_is_judged_on_what_it_reports(keys, answer, verdict_on):
    verdict = verdict_on(only(answer, *keys))
    assert verdict.passed
    assert list(verdict.quantities) == keys
    assert verdict.not_judged == [name for name in QUANTITIES if name not in keys]


@pytest.mark.parametrize(
    ("otherwise", "numbers_given"),
    [
        ({"error": "p is too large"}, False),
        ({"tau_lin": None}, False),
        ({"tau_lin": math.nan}, False),
        ({"tau_lin": 1.0}, True),
    ],
)
def test_nothing_is_asked_where_a_quantity_is_undefined(
    otherwise, numbers_given, answer, verdict_on
):
    verdict = verdict_on(lambda *data: only(answer, "tau_lin")(*data) or otherwise)
    lin = verdict.quantities["tau_lin"]
    assert verdict.passed
    assert lin.undefined > 0
    assert lin.numbers_where_undefined == (lin.undefined if numbers_given else 0)


def test_an_undefined_quantity_is_no_excuse_for_the_others(answer, verdict_on):
    verdict = verdict_on(lambda *d: answer(*d) if "tau_lin" in answer(*d) else {"error": "no lin"})
    lin, db = verdict.quantities["tau_lin"], verdict.quantities["tau_db"]
    assert not verdict.passed
    assert (lin.failures, db.counts["refusal"]) == ([], lin.undefined)


def test_a_quantity_given_only_where_it_is_undefined_fails(answer, verdict_on):
    def perverse(*data):
        found = answer(*data)
        return {"tau_db": found["tau_db"], "tau_lin": None if "tau_lin" in found else 0.0}

    assert not verdict_on(perverse).passed


@pytest.mark.parametrize("members", [{}, {"error": "no"}, {"tau_db": None}, {"tau_bd": 1.0}])
def test_reporting_nothing_fails(members, verdict_on):
    verdict = verdict_on(lambda *data: members)
    assert verdict.reports_nothing
    assert not verdict.passed


@pytest.mark.parametrize(
    ("members", "kind"),
    [
        ({}, "skipped"),
        ({"tau_db": None}, "skipped"),
        ({"error": "too large"}, "refusal"),
        ({"tau_db": math.nan}, "mismatch"),
        ({"tau_db": -math.inf}, "mismatch"),
        ({"tau_db": 10**400}, "mismatch"),
        ({"tau_db": True}, "unreadable"),
        ({"tau_db": "1.5"}, "unreadable"),
        ({"tau_db": [1.5]}, "unreadable"),
    ],
)
def test_one_bad_answer_fails_under_its_own_name(members, kind, answer, verdict_on, cases):
    chosen = max(cases, key=lambda case: len(case.y))
    verdict = verdict_on(lambda y, z, X: members if len(y) == len(chosen.y) else answer(y, z, X))
    db = verdict.quantities["tau_db"]
    assert not verdict.passed
    assert [(f.case.id, f.kind) for f in db.failures] == [(chosen.id, kind)]
    assert (db.passed, db.diagnosis) == (len(cases) - 1, None)


def test_failures_are_listed_from_the_smallest_case(verdict_on):
    failures = verdict_on(lambda *data: {"tau_db": 1e3}).quantities["tau_db"].failures
    shapes = [failure.case.X.shape for failure in failures]
    assert shapes == sorted(shapes)
    assert shapes[0] == (4, 1)


def test_unknown_keys_are_listed_up_to_a_limit_and_do_not_fail(answer, verdict_on):
    verdict = verdict_on(lambda *data: {**answer(*data), "se": 1.0, "error": None})
    assert (verdict.passed, verdict.unknown_keys) == (True, ["se"])
    flood = verdict_on(lambda y, z, X: {f"{y[0]} {i}": 0 for i in range(100)})
    assert len(flood.unknown_keys) == MAX_UNKNOWN_KEYS


@pytest.mark.parametrize(
    ("members", "refused"),
    [
        ('"error": "bad"', True),
        ('"error": "bad", "tau_db": null', True),
        ('"error": "bad", "tau_db": 1', False),
        ('"tau_db": NaN', False),
        ('"tau_db": null', False),
    ],
)
def test_an_invalid_input_needs_an_error_and_no_number(members, refused):
    case = read_invalid_cases()[0]
    answer = parse_answer(f'{{"id": "{case.id}", {members}}}'.encode())
    verdict = judge(Transcript({case.id: answer}), [], [case])
    assert verdict.passed == refused
    assert verdict.not_refused == ([] if refused else [case])
