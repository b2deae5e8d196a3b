"""Users' names and labels: when two spellings are the same, and how a message shows one."""

import difflib
import re
import shlex
import unicodedata
from collections.abc import Iterable, Sequence

LONGEST_SHOWN = 60
MOST_LISTED = 8

# What other programs call the parts of a design, and what to tell a user who types such a name.
_DESIGN_WORDS = {
    "strat|pair|matched|block|fixed.?eff": "strata and pairs are blocks: name them with --blocks",
    "clust|psu": "groups that were assigned as wholes are named with --clusters",
    "weight|^[afip]?wg?ts?$|^ipw": "weights are not supported: every unit counts equally",
}

# Zero-width spaces, byte-order marks and colour codes survive copy and paste, and nobody sees them.
_INVISIBLE = re.compile(r"[\u200b\u2060\ufeff\x00]|\x1b\[[\d;]*m")


def tidy(text: str) -> str:
    """The text without padding, with single spaces and with accents joined to their letters."""
    if text.isascii() and text.isalnum():
        return text
    return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub(" ", text).split()))


def fold(text: str) -> str:
    """The form in which spellings are compared: no padding, letter case or full-width forms."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold()


def quoted(value: object) -> str:
    """A name or a cell as a message shows it: cut short, with any control codes spelled out."""
    text = str(value)
    if len(text) > LONGEST_SHOWN:
        text = text[:LONGEST_SHOWN] + "..."
    return repr(text)


def as_typed(name: str) -> str:
    """A column's name as the value of a flag that takes a list, ready for a shell."""
    item = '"' + name.replace('"', '""') + '"' if "," in name or '"' in name else name
    return shlex.quote(item)


def listed(items: Iterable[str], most: int = MOST_LISTED) -> str:
    """The first few items, and how many more there are."""
    items = list(items)
    rest = len(items) - most
    return ", ".join(items[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def counted(count: int, noun: str) -> str:
    """'1 row' or '2 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def design_hint(option: str) -> str | None:
    """What to use in place of an unknown option, if it is another program's word for a design."""
    return next((hint for words, hint in _DESIGN_WORDS.items() if re.search(words, option)), None)


def suggestion(wanted: str, names: Sequence[str], plural: str) -> str:
    """The nearest match to a mistyped name, or else what there is to choose from."""
    by_form = {fold(name): name for name in names if tidy(name)}
    nearest = difflib.get_close_matches(fold(wanted), by_form, n=1)
    if nearest:
        return f"did you mean {quoted(by_form[nearest[0]])}?"
    if not by_form:
        return f"there are no {plural}"
    return f"the {plural} are {listed(map(quoted, by_form.values()))}"
