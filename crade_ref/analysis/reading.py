"""The public readers: an experiment, or a population with both potential outcomes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crade_ref.analysis.experiment import Experiment
from crade_ref.core.arithmetic import Array
from crade_ref.core.boundary import public
from crade_ref.core.errors import CradeError, plain, warn
from crade_ref.core.words import quoted
from crade_ref.designs.building import units_in_complete_blocks
from crade_ref.prepared.population import Population
from crade_ref.tables.arms import read_arms
from crade_ref.tables.column import mark_missing
from crade_ref.tables.covariates import covariate_matrix
from crade_ref.tables.formats.sources import Source, read_table
from crade_ref.tables.groups import Groups, planned_with_both_arms
from crade_ref.tables.header import Names
from crade_ref.tables.identifiers import repeats
from crade_ref.tables.missing import rows_to_keep
from crade_ref.tables.options import Request, make_request
from crade_ref.tables.outcomes import read_outcomes
from crade_ref.tables.table import Table

# In a shorter table the last row can well equal the sum of the others by chance.
FEWEST_ROWS_ABOVE_A_TOTAL = 5


@public
def read_experiment(
    source: Source,
    *,
    outcome: str,
    treatment: str,
    treated: object = None,
    control: object = None,
    covariates: Sequence[str] = (),
    blocks: str | Sequence[str] | None = None,
    clusters: str | Sequence[str] | None = None,
    event: object = None,
    **options: Any,
) -> Experiment:
    """Read an experiment from a file or a data frame.

    Args:
        source: a data frame of pandas, polars or Arrow; the path of a text table or of a
            spreadsheet, Stata, SPSS, SAS, Parquet or Feather file; or "-" for standard input.
        outcome: the column of observed outcomes.
        treatment: the column that gives each unit's arm.
        treated: the treated arm's label, unless the labels are 0 and 1 or the like.
        control: the control arm's label, if there are more than two arms.
        covariates: columns of numbers or of categories. In a name, * stands for any text.
        blocks: the column within whose groups units were randomized. Several are crossed.
        clusters: the column whose groups were assigned as wholes. Several are crossed.
        event: the label of a binary outcome that counts as 1.
        **options: `categorical`, `numeric`, `interactions`, `drop_missing`,
            `drop_incomplete_blocks`, `impute`, `missing_codes`, `match_case`, `arithmetic`,
            `encoding`, `delimiter`, `decimal` and `sheet`. Each is the flag of `crade estimate`
            with that name, and messages call it so.

    Raises:
        CradeError: the table is faulty or ambiguous in a column that is used.
    """
    options |= {"covariates": covariates, "blocks": blocks, "clusters": clusters, "event": event}
    labels = (str(treated), str(control))
    request = make_request((outcome, treatment), options, treatment=str(treatment), labels=labels)
    table, request, notes = _load(source, request)
    outcome, treatment = (column.name for column in table.required)
    if outcome == treatment:
        raise CradeError(f"{quoted(outcome)} cannot be both the outcome and the treatment")
    arms = read_arms(table.required[1], treated, control, request.match_case, notes)

    # Rows of other arms go first, so that their gaps and faults do not count.
    rows = arms.treated_rows | arms.control_rows | table.required[1].missing
    table = table.keep(rows)
    members = {"treated": arms.treated_rows[rows], "control": arms.control_rows[rows]}

    doubts: list[str] = []
    rows = rows_to_keep(table, members, request, notes, doubts)
    table, z = table.keep(rows), members["treated"][rows]
    in_blocks, in_clusters = _groups(table, request, notes, doubts)
    if in_clusters is None:
        doubts += repeats(table.identifiers, z, in_blocks.labels.codes if in_blocks else None)
    rows = np.ones(len(z), dtype=bool)
    if in_blocks and request.drop_incomplete_blocks:
        rows, dropped = units_in_complete_blocks(z, in_blocks.labels)
        table, z, notes = table.keep(rows), z[rows], notes + dropped

    (y,), event = read_outcomes(table.required[:1], request, notes)
    members = {"treated": z, "control": ~z}
    X, names = covariate_matrix(table.covariates, len(y), members, request, notes)
    return Experiment(
        y=y,
        z=z.astype(int),
        X=X,
        names=names,
        places=table.required[0].places,
        outcome=outcome,
        treatment=treatment,
        treated=arms.treated,
        control=arms.control,
        blocks=_texts(in_blocks, rows),
        clusters=_texts(in_clusters, rows),
        block_columns=tuple(column.name for column in table.blocks),
        cluster_column=in_clusters.title if in_clusters else None,
        event=event,
        arithmetic=request.arithmetic,
        notes=_shown(notes),
        warnings=_shown(doubts),
    )


@public
def read_population(
    source: Source,
    *,
    y1: str,
    y0: str,
    n1: int | Mapping[Any, int],
    covariates: Sequence[str] = (),
    blocks: str | Sequence[str] | None = None,
    clusters: str | Sequence[str] | None = None,
    event: object = None,
    **options: Any,
) -> Population:
    """Read a population from a table that has both potential outcomes of every unit.

    `y1` and `y0` name their columns. `n1` is that of `Population`: a number, or a mapping from
    each block's label to a number, with a tuple of labels for crossed columns. The other arguments
    are those of `read_experiment`. The reader's notes are kept in the population's.
    """
    options |= {"covariates": covariates, "blocks": blocks, "clusters": clusters, "event": event}
    labels = tuple(map(str, n1)) if isinstance(n1, Mapping) else ()
    table, request, notes = _load(source, make_request((y1, y0), options, labels=labels))
    doubts: list[str] = []
    table = table.keep(rows_to_keep(table, {}, request, notes, doubts))
    in_blocks, in_clusters = _groups(table, request, notes, doubts)
    rows = np.ones(len(table.required[0].places), dtype=bool)
    if in_blocks and hasattr(n1, "items"):
        n1 = in_blocks.by_name(n1)
        if request.drop_incomplete_blocks:
            members = in_clusters.labels if in_clusters else None
            rows, dropped, n1 = planned_with_both_arms(n1, in_blocks.labels, members)
            table, notes = table.keep(rows), notes + dropped
    outcomes, _ = read_outcomes(table.required, request, notes)
    X, names = covariate_matrix(table.covariates, len(outcomes[0]), {}, request, notes)
    if all(map(_ends_in_total, outcomes)):
        notes.append(
            f"The outcomes in {table.required[0].place(-1)} are the sums of those above. It was "
            "read as a unit; if it is a row of totals, delete it."
        )
    return Population(
        outcomes[0],
        outcomes[1],
        X,
        n1=n1,
        names=names,
        notes=(*_shown(notes), *map(warn, doubts)),
        blocks=_texts(in_blocks, rows),
        clusters=_texts(in_clusters, rows),
    )


def _load(source: Source, request: Request) -> tuple[Table, Request, list[str]]:
    """The table, the request with its marked columns spelled as in the table, and the notes."""
    table = read_table(source, request)
    table = table.each(lambda column: mark_missing(column, request.missing_codes))
    used = Names(list(dict.fromkeys(column.name for column in table.required + table.covariates)))
    covariates = Names([column.name for column in table.covariates])
    categorical = _spelled_as_in(covariates, request.categorical, "covariate")
    numeric = _spelled_as_in(used, request.numeric, "used column")
    for name in categorical:
        if name in numeric:
            raise CradeError(f"{quoted(name)} is named by both --categorical and --numeric")
    return table, replace(request, categorical=categorical, numeric=numeric), list(table.notes)


def _groups(
    table: Table, request: Request, notes: list[str], doubts: list[str]
) -> tuple[Groups | None, Groups | None]:
    """The blocks and the clusters."""
    blocks, clusters = (
        Groups(columns, request.match_case, notes) if columns else None
        for columns in (table.blocks, table.clusters)
    )
    doubts += [doubt for groups in (blocks, clusters) if groups for doubt in groups.doubts()]
    return blocks, clusters


def _texts(groups: Groups | None, rows: np.ndarray) -> Array | None:
    return None if groups is None else groups.labels.texts()[rows]


def _shown(notes: list[str]) -> tuple[str, ...]:
    """Each note once, since a column may be read twice, and safe for a terminal."""
    return tuple(map(plain, dict.fromkeys(notes)))


def _spelled_as_in(names: Names, wanted: Sequence[str], noun: str) -> tuple[str, ...]:
    return tuple(names.names[i] for name in wanted for i in names.expand(name, noun))


def _ends_in_total(values: Array) -> bool:
    above, last = values[:-1].astype(float), float(values[-1])
    enough = np.count_nonzero(above) >= FEWEST_ROWS_ABOVE_A_TOTAL
    return bool(enough and last != 0 and np.isclose(above.sum(), last, atol=0))
