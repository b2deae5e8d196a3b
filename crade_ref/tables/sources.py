"""Open a file or a data frame. A file's format is told from its first bytes, not from its name."""

import gzip
import io
import os
import re
import zlib
from typing import IO, TypeAlias

import pandas as pd

from crade_ref.core.errors import CradeError
from crade_ref.tables import limits
from crade_ref.tables.column import Table
from crade_ref.tables.delimited import read_delimited
from crade_ref.tables.frames import read_frame, read_labelled, read_parquet
from crade_ref.tables.options import Request
from crade_ref.tables.workbooks import read_workbook

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

START_BYTES = 4096

_GZIP = b"\x1f\x8b"
_FORMATS = {
    "workbook": re.compile(rb"PK\x03\x04|\xd0\xcf\x11\xe0"),
    "Parquet": re.compile(rb"PAR1[\x00-\x1f]"),
    "SPSS": re.compile(rb"\$FL[23]"),
    "Stata": re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"),
}


def read_table(source: Source, request: Request) -> Table:
    """The wanted columns of any source."""
    if isinstance(source, pd.DataFrame):
        return read_frame(source, request)
    if not isinstance(source, str | os.PathLike):
        raise CradeError(
            f"the source must be a path or a pandas DataFrame, not a {type(source).__name__}"
        )
    try:
        with open(source, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.require_at_most(size, limits.FILE_BYTES, "bytes", "keep fewer rows or columns")
            if file.peek(len(_GZIP)).startswith(_GZIP):
                with gzip.GzipFile(fileobj=file) as unpacked:
                    return _read_stream(io.BufferedReader(unpacked), request)
            return _read_stream(file, request)
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise CradeError(f"cannot read {os.fspath(source)!r}: {reason}") from None


def _read_stream(stream: io.BufferedReader, request: Request) -> Table:
    start = stream.peek(START_BYTES)[:START_BYTES]
    kind = next((kind for kind, magic in _FORMATS.items() if magic.match(start)), None)
    if kind != "workbook" and request.sheet is not None:
        raise CradeError("--sheet was given, but the file is not a workbook")
    if kind is None:
        return read_delimited(stream, start, request)
    whole: IO[bytes] = stream if stream.seekable() else io.BytesIO(stream.read())
    if kind == "workbook":
        return read_workbook(whole, request)
    if kind == "Parquet":
        return read_parquet(whole, request)
    return read_labelled(whole, kind, request)
