"""The judgement of a run: quantity by quantity, and as a whole."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from crade_ref.conformance.diagnosis import diagnose
from crade_ref.conformance.protocol import MAX_UNKNOWN_KEYS, Answer
from crade_ref.conformance.quantities import QUANTITIES
from crade_ref.conformance.runner import Transcript
from crade_ref.conformance.variants import Variant
from crade_ref.conformance.vectors import Case, InvalidCase

Kind = Literal["mismatch", "refusal", "skipped", "unreadable"]
FAILURE_KINDS: tuple[Kind, ...] = ("mismatch", "refusal", "skipped", "unreadable")


@dataclass(frozen=True)
class Failure:
    """One quantity on one case where it is defined, answered with anything but its value."""

    case: Case
    kind: Kind
    message: str
    observed: float | None = None


@dataclass(frozen=True)
class QuantityVerdict:
    """How a program did on one of the quantities that it reports."""

    passed: int
    failures: Sequence[Failure]
    """The smallest case first."""
    unanswered: int
    """Cases that the run did not reach."""
    undefined: int
    """Cases where it has no value, which are not judged."""
    numbers_where_undefined: int
    diagnosis: Variant | None

    @property
    def counts(self) -> Mapping[Kind, int]:
        """The number of failures of each kind."""
        found = Counter(failure.kind for failure in self.failures)
        return {kind: found[kind] for kind in FAILURE_KINDS}


@dataclass(frozen=True)
class Verdict:
    """How a program did."""

    transcript: Transcript
    cases: int
    quantities: Mapping[str, QuantityVerdict]
    """Those that were judged."""
    invalid_cases: int
    refused: int
    """Invalid cases that were refused, as they must be."""
    not_refused: Sequence[InvalidCase]

    @property
    def not_judged(self) -> list[str]:
        """The quantities that the program does not report, or that no case defines."""
        return [quantity for quantity in QUANTITIES if quantity not in self.quantities]

    @property
    def unknown_keys(self) -> list[str]:
        """Keys of the answers that are no quantity."""
        answers = self.transcript.answers.values()
        keys = dict.fromkeys(key for answer in answers for key in answer.unknown_keys)
        return list(keys)[:MAX_UNKNOWN_KEYS]

    @property
    def reports_nothing(self) -> bool:
        """Whether valid cases were sent, and there was nothing to judge."""
        return self.cases > 0 and not self.quantities

    @property
    def passed(self) -> bool:
        """Whether the program conforms."""
        failures = any(verdict.failures for verdict in self.quantities.values())
        broke_off = self.transcript.breakdown is not None
        return not (failures or broke_off or self.reports_nothing or self.not_refused)


def _has_number(answer: Answer, quantity: str) -> bool:
    return math.isfinite(answer.numbers.get(quantity, math.nan))


def _failure(quantity: str, case: Case, answer: Answer) -> Failure | None:
    if quantity in answer.numbers:
        observed = answer.numbers[quantity]
        if case.expected[quantity].accepts(observed):
            return None
        return Failure(case, "mismatch", repr(observed), observed)
    if quantity in answer.other_types:
        return Failure(case, "unreadable", f"{answer.other_types[quantity]}, not a number")
    if answer.error is not None:
        return Failure(case, "refusal", f"the error {answer.error!r}")
    return Failure(case, "skipped", "no value, though the program reports it for other cases")


def _judge_quantity(
    quantity: str, cases: Sequence[Case], answers: Mapping[str, Answer]
) -> QuantityVerdict | None:
    """None if the program does not report the quantity, or no case can test it."""
    defined = [case for case in cases if quantity in case.expected]
    answered = [(case, answers[case.id]) for case in defined if case.id in answers]
    numbers_where_undefined = sum(
        _has_number(answers[case.id], quantity)
        for case in cases
        if quantity not in case.expected and case.id in answers
    )
    tried = any(quantity in a.numbers or quantity in a.other_types for _, a in answered)
    if not (tried or (answered and numbers_where_undefined)):
        return None
    failures = [found for case, a in answered if (found := _failure(quantity, case, a))]
    observations = [(case, a.numbers[quantity]) for case, a in answered if quantity in a.numbers]
    return QuantityVerdict(
        passed=len(answered) - len(failures),
        failures=failures,
        unanswered=len(defined) - len(answered),
        undefined=len(cases) - len(defined),
        numbers_where_undefined=numbers_where_undefined,
        diagnosis=diagnose(quantity, observations),
    )


def _refuses(answer: Answer) -> bool:
    return answer.error is not None and not any(_has_number(answer, key) for key in answer.numbers)


def judge(
    transcript: Transcript, cases: Sequence[Case], invalid: Sequence[InvalidCase] = ()
) -> Verdict:
    """Hold a run's answers to the cases that were sent."""
    answers = transcript.answers
    by_size = sorted(cases, key=lambda case: case.X.shape)
    judged = {name: v for name in QUANTITIES if (v := _judge_quantity(name, by_size, answers))}
    reached = [case for case in invalid if case.id in answers]
    not_refused = [case for case in reached if not _refuses(answers[case.id])]
    refused = len(reached) - len(not_refused)
    return Verdict(transcript, len(cases), judged, len(invalid), refused, not_refused)
