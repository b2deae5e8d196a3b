"""One run of a program over the cases: its answers, and how it broke off if it did."""

import signal
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from crade_ref.conformance.process import Program, running
from crade_ref.conformance.protocol import Answer, UnreadableError, excerpt, parse_answer, requests
from crade_ref.conformance.vectors import Case, InvalidCase
from crade_ref.core.progress import progress

MAX_LINE_BYTES = 2**20
MAX_BLANK_LINES = 10_000


@dataclass(frozen=True)
class Breakdown:
    """Why a run did not end with every case answered and exit status 0."""

    kind: Literal["crash", "timeout", "unreadable"]
    message: str
    case: str | None
    """The first case without an answer."""


@dataclass(frozen=True)
class Transcript:
    """What came of a run."""

    answers: Mapping[str, Answer]
    breakdown: Breakdown | None = None
    stderr: str = ""


class _Inbox:
    """Cuts output into lines, and matches each with a case by its id."""

    def __init__(self, ids: Sequence[str]) -> None:
        self.answers: dict[str, Answer] = {}
        self._ids = ids
        self._unfinished = b""
        self._lines = 0

    @property
    def first_unanswered(self) -> str | None:
        return next((case for case in self._ids if case not in self.answers), None)

    def add(self, output: bytes) -> None:
        *lines, self._unfinished = (self._unfinished + output).split(b"\n")
        if len(self._unfinished) > MAX_LINE_BYTES:
            lines.append(self._unfinished)
        for line in lines:
            self._lines += 1
            try:
                self._file(line)
            except UnreadableError as fault:
                shown = excerpt(line.decode(errors="backslashreplace"))
                raise UnreadableError(
                    f"line {self._lines} of the output {fault}: {shown}"
                ) from None

    def _file(self, line: bytes) -> None:
        if len(line) > MAX_LINE_BYTES:
            raise UnreadableError(f"is longer than {MAX_LINE_BYTES} bytes")
        if not line.strip():
            if self._lines - len(self.answers) > MAX_BLANK_LINES:
                raise UnreadableError(f"is blank, like {MAX_BLANK_LINES} before it")
            return
        answer = parse_answer(line)
        if answer.id in self.answers:
            raise UnreadableError("answers a case for the second time")
        if answer.id not in self._ids:
            raise UnreadableError("has an id that was not sent")
        self.answers[answer.id] = answer


def _listen(program: Program, inbox: _Inbox, timeout: float, advance: Callable[..., None]) -> None:
    """Collect answers until the program ends or is silent. Only a new answer restarts the clock."""
    deadline = time.monotonic() + timeout
    while program.status is None:
        known = len(inbox.answers)
        inbox.add(program.exchange())
        if len(inbox.answers) > known:
            advance(len(inbox.answers) - known)
            deadline = time.monotonic() + timeout
        elif time.monotonic() > deadline:
            break
    # The last line may lack its line end; after a crash, it may lack more.
    if program.status == 0:
        inbox.add(b"\n")


def _breakdown(status: int | None, case: str | None, timeout: float) -> Breakdown | None:
    if status is None:
        lack = "gave no answer" if case else "answered every case, but did not exit"
        return Breakdown("timeout", f"the program {lack} within {timeout:g} s", case)
    if status == 0 and case is None:
        return None
    ending = (
        f"exited with status {status}"
        if status >= 0
        else f"was ended by signal {-status} ({signal.strsignal(-status)})"
    )
    when = "before it had answered every case" if case else "after it had answered every case"
    return Breakdown("crash", f"the program {ending} {when}", case)


def run_program(
    command: Sequence[str], cases: Sequence[Case | InvalidCase], timeout: float
) -> Transcript:
    """Start the command once and send every case, without waiting for answers in between.

    The run takes at most `timeout` seconds for each case, and once more for the exit.
    """
    inbox = _Inbox([case.id for case in cases])
    with running(command, requests(cases)) as program, progress(len(cases), "cases") as advance:
        try:
            _listen(program, inbox, timeout, advance)
            breakdown = _breakdown(program.status, inbox.first_unanswered, timeout)
        except UnreadableError as fault:
            breakdown = Breakdown("unreadable", str(fault), inbox.first_unanswered)
    return Transcript(inbox.answers, breakdown, program.stderr.decode(errors="backslashreplace"))
