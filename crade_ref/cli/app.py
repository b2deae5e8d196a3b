"""The entry point of `crade`, and the exit codes that it shares with `crade-verify`."""

import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Annotated

import typer

from crade_ref.cli.output import warn
from crade_ref.cli.streams import guarded_streams
from crade_ref.core.boundary import within_memory
from crade_ref.core.errors import CradeError, CradeWarning
from crade_ref.core.version import __version__

REFUSED = 2
_READER_LEFT = 141
"""What a shell reports of a program that a closed pipe has ended."""

app = typer.Typer(
    help="Debiased regression adjustment in completely randomized experiments.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for _name in ("estimate", "plan", "enumerate", "study", "plot", "conform", "examples"):
    app.command(_name)(import_module(f"crade_ref.cli.{_name}").command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"crade-ref {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """The options before a subcommand."""


def _exit_code(command: Callable[[], object]) -> int | str | None:
    try:
        with within_memory():
            command()
    except SystemExit as stop:
        return stop.code
    # The system's message names the file and the cause.
    except (CradeError, OSError) as refusal:
        warn(refusal, kind="error")
        return REFUSED
    return 0


def run(command: Callable[[], object]) -> None:
    """Run a command, with each warning as one line and a refusal as one line and exit code 2."""
    with guarded_streams() as output, warnings.catch_warnings():
        warnings.simplefilter("default", CradeWarning)
        warnings.showwarning = lambda message, *_, **__: warn(message)
        code = _exit_code(command)
        output.flush()
        if isinstance(output.failure, BrokenPipeError):
            code = code or _READER_LEFT
        elif output.failure:
            warn(f"cannot write to standard output: {output.failure.strerror}", kind="error")
            code = code or REFUSED
    sys.exit(code)


def main() -> None:
    """Run `crade`."""
    run(app)
