"""The docs page of the ledger."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import groupby

from crade_ref.core import storage
from crade_ref.core.bundled import data_path
from proofs_checks.ledger.index import Ledger
from proofs_checks.ledger.model import EVIDENCE, SECTIONS, Claim, Erratum
from proofs_checks.ledger.run import FALSE_ALARM_RATE

STORED_RUN = data_path("ledger", "full.nc")

_INTRODUCTION = """\
<!-- Generated from proofs_checks/claims by: python -m proofs_checks.page docs/ledger.md -->

# The claim ledger

The results of Lu, Yang and Wang (arXiv:2309.02073), each with the evidence that `crade-verify`
has for it. The verdicts are those of the full run stored in `data/ledger/full.nc`.
[Validating a derivation](validating.md) shows how to run the ledger and how to add to it.

- [What the evidence does not show](#what-the-evidence-does-not-show)
- [Errata](#errata)
- [Claims](#claims)
- [What rests on what](#what-rests-on-what)
"""

_LIMITS = f"""\
## What the evidence does not show

Only `proved` covers every n. The other two kinds are evidence and not proof: for them, `holds`
means that the check found nothing against the claim.

- A proof is an identity or a term-by-term bound, decided by the [moment engine](moments.md) or by
  sympy. It takes for granted H H = H, H 1 = 0, and textbook steps such as Chebyshev's inequality.
- A limit is examined on a few fixed families or laws, along a ladder of n. A figure that theory
  puts at O(n^-a) passes if it falls like n^(-a/2), so the ladder confirms no rate.
- The paper gives no rate for normality or coverage. The allowances for finite n are our yardsticks,
  and no theorems. If they suffice, the chance that sampling error refutes any true claim is
  {FALSE_ALARM_RATE:g} or less for a whole run, by exact bounds or the normal approximation.
- Theorems that the paper cites, of Koike, de Jong and on random matrices, are not checked.
- "Rests on" follows the argument. It does not pass on evidence: a proved step can rest on a
  simulated result whose formula it takes up.
"""

_VERDICTS = {
    "holds": "the check passes, and it rejects every negative control",
    "holds-as-corrected": "the printed statement has an erratum; the one here holds",
    "fails": "the check is refuted or crashes, or it accepts a negative control",
}

_KINDS = {
    "false statement": "a numbered result is false, and no text near it shows what was meant",
    "gap in a proof": "the argument uses something false; the result stands by another route",
    "slip of the pen": "a local fault with an evident remedy, which changes nothing after it",
}


def render(ledger: Ledger, verdicts: Mapping[str, str]) -> str:
    """The page in Markdown."""
    parts = [_legend(ledger), _errata(ledger), _claims(ledger, verdicts), _graph(ledger)]
    return "\n".join([_INTRODUCTION, *(line for part in parts for line in part)])


def stored_verdicts() -> dict[str, str]:
    """The verdict of each claim in the stored run."""
    return storage.load(STORED_RUN)["verdict"].to_series().to_dict()


def _legend(ledger: Ledger) -> Iterator[str]:
    counts: Counter[str] = Counter(claim.evidence for claim in ledger.claims.values())
    yield from _table(
        ["evidence", "meaning", "claims"],
        [[kind, meaning, str(counts[kind])] for kind, meaning in EVIDENCE.items()],
    )
    yield from _table(["verdict", "meaning"], [list(row) for row in _VERDICTS.items()])
    yield _LIMITS


def _errata(ledger: Ledger) -> Iterator[str]:
    errata = [erratum for claim in ledger.claims.values() for erratum in ledger.errata_to(claim)]
    touching = sorted({each.claim for each in errata if each.touches_main_theorem})
    yield "## Errata\n"
    yield "Each has a counterexample and a check of the correction: `crade-verify CLAIM` runs both."
    yield (
        f"Those to {', '.join(touching)} touch a main result.\n"
        if touching
        else "None affects the truth of Theorems 1 to 3 or Corollaries 1 and 2.\n"
    )
    yield "Slips of notation alone, such as a wrong label or summation index, are not listed.\n"
    yield from _table(["kind", "meaning"], [list(row) for row in _KINDS.items()])
    for in_statement, title in {True: "In statements", False: "In proofs and remarks"}.items():
        yield f"### {title}\n"
        rows = [_erratum_row(each) for each in errata if each.in_statement == in_statement]
        yield from _table(["claim", "place", "kind", "fault", "correction"], rows)


def _erratum_row(erratum: Erratum) -> list[str]:
    texts = (erratum.place, erratum.kind, erratum.summary, erratum.correction)
    return [f"`{erratum.claim}`", *map(_escaped, texts)]


def _claims(ledger: Ledger, verdicts: Mapping[str, str]) -> Iterator[str]:
    yield "## Claims\n"
    for section, claims in groupby(ledger.claims.values(), key=lambda claim: claim.section):
        yield f"### {SECTIONS[section]}\n"
        rows = [_claim_row(claim, verdicts.get(claim.id, "not stored")) for claim in claims]
        yield from _table(["claim", "statement", "evidence", "verdict", "rests on"], rows)


def _claim_row(claim: Claim, verdict: str) -> list[str]:
    remarks = {"Assumptions": claim.assumptions, "Caveat": claim.caveat}
    added = "".join(f"<br>*{title}:* {_escaped(text)}" for title, text in remarks.items() if text)
    bases = ", ".join(f"`{id}`" for id in claim.rests_on)
    return [f"`{claim.id}`", _escaped(claim.statement) + added, claim.evidence, verdict, bases]


def _graph(ledger: Ledger) -> Iterator[str]:
    @cache
    def foundations(id: str) -> frozenset[str]:
        """The numbered results that a claim rests on, directly or not."""
        bases = ledger.claims[id].rests_on
        numbered = frozenset(base for base in bases if ledger.claims[base].numbered)
        return numbered.union(*map(foundations, bases))

    nodes = {id: re.sub(r"\W", "_", id) for id, claim in ledger.claims.items() if claim.numbered}
    yield "## What rests on what\n"
    yield "The numbered results. An arrow leads to a result that rests on it; arrows that a longer"
    yield "path implies are left out.\n"
    yield "```mermaid\nflowchart LR"
    yield from (f'  {node}["{id.replace("-", " ").title()}"]' for id, node in nodes.items())
    for id, node in nodes.items():
        nearest = foundations(id).difference(*map(foundations, foundations(id)))
        yield from (f"  {nodes[base]} --> {node}" for base in nodes if base in nearest)
    yield "```\n"


def _table(header: list[str], rows: list[list[str]]) -> Iterator[str]:
    for cells in (header, ["---"] * len(header), *rows):
        yield f"| {' | '.join(cells)} |"
    yield ""


def _escaped(text: str) -> str:
    """Formulas as Markdown that displays them as they are written; code spans stay as they are."""

    def escape(match: re.Match[str]) -> str:
        return match[0] if match[1] else f"\\{match[0]}"

    # An underscore between letters, or a < before a space or an =, means nothing to Markdown.
    special = r"(`[^`|]*`)|[\\*|\[~$]|<(?![ =])|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, escape, text)
