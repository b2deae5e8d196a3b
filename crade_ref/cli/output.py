"""How the commands print: results on standard output, warnings on standard error, text as text."""

import json
import math
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from crade_ref.core.boundary import with_seed_text
from crade_ref.core.errors import plain

_WIDTH = 80
_LABEL_WIDTH = 12


def print_text(text: str = "", *, indent: str = "") -> None:
    """One wrapped paragraph, whose later lines start with `indent`."""
    print(
        textwrap.fill(
            plain(text),
            _WIDTH,
            subsequent_indent=indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
    )


def print_item(label: str, text: str) -> None:
    """A paragraph with a short label in its margin."""
    print_text(f"{label:<{_LABEL_WIDTH}}{text}", indent=" " * _LABEL_WIDTH)


def number_format(estimate: Any, std_error: Any) -> Callable[[Any], str]:
    """At least four decimals, and at least four digits of the standard error."""
    size = abs(estimate)
    scale = std_error if std_error > 0 else size
    decimals = max(4, 3 - math.floor(math.log10(scale))) if float(scale) > 0 else 4
    spec = f".{decimals}f" if decimals <= 10 and max(size, scale) < 1e12 else ".9e"
    return lambda value: "undefined" if value != value else format(float(value), spec)


def probability(value: Any) -> str:
    """A p-value, to four decimals."""
    if value != value:
        return "undefined"
    return "< 0.0001" if value < 0.0001 else f"{float(value):.4f}"


def warn(text: object, *, kind: str = "warning") -> None:
    """One line on standard error."""
    print(f"{kind}: {plain(text)}", file=sys.stderr)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], *, left: int = 1) -> None:
    """A table whose first `left` columns are words and the others numbers. No cell is cut short."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, title in enumerate(header):
        table.add_column(Text(plain(title)), justify="left" if position < left else "right")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    Console(width=sys.maxsize).print(table)


def _strict(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in with_seed_text(value).items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if value is None or isinstance(value, str | int):
        return value
    return float(value) if abs(value) <= sys.float_info.max and not math.isnan(value) else None


def print_json(document: Mapping[str, Any]) -> None:
    """Strict JSON: exact numbers as their nearest doubles, NaN and infinity as null."""
    print(json.dumps(_strict(document), indent=2, allow_nan=False))
