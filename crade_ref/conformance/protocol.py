"""The lines of the protocol: one JSON object for each request, and one for each answer."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from crade_ref.conformance.quantities import KEYS
from crade_ref.conformance.vectors import Case, InvalidCase

MAX_UNKNOWN_KEYS = 50
_EXCERPT = 200
_JSON_TYPES = {bool: "the truth value", str: "the string", list: "the array", dict: "the object"}
_FROM_R = ("NA", "NaN", "Inf", "-Inf")


class UnreadableError(Exception):
    """A line of output that is no answer. The message completes "the line ..."."""


@dataclass(frozen=True)
class Answer:
    """What a program said about one case, in a bounded amount of memory."""

    id: str
    numbers: Mapping[str, float]
    """By quantity. NaN and the infinities are numbers here; null is the same as no key."""
    other_types: Mapping[str, str]
    """For each quantity that came as something other than a number, what it came as, in words."""
    error: str | None
    unknown_keys: tuple[str, ...]


def excerpt(text: str) -> str:
    """The start of a text that another program wrote."""
    return text if len(text) <= _EXCERPT else f"{text[:_EXCERPT]}..."


def requests(cases: Iterable[Case | InvalidCase]) -> bytes:
    """The whole input of a run."""
    return "".join(json.dumps({"id": case.id, **case.inputs}) + "\n" for case in cases).encode()


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise UnreadableError(f"repeats the key {excerpt(key)!r}")
    return members


def _members(line: bytes) -> dict[str, Any]:
    try:
        # As a float, an integer of any length is read, and becomes infinite if it must.
        members = json.loads(
            line.decode("utf-8-sig"), parse_int=float, object_pairs_hook=_without_repeats
        )
    except UnicodeDecodeError:
        raise UnreadableError("is not UTF-8") from None
    except RecursionError:
        raise UnreadableError("is nested too deeply") from None
    except ValueError:
        raise UnreadableError("is not JSON") from None
    if not isinstance(members, dict):
        raise UnreadableError("is not a JSON object")
    return members


def _not_a_number(value: Any) -> str:
    """What came in place of a number, as the program wrote it."""
    hint = '; in R\'s jsonlite, na = "null" leaves such a value out' if value in _FROM_R else ""
    return f"{_JSON_TYPES[type(value)]} {excerpt(json.dumps(value))}, not a number{hint}"


def parse_answer(line: bytes) -> Answer:
    """One line of a program's output, or `UnreadableError`."""
    members = _members(line)
    case_id, error = members.pop("id", None), members.pop("error", None)
    if not isinstance(case_id, str):
        raise UnreadableError('has no "id" that is a string')
    if not isinstance(error, str | None):
        raise UnreadableError('has an "error" that is not a string')
    given = {key: v for key, v in members.items() if key in KEYS and v is not None}
    unknown = [key for key in members if key not in KEYS]
    return Answer(
        case_id,
        {key: v for key, v in given.items() if isinstance(v, float)},
        {key: _not_a_number(v) for key, v in given.items() if not isinstance(v, float)},
        None if error is None else excerpt(error),
        tuple(map(excerpt, unknown[:MAX_UNKNOWN_KEYS])),
    )
