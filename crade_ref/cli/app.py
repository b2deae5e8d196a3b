"""The entry point of `crade`, and the exit codes that it shares with `crade-verify`."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from crade_ref.cli.output import warn
from crade_ref.cli.streams import guarded_streams
from crade_ref.core.boundary import within_memory
from crade_ref.core.errors import CradeError, CradeWarning
from crade_ref.core.version import __version__
from crade_ref.core.words import design_hint

REFUSED = 2
_READER_LEFT = 141
"""What a shell reports of a program that a closed pipe has ended."""


class Command(TyperCommand):
    """A command that drops no option in silence, and knows other programs' words for a design."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = {flag for parameter in self.params for flag in parameter.opts}
        for typed in (arg.partition("=")[0] for arg in args if arg.startswith("--")):
            if "--blocks" in flags and typed not in flags and (hint := design_hint(typed[2:])):
                raise CradeError(f"no option {typed}; {hint}")
        given = self.make_parser(ctx).parse_args(args=list(args))[2]
        for option in dict.fromkeys(given):
            if given.count(option) > 1 and not (
                option.multiple or getattr(option, "is_flag", False)
            ):
                warn(f"{option.opts[0]} takes one value, so all but the last were ignored.")
        return super().parse_args(ctx, args)


app = typer.Typer(
    help="Debiased regression adjustment in completely randomized experiments.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for _name in ("estimate", "compare", "plan", "enumerate", "study", "plot", "conform", "examples"):
    app.command(_name, cls=Command)(import_module(f"crade_ref.cli.{_name}").command)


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
    if isinstance(command, typer.Typer):
        # On Windows it would match a pattern of columns, such as x*, against the names of files.
        command = partial(command, windows_expand_args=False)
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
