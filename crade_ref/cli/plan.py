"""`crade plan`: the R^2 that adjusting needs at a given p/n."""

from typing import Annotated, Any

import typer

from crade_ref.cli.output import print_json, print_table, print_text
from crade_ref.core.errors import CradeError

LADDER = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7)


def command(
    n: Annotated[int | None, typer.Option("--n", help="Units in the experiment.")] = None,
    p: Annotated[int | None, typer.Option("--p", help="Covariates, counting indicators.")] = None,
    ratio: Annotated[float | None, typer.Option(help="p/n, in place of --n and --p.")] = None,
    n1: Annotated[int | None, typer.Option(help="Treated units. Half by default.")] = None,
    gamma: Annotated[
        float,
        typer.Option(
            help="How much the effects vary: 0 for a constant effect, 2 when the two potential "
            "outcomes are uncorrelated."
        ),
    ] = 0.0,
    r2: Annotated[
        float | None, typer.Option(help="The R^2 you expect, to see the gain in precision.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show the R^2 needed for adjusting to pay, at one p/n or at several."""
    from crade_ref.analysis import planning

    if p is not None:
        if ratio is not None:
            raise CradeError("give either --p or --ratio, not both")
        ratio = planning.covariate_share(n, p)
    r1 = planning.treated_share(n, n1)
    rows = []
    for share in LADDER if ratio is None else (ratio,):
        needed = planning.thresholds(share, r1, gamma)
        rows.append(
            {
                "p_over_n": share,
                "R2_necessary": needed.necessary,
                "R2_sufficient": needed.sufficient,
                "adjusted_R2_sufficient": needed.adjusted(needed.sufficient),
                "std_error_ratio": None if r2 is None else needed.length_ratios(r2),
            }
        )
    if as_json:
        print_json({"r1": r1, "gamma": gamma, "R2": r2, "thresholds": rows})
    else:
        _print_plan(rows, r1, gamma, r2)


def _print_plan(rows: list[dict[str, Any]], r1: float, gamma: float, r2: float | None) -> None:
    effect = "a constant effect" if gamma == 0 else f"effects that vary with gamma = {gamma:g}"
    print_text(
        f"R^2 needed for db to beat the difference in means, with {r1:.0%} treated and {effect}."
    )
    print_text()
    header = ["p/n", "necessary", "sufficient", "as adjusted R^2"]
    keys = ["p_over_n", "R2_necessary", "R2_sufficient", "adjusted_R2_sufficient"]
    cells = [[f"{row[key]:.3f}" for key in keys] for row in rows]
    if r2 is not None:
        header.append(f"std. error at R^2 = {r2:.3g}")
        for line, row in zip(cells, rows, strict=True):
            line.append(" to ".join(dict.fromkeys(f"{x:.2f}" for x in row["std_error_ratio"])))
    print_table(header, cells, left=0)
    print_text()
    print_text(
        "R^2 is that of a regression on all n units, so useless covariates alone bring it to p/n. "
        "The adjusted R^2 is the sufficient one without that part: compare it with the adjusted "
        "R^2 of earlier data."
        + (" The standard error is relative to the unadjusted one." if r2 is not None else "")
        + (" No R^2 reaches a value above 1." if any(r["R2_sufficient"] > 1 for r in rows) else "")
        + " The figures are for large n and leverages close to p/n."
    )
