"""The public readers: an experiment, or a population with both potential outcomes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crade_ref.analysis.experiment import Experiment
from crade_ref.core.arithmetic import Array
from crade_ref.core.errors import CradeError
from crade_ref.core.population import Population
from crade_ref.tables.arms import read_arms
from crade_ref.tables.column import Column, mark_missing
from crade_ref.tables.covariates import covariate_matrix
from crade_ref.tables.header import Names
from crade_ref.tables.kinds import read_outcome
from crade_ref.tables.missing import rows_to_keep
from crade_ref.tables.options import Request, make_request
from crade_ref.tables.sources import Source, read_table
from crade_ref.tables.words import quoted

# In a shorter table the last row can well equal the sum of the others by chance.
FEWEST_ROWS_ABOVE_A_TOTAL = 5


def read_experiment(
    source: Source,
    *,
    outcome: str,
    treatment: str,
    treated: object = None,
    control: object = None,
    covariates: Sequence[str] = (),
    **options: Any,
) -> Experiment:
    """Read an experiment from a file or a pandas data frame.

    Args:
        source: a data frame, or the path of a CSV, TSV, spreadsheet, Stata, SPSS or Parquet file.
        outcome: the column of observed outcomes.
        treatment: the column that gives each unit's arm.
        treated: the treated arm's label, unless the labels are 0 and 1 or the like.
        control: the control arm's label, if there are more than two arms.
        covariates: columns of numbers or of categories. In a name, * stands for any text.
        **options: `categorical`, `numeric`, `interactions`, `drop_missing`, `impute`,
            `missing_codes`, `match_case`, `arithmetic`, `encoding`, `delimiter`, `decimal` and
            `sheet`. Each is the flag of `crade estimate` with that name, and messages call it so.

    Raises:
        CradeError: the table is faulty or ambiguous in a column that is used.
    """
    request = make_request(
        (outcome, treatment),
        {"covariates": covariates, **options},
        treatment=str(treatment),
        arm_labels=(str(treated), str(control)),
    )
    columns, request, notes = _load(source, request)
    if columns[0].name == columns[1].name:
        raise CradeError(f"{quoted(columns[0].name)} cannot be both the outcome and the treatment")
    arms = read_arms(columns[1], treated, control, request.match_case, notes)

    # Rows of other arms go first, so that their gaps and faults do not count.
    rows = arms.treated_rows | arms.control_rows | columns[1].missing
    columns = [column.keep(rows) for column in columns]
    groups = {"treated": arms.treated_rows[rows], "control": arms.control_rows[rows]}

    rows = rows_to_keep(columns[:2], columns[2:], groups, request, notes)
    columns = [column.keep(rows) for column in columns]
    groups = {arm: members[rows] for arm, members in groups.items()}

    y = read_outcome(columns[0], request, notes)
    X, names = covariate_matrix(columns[2:], len(y), groups, request, notes)
    return Experiment(
        y=y,
        z=groups["treated"].astype(int),
        X=X,
        names=names,
        places=columns[0].places,
        outcome=columns[0].name,
        treatment=columns[1].name,
        treated=arms.treated,
        control=arms.control,
        arithmetic=request.arithmetic,
        notes=tuple(notes),
    )


def read_population(
    source: Source, *, y1: str, y0: str, n1: int, covariates: Sequence[str] = (), **options: Any
) -> Population:
    """Read a population from a table that has both potential outcomes of every unit.

    `y1` and `y0` name their columns, and `n1` units are to be treated. The other arguments are
    those of `read_experiment`. The reader's notes are kept in the population's.
    """
    request = make_request((y1, y0), {"covariates": covariates, **options})
    columns, request, notes = _load(source, request)
    rows = rows_to_keep(columns[:2], columns[2:], {}, request, notes)
    columns = [column.keep(rows) for column in columns]
    outcomes = [read_outcome(column, request, notes) for column in columns[:2]]
    X, names = covariate_matrix(columns[2:], len(outcomes[0]), {}, request, notes)
    if all(map(_ends_in_total, outcomes)):
        notes.append(
            f"The outcomes in {columns[0].place(-1)} are the sums of those above. It was read as "
            "a unit; if it is a row of totals, delete it."
        )
    return Population(outcomes[0], outcomes[1], X, n1=n1, names=names, notes=notes)


def _load(source: Source, request: Request) -> tuple[list[Column], Request, list[str]]:
    """The columns, the request with its marked columns spelled as in the table, and the notes."""
    table = read_table(source, request)
    columns = [mark_missing(column, request.missing_codes) for column in table.columns]
    used = Names(list(dict.fromkeys(column.name for column in columns)))
    covariates = Names([column.name for column in columns[len(request.required) :]])
    categorical = _spelled_as_in(covariates, request.categorical, "covariate")
    numeric = _spelled_as_in(used, request.numeric, "used column")
    for name in categorical:
        if name in numeric:
            raise CradeError(f"{quoted(name)} is named by both --categorical and --numeric")
    return columns, replace(request, categorical=categorical, numeric=numeric), list(table.notes)


def _spelled_as_in(names: Names, wanted: Sequence[str], noun: str) -> tuple[str, ...]:
    return tuple(names.names[i] for name in wanted for i in names.expand(name, noun))


def _ends_in_total(values: Array) -> bool:
    above, last = values[:-1].astype(float), float(values[-1])
    enough = np.count_nonzero(above) >= FEWEST_ROWS_ABOVE_A_TOTAL
    return bool(enough and last != 0 and np.isclose(above.sum(), last, atol=0))
