"""What the user asked the reader for."""

import codecs
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from crade_ref.core.arithmetic import named
from crade_ref.core.errors import CradeError
from crade_ref.core.words import design_hint, quoted, suggestion

USUAL_MISSING_CODES = ("", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_LISTS = (
    "covariates",
    "blocks",
    "clusters",
    "categorical",
    "numeric",
    "missing_codes",
    "not_missing",
)


@dataclass(frozen=True)
class Request:
    """The columns wanted and the options, which docs/files.md describes one by one."""

    required: tuple[str, ...]
    """The outcome and then the treatment's columns, or the two potential outcomes."""
    treatment: str | None = None
    """The first of the treatment's columns, which helps to tell where the rows of data begin."""
    labels: tuple[str, ...] = ()
    """Labels that the user typed, which help to tell the encoding."""
    covariates: tuple[str, ...] = ()
    blocks: tuple[str, ...] = ()
    clusters: tuple[str, ...] = ()
    event: object = None
    drop_incomplete_blocks: bool = False
    categorical: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    interactions: Sequence[str | Sequence[str]] = ()
    drop_missing: bool = False
    impute: bool = False
    missing_codes: tuple[str, ...] = ()
    not_missing: tuple[str, ...] = ()
    match_case: bool = False
    arithmetic: str = "float"
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    @property
    def exact(self) -> bool:
        """Whether numbers are wanted as fractions."""
        return self.arithmetic != "float"

    @property
    def names(self) -> tuple[str, ...]:
        """Every column name or pattern that the table must have."""
        return self.required + self.blocks + self.clusters + self.covariates

    @property
    def typed(self) -> tuple[str, ...]:
        """Every word that the user expects to be in the table."""
        return (*self.names, *self.labels, *self.missing_codes, str(self.event))


def make_request(required: Iterable[object], options: dict[str, Any], **roles: Any) -> Request:
    """Check the options of a public reader and put them in one form."""
    known = [field.name for field in fields(Request)]
    known = known[known.index("covariates") :]
    for name in options:
        if name not in known:
            hint = design_hint(name) or suggestion(name, known, "options")
            raise CradeError(f"no option {quoted(name)}; {hint}")
    options = {name: value for name, value in options.items() if value is not None}
    for name in _LISTS:
        options[name] = tuple(str(item) for item in several(options.get(name, ())))
    options["interactions"] = several(options.get("interactions", ()))
    for name in ("encoding", "delimiter"):
        if not isinstance(options.get(name, ""), str):
            raise CradeError(f"--{name} must be text, not {options[name]!r}")
    if options.get("delimiter") in _DELIMITER_NAMES:
        options["delimiter"] = _DELIMITER_NAMES[options["delimiter"]]
    request = Request(tuple(map(str, required)), **roles, **options)
    _check(request)
    return request


def several(value: Any) -> tuple[Any, ...]:
    """A lone name is a list of one, not a list of its letters."""
    lone = isinstance(value, str) or not isinstance(value, Iterable)
    return (value,) if lone else tuple(value)


def _check(request: Request) -> None:
    named(request.arithmetic)
    if request.drop_incomplete_blocks and not request.blocks:
        raise CradeError("--drop-incomplete-blocks needs --blocks, the column of block labels")
    if request.decimal not in (None, ".", ","):
        raise CradeError(f"--decimal must be '.' or ',', not {quoted(request.decimal)}")
    mark = request.delimiter
    if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
        raise CradeError(
            f"--delimiter must be 'tab', 'space' or one ASCII character, not {quoted(mark)}"
        )
    if request.encoding is not None:
        try:
            "a".encode(codecs.lookup(request.encoding).name)
        except (LookupError, ValueError):
            raise CradeError(
                f"no text encoding {quoted(request.encoding)}; "
                "common ones are utf-8, cp1252, cp1251, gbk and shift_jis"
            ) from None
