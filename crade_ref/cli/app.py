"""The entry point of `crade`, and the exit codes that it shares with `crade-verify`."""

import io
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from crade_ref.cli.output import warn
from crade_ref.core.errors import CradeError, CradeWarning
from crade_ref.version import __version__

REFUSED = 2

app = typer.Typer(
    help="Debiased regression adjustment in completely randomized experiments.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for _name in ("estimate", "plan", "enumerate", "study", "plot", "conform"):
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


def run(command: typer.Typer) -> None:
    """Run a command, with each warning as one line and a refusal as one line and exit code 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", CradeWarning)
        warnings.showwarning = lambda message, *_, **__: warn(message)
        try:
            command()
        except CradeError as refusal:
            warn(refusal, kind="error")
            sys.exit(REFUSED)


def main() -> None:
    """Run `crade`."""
    run(app)
