"""Tables whose columns have names and types: data frames, Parquet, Stata and SPSS."""

from collections.abc import Mapping, Sequence
from typing import IO, Any

import pandas as pd

from crade_ref.core.errors import CradeError
from crade_ref.tables import limits
from crade_ref.tables.column import Table, make_column
from crade_ref.tables.extras import library
from crade_ref.tables.header import SEARCHED_ROWS, select
from crade_ref.tables.numerals import table_mark
from crade_ref.tables.options import Request


def read_frame(frame: pd.DataFrame, request: Request) -> Table:
    """The wanted columns of a data frame. Messages name a row by its index."""
    limits.require_rows(len(frame))
    names = [str(name) for name in frame.columns]
    cells = [(names[i], frame.iloc[:, i]) for i in select(names, request)]
    return _table(cells, frame.index.to_flat_index().rename("index"), {})


def read_parquet(stream: IO[bytes], request: Request) -> Table:
    """The wanted columns of a Parquet file."""
    with library("pyarrow.parquet", "Parquet") as parquet:
        file = parquet.ParquetFile(stream)
        names = _wanted(file.schema_arrow.names, file.metadata.num_rows, request)
        stored = file.read(columns=list(dict.fromkeys(names)))
        cells = [(name, stored[name].to_pandas(integer_object_nulls=True)) for name in names]
    return _table(cells, _row_numbers(stored.num_rows), {})


def read_labelled(stream: IO[bytes], kind: str, request: Request) -> Table:
    """The wanted columns of a Stata or SPSS file. The file's own missing codes become missing."""
    with library("pyreadstat", kind) as pyreadstat:
        read = pyreadstat.read_dta if kind == "Stata" else pyreadstat.read_sav
        _, about = read(stream, metadataonly=True, encoding=request.encoding)
        names = _wanted(about.column_names, about.number_rows or 0, request)
        stream.seek(0)
        frame, about = read(stream, usecols=list(set(names)), encoding=request.encoding)
    cells = [(name, frame[name]) for name in names]
    return _table(cells, _row_numbers(len(frame)), about.variable_value_labels)


def _wanted(header: Sequence[str], rows: int, request: Request) -> list[str]:
    """The names to load, once the size that the file declares has been accepted."""
    names = [header[i] for i in select(header, request)]
    limits.require_rows(rows)
    limits.require_at_most(rows * len(names), limits.MATRIX_CELLS, "values", "use fewer columns")
    return names


def _row_numbers(count: int) -> pd.Index:
    return pd.RangeIndex(1, count + 1, name="row")


def _table(
    cells: list[tuple[str, pd.Series]], places: pd.Index, labels: Mapping[str, Mapping[Any, str]]
) -> Table:
    if len(places) == 0:
        raise CradeError("the table has no rows of data")
    mark = table_mark(series.iloc[:SEARCHED_ROWS] for _, series in cells)
    columns = [
        make_column(name, series, places, decimal=mark, value_labels=labels.get(name, {}))
        for name, series in cells
    ]
    return Table(columns, [])
