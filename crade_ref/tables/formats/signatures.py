"""What a file is, told from its first bytes."""

import re

from crade_ref.core.errors import CradeError

START_BYTES = 4096

_READ = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "Feather": rb"ARROW1\x00|FEA1\x00|\xff{4}...\x00",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]",
    "SPSS portable": rb".{456,470}SPSSPORT",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB(?:RARY|V8  ) HEADER RECORD",
}
_TEXT = rb"(?:\xef\xbb\xbf)?\s*"
_REFUSED = {
    "an R data file (RDS or RData)": rb"RD[ABX][23]\n|[XB]\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d+\n",
    "an HDF5 or netCDF file": rb"\x89HDF\r\n|CDF[\x01\x02\x05]",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a NumPy file": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "an SQLite database": rb"SQLite format 3\x00",
    "a DuckDB database": rb".{8}DUCK.\x00\x00",
    "an Access database": rb"\x00\x01\x00\x00Standard (?:Jet|ACE) DB",
    "a dBase table": rb"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f]...\x00",
    "an ORC file": rb"ORC[\x00-\x08\x0b-\x1f]|ORC\n[\x00-\x1f]",
    "an Avro file": rb"Obj\x01",
    "a SAS catalog of formats": rb"\x00{12}\xc2\xea\x81\x63",
    "a SAS CPORT file": rb"\*\*COMPRESSED\*\*|LIB CONTROL ",
    "a tar archive": rb".{257}ustar[\x00 ][0 ]",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a Zstandard archive": rb"\x28\xb5\x2f\xfd",
    "an LZ4 archive": rb"\x04\x22\x4d\x18",
    "a PDF document": rb"%PDF-",
    "an RTF document": rb"\{\\rtf",
    "a PNG image": rb"\x89PNG",
    "a JPEG image": rb"\xff\xd8\xff",
    "a GIF image": rb"GIF8[79]a",
    "an HTML page": _TEXT + rb"(?i:<!doctype html|<html|<table)",
    "an XML document": _TEXT + rb"<\?xml",
    "a JSON document": _TEXT + rb'(?:\[\s*)?\{\s*"[^"\n]*"\s*:|\[\s*\[',
}


def unsupported(what: str) -> CradeError:
    """The refusal of a format that is known and is not read."""
    remedy = "unpack it" if what.endswith("archive") else "save the table as CSV"
    return CradeError(f"the file is {what}, which is not a supported format; {remedy}")


def format_of(start: bytes) -> str | None:
    """The name of a format that is read, or None for what may be delimited text."""
    for kind, signature in (_READ | _REFUSED).items():
        if re.match(signature, start, re.DOTALL):
            if kind in _REFUSED:
                raise unsupported(kind)
            return kind
    return None
