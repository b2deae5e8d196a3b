"""The report of `crade conform`, as text and as JSON."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from crade_ref.cli.output import plain, print_table, print_text
from crade_ref.conformance.quantities import suggestion
from crade_ref.conformance.runner import Transcript
from crade_ref.conformance.vectors import FORMAT_VERSION, Case
from crade_ref.conformance.verdict import FAILURE_KINDS, Failure, QuantityVerdict, Verdict

_STDERR_LINES = 12
_TITLES = {"crash": "Crash", "timeout": "Time-out", "unreadable": "Unreadable output"}
_REMEDIES = {
    "timeout": "Flush after each answer, exit at the end of the input, or raise --timeout.",
    "unreadable": "Standard output is for answers alone, one a line; log to standard error.",
}


def _failure_document(quantity: str, failure: Failure) -> dict[str, Any]:
    expected = failure.case.expected[quantity]
    return {
        "case": failure.case.id,
        "catches": failure.case.catches,
        "kind": failure.kind,
        "expected": expected.value,
        "tolerance": expected.tolerance,
        "observed": failure.observed,
        "message": failure.message,
        "input": failure.case.inputs,
        "intermediate": failure.case.intermediate,
    }


def _quantity_document(quantity: str, verdict: QuantityVerdict) -> dict[str, Any]:
    failures, variant = verdict.failures, verdict.diagnosis
    return {
        "counts": {
            "passed": verdict.passed,
            **verdict.counts,
            "unanswered": verdict.unanswered,
            "undefined": verdict.undefined,
        },
        "numbers_where_undefined": verdict.numbers_where_undefined,
        "failing_cases": [failure.case.id for failure in failures],
        "smallest_failure": _failure_document(quantity, failures[0]) if failures else None,
        "diagnosis": variant and {"name": variant.name, "explanation": variant.explanation},
    }


def as_document(verdict: Verdict) -> dict[str, Any]:
    """The report for programs."""
    breakdown = verdict.transcript.breakdown
    return {
        "format_version": FORMAT_VERSION,
        "passed": verdict.passed,
        "cases": verdict.cases,
        "quantities": {name: _quantity_document(name, v) for name, v in verdict.quantities.items()},
        "not_judged": verdict.not_judged,
        "unknown_keys": verdict.unknown_keys,
        "invalid": {
            "cases": verdict.invalid_cases,
            "refused": verdict.refused,
            "not_refused": [case.id for case in verdict.not_refused],
        },
        "breakdown": breakdown and asdict(breakdown),
        "first_error": _first_error(verdict.transcript),
        "stderr": verdict.transcript.stderr,
    }


def _first_error(transcript: Transcript) -> str | None:
    return next((a.error for a in transcript.answers.values() if a.error is not None), None)


def _cases(count: int) -> str:
    return "1 case" if count == 1 else f"{count} cases"


def _field(label: str, text: object) -> None:
    print_text(f"  {label:<14}{text}", indent=" " * 16)


def _print_counts(verdict: Verdict) -> None:
    rows = [
        [name, v.passed, *v.counts.values(), v.unanswered, v.undefined]
        for name, v in verdict.quantities.items()
    ]
    header = ["quantity", "passed", *FAILURE_KINDS, "unanswered", "undefined"]
    shown = [j for j in range(len(header)) if j < 2 or any(row[j] for row in rows)]
    print_table([header[j] for j in shown], ([row[j] for j in shown] for row in rows))
    print_text()


def _print_failures(quantity: str, verdict: QuantityVerdict) -> None:
    """The smallest failing case of each kind."""
    smallest = {failure.kind: failure for failure in reversed(verdict.failures)}
    for failure in sorted(smallest.values(), key=verdict.failures.index):
        expected = failure.case.expected[quantity]
        print_text(f"{quantity}: {failure.kind}, smallest case {failure.case.id}")
        _field("expected", f"{expected.value!r} within {expected.tolerance:g}")
        _field("observed", failure.message)
        _field("case catches", failure.case.catches)
        if failure.kind == "mismatch" and verdict.diagnosis:
            _field("diagnosis", verdict.diagnosis.explanation)
        print_text()


def _print_case(case: Case) -> None:
    print_text(f"The case {case.id}, with the steps to db and hd_cb:")
    for name, values in case.inputs.items():
        _field(name, json.dumps(values))
    for name, values in case.intermediate.items():
        _field(name, ", ".join(f"{value:.10g}" for value in np.atleast_1d(values)))
    print_text()


def _print_invalid(verdict: Verdict) -> None:
    print_text(f"Invalid inputs: {verdict.refused} of {verdict.invalid_cases} refused.")
    for case in verdict.not_refused:
        print_text(f"  not refused: {case.id}, which catches {case.catches}", indent="    ")
    print_text()


def _print_breakdown(transcript: Transcript) -> None:
    if breakdown := transcript.breakdown:
        print_text(f"{_TITLES[breakdown.kind]}: {breakdown.message}", indent="  ")
        if breakdown.case:
            print_text(f"The first case without an answer is {breakdown.case}.")
        if breakdown.kind in _REMEDIES:
            print_text(_REMEDIES[breakdown.kind])
        print_text()


def _print_stderr(stderr: str) -> None:
    print_text("The end of the program's standard error:")
    for line in stderr.splitlines()[-_STDERR_LINES:]:
        print(f"  | {plain(line)}")
    print_text()


def _print_what_was_not_judged(verdict: Verdict) -> None:
    if verdict.unknown_keys:
        keys = ", ".join(f"{key!r}{suggestion(key)}" for key in verdict.unknown_keys)
        print_text(f"Unknown keys, not judged: {keys}.", indent="  ")
    for name, judged in verdict.quantities.items():
        if count := judged.numbers_where_undefined:
            print_text(f"Not judged: a number for {name} on {_cases(count)} where it is undefined.")
    if verdict.not_judged:
        print_text(f"Not judged: {', '.join(verdict.not_judged)}.", indent="  ")
    print_text()


def _conclusion(verdict: Verdict) -> str:
    if verdict.passed:
        sent = verdict.cases + verdict.invalid_cases
        judged = ", ".join(verdict.quantities) or "refusals"
        return f"PASSED on {_cases(sent)}: {judged}."
    reasons = []
    if breakdown := verdict.transcript.breakdown:
        reasons.append(_TITLES[breakdown.kind].lower())
    elif verdict.reports_nothing:
        error = _first_error(verdict.transcript)
        refusal = "" if error is None else f" (its first refusal says {error!r})"
        reasons.append(f"the program reported no quantity that could be judged{refusal}")
    if failed := [name for name, judged in verdict.quantities.items() if judged.failures]:
        reasons.append(", ".join(failed))
    if verdict.not_refused:
        reasons.append("invalid input accepted")
    return f"FAILED: {'; '.join(reasons)}."


def print_verdict(verdict: Verdict) -> None:
    """The report for people, with the conclusion last."""
    if verdict.quantities:
        _print_counts(verdict)
    for name, judged in verdict.quantities.items():
        _print_failures(name, judged)
    if failing := [v.failures[0].case for v in verdict.quantities.values() if v.failures]:
        _print_case(min(failing, key=lambda case: case.X.shape))
    if verdict.invalid_cases:
        _print_invalid(verdict)
    _print_breakdown(verdict.transcript)
    if not verdict.passed and verdict.transcript.stderr.strip():
        _print_stderr(verdict.transcript.stderr)
    if verdict.quantities or verdict.unknown_keys:
        _print_what_was_not_judged(verdict)
    print_text(_conclusion(verdict), indent="  ")
