"""The page: one file with its style, script, formulas and drawings inside."""

import base64
import hashlib
from collections.abc import Iterator, Sequence
from importlib.resources import files
from typing import Any
from urllib.parse import quote

import jinja2
from markupsafe import Markup

from crade_ref.core.errors import plain
from crade_ref.core.version import __version__
from proofs_checks.ledger import model
from proofs_checks.prover.citations import ORIGINS
from proofs_checks.reports import audit as words
from proofs_checks.reports import legend, measurements, paper
from proofs_checks.reports.audit import Audit
from proofs_checks.reports.dependencies import nearest_bases
from proofs_checks.reports.html import graph, plots
from proofs_checks.reports.html.typeset import typeset


def render(audit: Audit, opened: Sequence[str] = ()) -> str:
    """The audit in HTML. The claims in `opened` are the ones asked for, and are shown unfolded."""

    def code(text: str) -> Markup:
        if text in audit.claims:
            return Markup('<a href="#{}"><code>{}</code></a>').format(_anchor(text), text)
        return Markup("<code>{}</code>").format(text)

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "anchor": _anchor,
        "state": words.state,
        "typeset": lambda text: typeset(text, code),
        "with_plot": lambda panel: (panel, plots.plot(panel)),
    }
    environment.globals |= {
        "audit": audit,
        "opened": opened,
        "legend": legend,
        "measurements": measurements,
        "model": model,
        "origins": ORIGINS,
        "paper": paper,
        "plots": plots,
        "words": words,
    }
    style, script = map(_asset, ("style.css", "script.js"))
    return environment.get_template("page.html").render(
        graphs=list(_graphs(audit)) if graph.can_draw() else [],
        without_graph=graph.HOW_TO_GET_IT,
        style=style,
        script=script,
        policy=f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}",
        version=__version__,
    )


def _graphs(audit: Audit) -> Iterator[tuple[str, graph.Graph, list[str]]]:
    """Each view: its name, the claims joined by arrows, and those that stand alone."""
    ledger = audit.ledger
    views = {}
    if audit.whole:
        views["Numbered results"] = [claim["id"] for claim in audit.numbered]
        for claim in audit.main:
            beneath = ledger.foundations(ledger.claims[claim["id"]])
            views[words.title(claim["id"])] = [*(each.id for each in beneath), claim["id"]]
    views["All claims"] = list(audit.claims)
    for name, ids in views.items():
        bases = nearest_bases(ledger, ids)
        joined = {each for id in ids if bases[id] for each in (id, *bases[id])} or set(ids[:1])
        if joined:
            drawing = graph.layout({id: bases[id] for id in ids if id in joined})
            yield name, drawing, [id for id in ids if id not in joined]


def _anchor(id: str) -> str:
    """The prefix keeps a claim's id apart from the page's own."""
    return f"claim-{quote(plain(id), safe='')}"


def _shown(value: Any) -> Any:
    """Control characters are spelled out, as in the terminal, and pixels rounded."""
    if isinstance(value, float):
        return f"{round(value, 1):g}"
    return value if isinstance(value, Markup) else plain(value)


def _asset(name: str) -> Markup:
    return Markup((files(__package__) / "templates" / name).read_text(encoding="utf-8"))


def _digest(source: str) -> str:
    """What lets the browser use this style or script, and no other."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
