"""Plain text as HTML, with its formulas in MathML, which a browser sets without script or fonts."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from itertools import groupby

from latex2mathml.converter import convert
from markupsafe import Markup, escape

from crade_ref.core.errors import plain
from proofs_checks.reports.html.formulas import Token, tokens

_SIGNS = ("operator", "relation")


def _as_code(text: str) -> Markup:
    return Markup("<code>{}</code>").format(text)


def typeset(text: str, code: Callable[[str], Markup] = _as_code) -> Markup:
    """The text, escaped. `code` writes what stands between backticks."""
    found = tokens(plain(text))
    words: list[list[Markup]] = [[]]
    for is_formula, group in _formulas(found):
        if is_formula:
            first, *rest = _pieces(group)
            words[-1].append(first)
            words += [[piece] for piece in rest]
            continue
        for token in group:
            if token.kind == "space":
                words.append([])
            else:
                words[-1].append(
                    code(token.text[1:-1]) if token.kind == "code" else escape(token.text)
                )
    return Markup(" ").join(map(_unbroken, words))


def _unbroken(parts: list[Markup]) -> Markup:
    """A browser would break a line between a formula and the comma after it."""
    joined = Markup().join(parts)
    if len(parts) > 1 and any(part.startswith("<math") for part in parts):
        return Markup('<span class="unbroken">{}</span>').format(joined)
    return joined


def _formulas(found: list[Token]) -> Iterator[tuple[bool, list[Token]]]:
    """The tokens in stretches, each a formula or not. A formula has a symbol or a relation."""
    for possible, group in groupby(found, key=lambda token: bool(token.latex)):
        stretch = list(group)
        start, end = 0, len(stretch)
        while start < end and _is_prose(stretch[start:end], 0, "([", ")]"):
            start += 1
        while start < end and _is_prose(stretch[start:end], -1, ")]", "(["):
            end -= 1
        core = stretch[start:end]
        yield False, stretch[:start]
        yield possible and any(token.kind in ("symbol", "relation") for token in core), core
        yield False, stretch[end:]


def _is_prose(stretch: list[Token], edge: int, own: str, partners: str) -> bool:
    """Whether the token at this edge is a space, a comma, or a bracket with no partner inside."""
    text = stretch[edge].text
    if text in (" ", ",", *partners):
        return True
    return text in own and not any(token.text[0] in partners for token in stretch)


def _pieces(formula: list[Token]) -> Iterator[Markup]:
    """MathML does not wrap, so a formula is cut at the space after each sign and comma."""
    latex = ""
    for before, token, after in zip([None, *formula], formula, [*formula[1:], None], strict=False):
        if token.kind != "space":
            latex += token.latex
        elif before and (before.kind in _SIGNS or before.text == ",") and latex:
            yield _mathml(latex)
            latex = ""
        else:
            latex += r"\;" if after and after.kind in _SIGNS else token.latex
    yield _mathml(latex)


@cache
def _mathml(latex: str) -> Markup:
    """MathML that adds no space around signs, so that "a / b" and "1/n" look as they were typed."""
    mathml = re.sub(r"^<math[^>]*>", "<math>", convert(latex))
    return Markup(re.sub(r"<mo\b", '<mo lspace="0" rspace="0"', mathml))
