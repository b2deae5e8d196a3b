"""A run for a reader at a terminal: one line a claim, and then what matters."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby

from crade_ref.core.errors import plain
from proofs_checks.ledger.model import SECTIONS
from proofs_checks.ledger.records import Record
from proofs_checks.reports import claim_text
from proofs_checks.reports.audit import Audit, listing, title
from proofs_checks.reports.claim_text import WIDTH, wrap
from proofs_checks.reports.legend import FINITE_N


def overview(audit: Audit) -> Iterator[str]:
    """The verdict, each claim by section, and the summary."""
    yield from wrap(audit.verdict())
    for section, members in groupby(audit.claims.values(), key=lambda claim: claim["section"]):
        yield f"\n{SECTIONS[section]}"
        claims = list(members)
        width = max(len(claim["id"]) for claim in claims)
        for claim in claims:
            yield plain(f"  {claim['id']:<{width}}  {_entry(audit, claim)}")
    yield ""
    yield from _summary(audit)


def named(audit: Audit, ids: Sequence[str], *, details: bool) -> Iterator[str]:
    """The claims asked for. Those that they rest on were run too, and are shown if they fail."""
    several = len(ids) > 1
    rule = f"\n{'-' * WIDTH}\n"
    if several:
        yield from wrap(audit.verdict())
    for id in ids:
        yield from [rule] * several
        yield from claim_text.lines(audit, audit.claims[id], details=details)
    if several and audit.ran:
        yield rule
        yield from _summary(audit) if len(ids) == len(audit.ledger.claims) else _ending(audit)
    elif others := [claim for claim in audit.failures if claim["id"] not in ids]:
        yield ""
        yield from _failures(others)


def _entry(audit: Audit, claim: Record) -> str:
    if claim["verdict"]:
        return audit.standing(claim, brief=True)
    return f"{claim['evidence']:<9}  {claim['label'] or ''}".rstrip()


def _summary(audit: Audit) -> Iterator[str]:
    """The errata, the main results and the verdict, which comes last to stay on the screen."""
    yield from wrap(audit.errata_in_brief())
    for erratum in audit.graded("misleading"):
        status = claim_text.CONFIRMATION[erratum["confirmed"]]
        fault = re.split(r"(?<=\.) (?=[A-Z])", erratum["summary"])[0]
        text = f"{erratum['place']}{status}. {fault} Correction: {erratum['correction']}"
        yield from wrap(text, "  - ")
    if not audit.ran:
        yield from wrap("`crade-verify CLAIM` checks one, and shows its evidence and errata.")
        return
    if missed := [claim["id"] for claim in audit.in_state("not-reproduced")]:
        yield from wrap(f"Remarks on the simulations that are not reproduced: {listing(missed)}.")
    yield from wrap("`crade-verify CLAIM` shows a claim with its errata; --html FILE shows all.")
    yield ""
    for claim in audit.main:
        yield from wrap(f"{title(claim['id'])}: {audit.standing(claim, brief=True)}.")
    cited = dict.fromkeys(id for claim in audit.main for id in claim["cites"])
    if cited:
        yield from wrap(f"They take on trust {audit.names(cited)}.")
    yield from wrap(FINITE_N) if audit.main else ()
    yield from [""] * bool(audit.main)
    yield from _ending(audit)


def _ending(audit: Audit) -> Iterator[str]:
    yield from _failures(audit.failures)
    if above := [claim["id"] for claim in audit.in_state("undermined")]:
        yield from wrap(f"Resting on a failed claim: {', '.join(above)}.", indent="  ")
    yield from [""] * bool(audit.failures)
    yield from wrap(audit.settings())
    if audit.numbered:
        yield from wrap(audit.proved_results())
    yield from wrap(audit.verdict())


def _failures(claims: Sequence[Record]) -> Iterator[str]:
    for claim in claims:
        yield f"FAILED: {plain(claim['id'])}"
        yield from claim_text.problems(claim)
