"""`crade study`: run a named simulation study, and store its result."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crade_ref.cli.output import print_table, print_text, require_writable, warn

if TYPE_CHECKING:
    import xarray as xr


_INTERRUPTED = 130


def _worst(result: "xr.Dataset", name: str, *, lowest: bool = False) -> str:
    values = result[name].to_series().dropna()
    if values.empty:
        return "-"
    cell = values.idxmin() if lowest else values.idxmax()
    return f"{values[cell]:.3f} ({result[name + '_mcse'].to_series()[cell]:.3f})"


def _print_summary(result: "xr.Dataset") -> None:
    print_text(
        f"Study {result.study}: {result.tau.size} cells, {result.replicates:,} assignments in "
        f"each, seed {result.seed}. The worst cell of each measure (Monte Carlo error):"
    )
    print_text()
    methods = [result.sel(estimator=label) for label in result.estimator.values]
    print_table(
        ["estimator", "variance", "cells", "rel. bias", "rel. RMSE", "coverage", "rel. length"],
        [
            [
                method.estimator.item(),
                method.interval_variance.item(),
                int(method.defined.sum()),
                _worst(method, "relative_bias"),
                _worst(method, "relative_rmse"),
                _worst(method, "coverage", lowest=True),
                _worst(method, "relative_length"),
            ]
            for method in methods
        ],
        left=2,
    )
    if not result.defined.all():
        print_text()
        print_text("An estimator with fewer cells is undefined in the rest; see the file's notes.")


def command(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME", help="main, cauchy, cauchy-transformed, populations or theorems."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="RESULT.nc", help="The netCDF file to write.")],
    reps: Annotated[
        int | None,
        typer.Option(metavar="N", help="Assignments in each cell. The paper's studies take 10000."),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="S", help="Draws the population and the assignments.")
    ] = 0,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. By default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this dask.distributed scheduler instead."),
    ] = None,
) -> None:
    """Run one of the paper's simulation studies.

    Finished chunks wait in the folder RESULT.nc.chunks, so that the same command resumes an
    interrupted run.
    """
    from crade_ref.core.inputs import whole_number
    from crade_ref.core.storage import save
    from crade_ref.studies import run_study
    from crade_ref.studies.checkpoints import chunk_files, remove_checkpoints

    require_writable(out)
    whole_number(seed, "--seed", minimum=0)
    folder = out.with_name(out.name + ".chunks")
    if finished := chunk_files(folder):
        warn(f"found {len(finished)} finished chunk(s) in {str(folder)!r}", kind="resuming")
    try:
        result = run_study(
            name, reps=reps, rng=seed, workers=workers, scheduler=scheduler, checkpoints=folder
        )
    except KeyboardInterrupt:
        kept = len(chunk_files(folder))
        warn(f"the same command resumes from {kept} finished chunk(s)", kind="interrupted")
        raise typer.Exit(_INTERRUPTED) from None
    finally:
        if not chunk_files(folder):
            remove_checkpoints(folder)
    save(result, out)
    remove_checkpoints(folder)
    _print_summary(result)
