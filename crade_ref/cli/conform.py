"""`crade conform`: judge another implementation by the test vectors."""

import difflib
import math
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crade_ref.cli.examples import copies_of, write_all
from crade_ref.cli.output import print_json, print_text
from crade_ref.core.bundled import data_path
from crade_ref.core.errors import CradeError
from crade_ref.core.files import refusing

if TYPE_CHECKING:
    from crade_ref.conformance.vectors import Case, InvalidCase

FAILED = 1
DEFAULT_TIMEOUT = 30.0
"""Seconds: enough to start R or Julia on a busy machine."""


def command(
    program: Annotated[
        list[str] | None,
        typer.Argument(metavar="COMMAND", help="The program and its arguments, after --."),
    ] = None,
    invalid: Annotated[
        bool, typer.Option("--invalid", help="Also send invalid inputs, which must be refused.")
    ] = False,
    degenerate: Annotated[
        bool,
        typer.Option("--degenerate", help="Also send cases with no or with redundant covariates."),
    ] = False,
    designs: Annotated[
        bool, typer.Option("--designs", help='Also send cases with "blocks" or "clusters".')
    ] = False,
    case: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Send only this case. May be repeated.")
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to wait for each next answer.")
    ] = DEFAULT_TIMEOUT,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    export: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="Copy the vectors and the example adapters to a new folder."
        ),
    ] = None,
) -> None:
    """Test another implementation against the exact test vectors.

    COMMAND is started once, without a shell. It reads one JSON object a line, with "id", "y", "z"
    and "X", and answers each with a line such as {"id": ..., "tau_db": 1.25, "sigma2_hd_cb": 3.5}
    or {"id": ..., "error": "why"}. It is judged on the quantities that it reports.
    """
    if export is not None:
        if program or invalid or degenerate or designs or case or as_json:
            raise CradeError("--export only copies files; give it no command and no other option")
        _export(export)
        return
    if not program:
        raise CradeError(
            "give the program to test after --, as in: crade conform -- python adapter.py "
            "(crade conform --export FOLDER writes example adapters)"
        )
    if not 0 < timeout < math.inf:
        raise CradeError(f"--timeout must be a positive number of seconds, not {timeout:g}")
    cases, faulty = _chosen(case or [], invalid, degenerate, designs)
    if not _conform(program, cases, faulty, timeout, as_json):
        raise typer.Exit(FAILED)


def _chosen(
    wanted: Sequence[str], invalid: bool, degenerate: bool, designs: bool
) -> tuple[list["Case"], list["InvalidCase"]]:
    """The valid and the invalid cases to send. An id may name a case of any file."""
    from crade_ref.conformance.vectors import read_cases, read_invalid_cases

    faulty = read_invalid_cases(designs=designs) if invalid else []
    if not wanted:
        return read_cases(degenerate=degenerate, designs=designs), faulty
    all_valid = read_cases(degenerate=True, designs=True)
    all_faulty = read_invalid_cases(designs=True)
    _require_known(wanted, [case.id for case in all_valid] + [case.id for case in all_faulty])
    ids = {*wanted, *(case.id for case in faulty)}
    return [c for c in all_valid if c.id in ids], [c for c in all_faulty if c.id in ids]


def _conform(
    program: Sequence[str],
    cases: Sequence["Case"],
    faulty: Sequence["InvalidCase"],
    timeout: float,
    as_json: bool,
) -> bool:
    from crade_ref.cli.conform_report import as_document, print_verdict
    from crade_ref.conformance.runner import run_program
    from crade_ref.conformance.verdict import judge

    with _signals_unwind():
        verdict = judge(run_program(program, [*cases, *faulty], timeout), cases, faulty)
    if as_json:
        print_json(as_document(verdict))
    else:
        print_verdict(verdict)
    return verdict.passed


def _require_known(wanted: Sequence[str], ids: Sequence[str]) -> None:
    for name in wanted:
        if name not in ids:
            [nearest] = difflib.get_close_matches(name, ids, n=1, cutoff=0)
            raise CradeError(f"there is no case {name!r}; the nearest id is {nearest!r}")


@contextmanager
def _signals_unwind() -> Iterator[None]:
    """Let a request to stop run the clean-up, since it does not reach the program's session."""
    stops = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    fatal = [number for number in stops if signal.getsignal(number) is signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def _export(folder: Path) -> None:
    """Copy the vectors and the adapters to a folder that is new or empty."""
    with refusing("write to the folder", folder):
        if folder.exists() and any(folder.iterdir()):
            raise CradeError(f"{str(folder)!r} is not empty; give a new folder")
    write_all(copies_of(data_path("vectors"), folder))
    print_text(f"Wrote the vectors to {folder}, and the examples to {folder / 'adapters'}.")
