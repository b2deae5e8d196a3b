"""Copies of a workbook, edited in memory, from which calamine reads what it otherwise cannot."""

import io
import re
import zipfile
from collections.abc import Callable
from typing import IO

from crade_ref.tables import limits

_BILLIONS = rb"-?(?:\d{10}|[iI][nN][fF]|[\d.]+[eE]\+?0*(?:9|[1-9]\d))"
_HAS_BILLIONS = re.compile(rb"v>" + _BILLIONS)
_STYLE_OF_BILLIONS = re.compile(
    rb' s="\d+"(?=[^<>]*>\s*(?:<(?:\w+:)?f\b[^<>]*>(?:[^<>]*</(?:\w+:)?f>)?\s*)?<(?:\w+:)?v>'
    + _BILLIONS
    + rb")"
)

_CODE = rb"[\x00\x07\x0f\x17\x1d\x24\x2a\x2b]"  # of an error, in the binary formats
# By the ending of a sheet's name: how a cell with an error is written, and how it gets a value.
_ERRORS = {
    ".xml": (
        (rb' t="e"', b' t="str"'),  # xlsx
        # A formula that was never calculated, as libraries write them
        (
            rb'(<c (?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>',
            rb"\1<v>1</v></c>",
        ),
        (  # ods
            rb'office:value-type="\w+"[^<>]*? calcext:value-type="error"',
            b'office:value-type="string" office:string-value="error"',
        ),
    ),
    # In xlsb and xls, the record of a constant error, or of a formula's, becomes a truth value's.
    ".bin": (
        (rb"\x03(?=\x09..\0\0....%b)" % _CODE, b"\x04"),
        (rb"\x0b(?=(?:[\x0f-\x7f]|[\x80-\xff].)..\0\0....%b)" % _CODE, b"\x0a"),
    ),
    ".xls": (
        (rb"(\x05\x02\x08\0.{6}%b)\x01" % _CODE, b"\\1\0"),
        (rb"(\x06\0.{8})\x02(?=.%b...\xff\xff)" % _CODE, b"\\1\x01"),
    ),
}
_SHEET = re.compile(r"xl/worksheets/[^/]*\.(?:xml|bin)|content\.xml")


def without_impossible_dates(stream: IO[bytes]) -> IO[bytes]:
    """The workbook with no format on a number of a billion or more, which no date or time is.

    calamine fails on a whole sheet if one such cell is formatted as a date or a duration.
    """

    def edit(ending: str, sheet: bytes) -> bytes:
        is_affected = ending == ".xml" and _HAS_BILLIONS.search(sheet)
        return _STYLE_OF_BILLIONS.sub(b"", sheet) if is_affected else sheet

    return _edited(stream, edit)


def with_errors_shown(stream: IO[bytes]) -> IO[bytes]:
    """The workbook with some value in each cell that has an error, such as #N/A.

    calamine reads an error as an empty cell, so a row of them would be skipped as an empty row.
    The copy tells only where the errors are: no value is taken from it.
    """

    def edit(ending: str, sheet: bytes) -> bytes:
        for error, value in _ERRORS[ending]:
            sheet = re.sub(error, value, sheet, flags=re.DOTALL)
        return sheet

    return _edited(stream, edit)


def _edited(stream: IO[bytes], edit: Callable[[str, bytes], bytes]) -> IO[bytes]:
    """A copy with each sheet edited, or the stream itself if that changes nothing."""
    copy = stream
    stream.seek(0)
    if (start := stream.read(2)) != b"PK":
        whole = start + stream.read()
        copy = stream if (edited := edit(".xls", whole)) == whole else io.BytesIO(edited)
    else:
        with zipfile.ZipFile(stream) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.require_at_most(size, limits.FILE_BYTES, "bytes unpacked", "save it as CSV")
            names = dict.fromkeys(archive.namelist())
            sheets = ((name, archive.read(name)) for name in filter(_SHEET.fullmatch, names))
            changed = {name: new for name, old in sheets if (new := edit(name[-4:], old)) != old}
            if changed:
                with zipfile.ZipFile(copy := io.BytesIO(), "w") as packed:
                    for name in names:
                        packed.writestr(name, changed.get(name) or archive.read(name))
    stream.seek(0)
    copy.seek(0)
    return copy
