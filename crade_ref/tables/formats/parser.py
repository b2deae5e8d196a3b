"""Turn checked blocks of delimited text into columns, with the parser of pandas."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crade_ref.core.errors import CradeError
from crade_ref.tables import limits
from crade_ref.tables.formats.records import Block
from crade_ref.tables.header import SEARCHED_ROWS
from crade_ref.tables.threads import in_threads

# Before version 3.1 the default converter of pandas can be wrong in the last digit.
_OLD_PANDAS = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2])) < (3, 1)
_CORRECT_ROUNDING: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


@dataclass(frozen=True)
class Parser:
    """Which fields of each row to take, and how."""

    delimiter: str
    width: int
    positions: list[int]
    as_text: set[int]
    missing_codes: Mapping[int, list[str]]
    """For each position, the cells that pandas may turn into NaN."""
    mark: str | None
    """The decimal mark, if it is known."""

    def read(self, blocks: Iterable[Block]) -> tuple[pd.DataFrame, pd.Index, list[str]]:
        """The fields by position, the line on which each row starts, and the last lines."""
        places, tail = [], b""

        def within_limit() -> Iterator[Block]:
            nonlocal tail
            for block in blocks:
                places.append(block.places)
                limits.require_rows(sum(map(len, places)))
                tail = block.data
                yield block

        if not (frames := in_threads(self._frame, within_limit())):
            raise CradeError("the file has a header but no rows of data")
        lines = [line.decode() for line in tail.rstrip(b"\n").rsplit(b"\n", SEARCHED_ROWS)]
        frame = pd.concat(frames, ignore_index=True)
        return frame, pd.Index(np.concatenate(places), name="line"), lines[-SEARCHED_ROWS:]

    def _frame(self, block: Block) -> pd.DataFrame:
        try:
            frame = self._parse(block, self.as_text)
            if doubtful := self._doubtful(frame, block):
                frame = self._parse(block, self.as_text | doubtful)
        except OverflowError:
            frame = self._parse(block, set(self.positions))
        except pd.errors.ParserError as error:
            if "out of memory" in str(error):
                raise MemoryError from None
            frame = pd.DataFrame()
        if len(frame) != len(block.places):
            raise CradeError(
                f"lines {block.places[0]} to {block.places[-1]} have misplaced quotation marks; "
                "put quotes only around whole values"
            )
        # Joined to another block's numbers, truth values would become 1 and 0.
        truths = {i: object for i, dtype in frame.dtypes.items() if dtype.kind == "b"}
        return frame.astype(truths) if truths else frame

    def _doubtful(self, frame: pd.DataFrame, block: Block) -> set[Any]:
        """The columns that pandas may have misread as numbers, to be parsed again as text."""
        # Without a known decimal mark, 1.234 may be a thousand and more.
        unsettled = self.mark is None and b"." in block.data
        doubtful = {i for i, dtype in frame.dtypes.items() if unsettled and dtype.kind == "f"}
        # Beside an integer beyond 64 bits, cells go to Python's `int`, to which 2020_1 is 20201.
        objects = {i for i, dtype in frame.dtypes.items() if dtype == "O"} - self.as_text
        return doubtful | {i for i in objects if "integer" in pd.api.types.infer_dtype(frame[i])}

    def _parse(self, block: Block, as_text: set[int]) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(block.data),
            sep=self.delimiter,
            decimal=self.mark or ".",
            header=None,
            names=range(self.width),
            usecols=self.positions,
            dtype=dict.fromkeys(as_text, object),
            na_values=self.missing_codes,
            keep_default_na=False,
            # Looking for padding slows the parser by a quarter.
            skipinitialspace=b" " in block.data,
            low_memory=False,
            **_CORRECT_ROUNDING,
        )
