"""The command `crade-verify`."""

from pathlib import Path
from typing import Annotated

import typer

from crade_ref.cli.app import run
from crade_ref.cli.output import print_json, require_writable
from crade_ref.core.errors import CradeError
from crade_ref.core.storage import save
from proofs_checks.ledger.index import load
from proofs_checks.ledger.records import as_dataset, as_records
from proofs_checks.ledger.run import Settings
from proofs_checks.ledger.runner import run_claims
from proofs_checks.reports.terminal import print_details, print_overview

FAILED = 1
_LARGEST_SEED = 2**63 - 1  # netCDF keeps it as an attribute

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.command()
def command(
    queries: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="CLAIM",
            help="Ids or LaTeX labels, or parts of them: lemma-A.1, thm:inference, theorem.",
            show_default=False,
        ),
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="Show the claims; run nothing.")] = False,
    full: Annotated[bool, typer.Option("--full", help="Longer ladders, more instances.")] = False,
    seed: Annotated[int, typer.Option(min=0, max=_LARGEST_SEED, help="Seed of all draws.")] = 0,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="RESULT.nc", help="Save the run as netCDF.")
    ] = None,
) -> None:
    """Check the results of Lu, Yang and Wang (arXiv:2309.02073): all, or the claims named.

    Exit 0: every check ended as it must. Exit 1: one did not. Exit 2: the input was refused.
    """
    if out is not None:
        _require_savable(out, listing)
    ledger, settings = load(), Settings(full=full, seed=seed)
    claims = ledger.select(queries or [])
    results = {} if listing else run_claims(claims, settings)
    records = as_records(ledger, claims, results, settings)
    show = print_json if json else print_details if queries else print_overview
    show(records)
    if out is not None:
        save(as_dataset(records), out)
    if any(result.problems for result in results.values()):
        raise typer.Exit(FAILED)


def _require_savable(out: Path, listing: bool) -> None:
    """Refuse before the run, which may be long."""
    if listing:
        raise CradeError("--list runs nothing, so --out has nothing to save; leave one of them out")
    require_writable(out)


def main() -> None:
    """Run `crade-verify`."""
    run(app)
