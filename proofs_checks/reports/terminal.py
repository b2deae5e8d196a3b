"""The records of a run, for a reader at a terminal."""

from collections import Counter
from collections.abc import Iterable
from itertools import groupby

from crade_ref.cli.output import plain, print_text
from proofs_checks.ledger.model import EVIDENCE, SECTIONS
from proofs_checks.ledger.records import Record

_ERRATUM_STATUS = {True: "; confirmed", False: "; NOT CONFIRMED", None: ""}
_CONTROL_STATUS = {True: "Rejected", False: "NOT REJECTED", None: "Must reject"}


def print_overview(records: Record) -> None:
    """One line for each claim, by section; then the errata, any problems, and the counts."""
    claims = records["claims"]
    width = max(len(claim["id"]) for claim in claims)
    for section, members in groupby(claims, key=lambda claim: claim["section"]):
        print(SECTIONS[section])
        for claim in members:
            last = claim["verdict"] or claim["label"] or ""
            print(plain(f"  {claim['id']:<{width}}  {claim['evidence']:<9}  {last}").rstrip())
        print()
    print("Errata")
    for erratum in records["errata"]:
        _print_item(f"{erratum['claim']}: {_heading(erratum)}")
    for claim in claims:
        _print_problems(claim)
    print()
    _print_totals(records)


def print_details(records: Record) -> None:
    """Each claim in full, with its evidence, controls and errata."""
    for position, claim in enumerate(records["claims"]):
        if position:
            print(f"\n{'-' * 80}\n")
        _print_claim(claim)
        for erratum in records["errata"]:
            if erratum["claim"] == claim["id"]:
                _print_erratum(erratum)
        _print_problems(claim)


def _print_claim(claim: Record) -> None:
    print_text(f"{claim['id']}: {claim['verdict'] or 'not run'}")
    print_text(SECTIONS[claim["section"]] + (f"; {claim['label']}" if claim["label"] else ""))
    print()
    print_text(claim["statement"])
    if claim["assumptions"]:
        print_text(f"Assumptions: {claim['assumptions']}")
    if claim["rests_on"]:
        print_text(f"Rests on: {', '.join(claim['rests_on'])}")
    print(f"\nEvidence: {claim['evidence']} ({EVIDENCE[claim['evidence']]})")
    _print_evidence(claim)
    if claim["caveat"]:
        print()
        print_text(f"Caveat: {claim['caveat']}")
    print("\nNegative controls")
    for control in claim["controls"]:
        _print_item(f"{_CONTROL_STATUS[control['rejected']]}: {control['name']}")


def _print_erratum(erratum: Record) -> None:
    print()
    print_text(f"Erratum: {_heading(erratum)}", indent="  ")
    _print_item(erratum["summary"])
    if erratum["confirmed"]:
        _print_item(f"Counterexample: {erratum['counterexample']}")
    _print_item(f"Correction: {erratum['correction']}")
    _print_evidence(erratum)
    _print_item(f"Main theorems: {'touched' if erratum['touches_main_theorem'] else 'not touched'}")


def _print_evidence(record: Record) -> None:
    for note in record["notes"]:
        _print_item(note)
    for name, figures in groupby(record["measurements"], key=lambda figure: figure["name"]):
        _print_item(f"{name}: {', '.join(map(_figure, figures))}")


def _figure(figure: Record) -> str:
    error = f" +/- {figure['mcse']:.2g}" if figure["mcse"] else ""
    rung = f" (n={figure['n']})" if figure["n"] is not None else ""
    return f"{figure['value']:.4g}{error}{rung}"


def _print_problems(claim: Record) -> None:
    if claim["problems"]:
        print(f"\nFAILED: {plain(claim['id'])}")
    for problem in claim["problems"]:
        for line in problem.splitlines():
            print(f"  {plain(line)}")


def _print_totals(records: Record) -> None:
    claims, errata = records["claims"], records["errata"]
    touching = sum(erratum["touches_main_theorem"] for erratum in errata)
    print_text(f"{len(claims)} claims: {_tally(claim['evidence'] for claim in claims)}.")
    print_text(
        f"{len(errata)} errata: {_tally(erratum['kind'] for erratum in errata)}. "
        f"Touching a main theorem: {touching}."
    )
    if all(claim["verdict"] for claim in claims):
        rejected = [control["rejected"] for claim in claims for control in claim["controls"]]
        print_text(f"{sum(rejected)} of {len(rejected)} negative controls rejected.")
        print_text(
            f"{'Full' if records['full'] else 'Quick'} run, seed {records['seed']}, "
            f"false-alarm rate at most {records['false_alarm_rate']:g}."
        )
        print_text(f"Verdicts: {_tally(claim['verdict'] for claim in claims)}.")
    print_text("`crade-verify CLAIM` shows a claim with its evidence and errata.")


def _heading(erratum: Record) -> str:
    return f"{erratum['place']} ({erratum['kind']}{_ERRATUM_STATUS[erratum['confirmed']]})"


def _tally(values: Iterable[str]) -> str:
    return ", ".join(f"{count} {value}" for value, count in Counter(values).most_common())


def _print_item(text: str) -> None:
    print_text(f"  {text}", indent="    ")
