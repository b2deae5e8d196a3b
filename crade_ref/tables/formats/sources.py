"""Open a file or a data frame. A file's format is told from its first bytes, not from its name."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zipfile
import zlib
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO, Any, TypeAlias

from crade_ref.core.errors import CradeError
from crade_ref.core.words import listed, quoted
from crade_ref.tables import limits
from crade_ref.tables.formats import packages
from crade_ref.tables.formats.delimited import read_delimited
from crade_ref.tables.formats.extras import library
from crade_ref.tables.formats.frames import open_frame, read_arrow, read_frame, read_parquet
from crade_ref.tables.formats.signatures import START_BYTES, format_of, unsupported
from crade_ref.tables.formats.workbooks import read_workbook
from crade_ref.tables.options import Request
from crade_ref.tables.table import Table

Source: TypeAlias = Any
"""A path, '-' for standard input, or a data frame of pandas, polars or Arrow."""

STANDARD_INPUT = "-"
MOST_LAYERS = 3

_UNPACKERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_OTHER_ZIPS = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "index/document.iwa": "an Apple Numbers or Pages document",
    "xdata.json": "a jamovi file",
}
_BESIDE_THE_DATA = ("readme", "license", "licence", "codebook", ".")
_DOCUMENTS = (".md", ".pdf", ".doc", ".docx", ".html", ".do", ".r", ".py", ".sps", ".sas")


def read_table(source: Source, request: Request) -> Table:
    """The wanted columns of any source."""
    if not isinstance(source, str | os.PathLike):
        if (frame := open_frame(source)) is None:
            raise CradeError(
                "the source must be a path or a pandas DataFrame, or a table of polars or Arrow, "
                f"not a {type(source).__name__}"
            )
        return read_frame(frame, request)
    path = os.fspath(source)
    if "\0" in str(path):
        raise CradeError(f"cannot read {path!r}: no file has such a name")
    try:
        if path == STANDARD_INPUT:
            if sys.stdin is None:
                raise CradeError("cannot read standard input: it is closed")
            return _read_stream(sys.stdin.buffer, request)
        with open(path, "rb") as file:
            _require_size(os.fstat(file.fileno()).st_size)
            return _read_stream(file, request, on_disk=file.seekable())
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        reason = getattr(error, "strerror", None) or error
        raise CradeError(f"cannot read {path!r}: {reason}") from None


def _require_size(size: int) -> None:
    limits.require_at_most(size, limits.FILE_BYTES, "bytes", "keep fewer rows or columns")


class _Rejoined(io.RawIOBase):
    """A stream with the bytes that were read from it put back, since a pipe cannot be rewound."""

    def __init__(self, start: bytes, rest: IO[bytes]) -> None:
        self._start, self._rest, self._size = io.BytesIO(start), rest, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._start.readinto(buffer) or self._rest.readinto(buffer)  # type: ignore[attr-defined]
        self._size += count
        _require_size(self._size)
        return count


def _read_stream(
    source: IO[bytes], request: Request, *, on_disk: bool = False, layers: int = 0
) -> Table:
    if layers > MOST_LAYERS:
        raise CradeError(f"the file is packed more than {MOST_LAYERS} times over; unpack it")
    start = source.read(START_BYTES)
    kind = format_of(start)
    if on_disk:
        source.seek(0)
    stream: IO[bytes] = source if on_disk else io.BufferedReader(_Rejoined(start, source), 2**16)
    if kind in _UNPACKERS:
        with _UNPACKERS[kind](stream) as unpacked:
            return _read_stream(unpacked, request, layers=layers + 1)
    if kind is not None and not on_disk:
        stream = io.BytesIO(stream.read())
    if kind == "zip" and not _is_workbook(stream):
        return _read_archive(stream, request, layers)
    if kind in ("zip", "workbook"):
        return read_workbook(stream, request)
    if request.sheet is not None:
        raise CradeError("--sheet was given, but the file is not a workbook")
    if kind is None:
        return read_delimited(stream, start, request)
    if kind in packages.READERS:
        return packages.read_package(stream, kind, request)
    return read_parquet(stream, request) if kind == "Parquet" else read_arrow(stream, request)


def _is_workbook(stream: IO[bytes]) -> bool:
    try:
        with zipfile.ZipFile(stream) as archive:
            parts = {name.lower().replace("\\", "/") for name in archive.namelist()}
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise CradeError(
            "the file cannot be read as a workbook or a zip archive: it is damaged or cut short"
        ) from None
    for part in parts.intersection(_OTHER_ZIPS):
        raise unsupported(_OTHER_ZIPS[part])
    return bool(parts & _WORKBOOK_PARTS) or "[content_types].xml" in parts


def _read_archive(stream: IO[bytes], request: Request, layers: int) -> Table:
    """The one table in a zip archive. Documents and scripts beside it are passed over."""
    with library("zipfile", "a zip archive"):
        archive = zipfile.ZipFile(stream)
        files = [member.filename for member in archive.infolist() if not member.is_dir()]
        tables = [name for name in files if not _is_beside_the_data(PurePosixPath(name.lower()))]
        if len(tables := tables or files) != 1:
            found = f"several files ({listed(map(quoted, tables))})" if tables else "no file"
            raise CradeError(f"the zip archive holds {found}; unpack it, and name the one to read")
        try:
            member = archive.open(tables[0])
        except RuntimeError:
            raise CradeError(
                "the zip archive has a password or an unusual compression; unpack it"
            ) from None
    with archive, member:
        table = _read_stream(member, request, layers=layers + 1)
    return replace(table, notes=[f"Read {quoted(tables[0])} from the zip archive.", *table.notes])


def _is_beside_the_data(path: PurePosixPath) -> bool:
    return path.name.startswith(_BESIDE_THE_DATA) or path.suffix in _DOCUMENTS
