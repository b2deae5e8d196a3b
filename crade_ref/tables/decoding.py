"""From bytes to text, for files that do not say what their encoding is."""

import codecs
import contextlib
import re
from collections.abc import Iterable, Sequence

import charset_normalizer

from crade_ref.core.errors import CradeError

# Maps each byte to one character and back, so a cell can be decoded later, and only if it is used.
RAW = "latin-1"

CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("gb18030", "cp932", "cp949", "cp950", "mac_roman", "cp850"),
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_ACCENT_IN_A_WORD = re.compile(rb"[a-z][\x80-\xff]|[\x80-\xff][a-z]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}")


def marked_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes show it. None means that ASCII stands for itself."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(_CONTROL_BYTES.findall(start.replace(b"\0", b""))) > len(start) / 20:
        raise CradeError(
            "the file is not text, nor a workbook, Stata, SPSS or Parquet file; save it as CSV"
        )
    return None


def _mended(cell: str) -> str:
    """The cell as UTF-8, with each byte that does not fit as the Western letter of that code."""
    text = cell.encode(RAW).decode("utf-8", errors="surrogateescape")
    return _STRAY_BYTE.sub(
        lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text
    )


class CellDecoder:
    """Decodes cells that were read as RAW: as UTF-8 where they are, else in one code page.

    Equal bytes give equal text, so a wrong guess of the page can garble how a label looks, but it
    changes no number and splits no category.
    """

    def __init__(self, sample: str, typed: Iterable[str]) -> None:
        self._sample = sample.encode(RAW)
        self._typed = [word.casefold() for word in typed if not word.isascii()]
        self._page: str | None = None

    def __call__(self, cell: str) -> str:
        """The cell's text."""
        if cell.isascii():
            return cell
        data = cell.encode(RAW)
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode("utf-8")
        self._page = self._page or self._guess(self._sample + b"\n" + data)
        return data.decode(self._page, errors="backslashreplace")

    def column(self, cells: Sequence[str]) -> list[str]:
        """The text of each distinct cell. A UTF-8 label with one stray byte joins its twin."""
        texts = [self(cell) for cell in cells]
        if self._page is None:
            return texts
        known = set(texts)
        mended = map(_mended, cells)
        return [new if new in known else old for old, new in zip(texts, mended, strict=True)]

    def notes(self) -> list[str]:
        """Say so if a code page had to be guessed."""
        if self._page is None:
            return []
        return [
            f"The file is not UTF-8, and its text was read as {self._page}. If names or labels "
            "look wrong, give the code page with --encoding."
        ]

    def _guess(self, data: bytes) -> str:
        """A page in which the words that the user typed occur, the likeliest first."""
        pages = list(CODE_PAGES)
        if _OTHER_SCRIPT.search(data) or not _ACCENT_IN_A_WORD.search(data):
            words = b" ".join(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\x7a\x80-\xff]*", data))
            best = charset_normalizer.from_bytes(words, cp_isolation=pages).best()
            if best is not None:
                pages.insert(0, best.encoding)

        def found(page: str) -> int:
            text = data.decode(page, errors="replace").casefold()
            return sum(word in text for word in self._typed)

        return max(pages, key=found)
