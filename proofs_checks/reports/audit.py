"""What a run amounts to, in the words that the terminal and both pages share."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

from proofs_checks.ledger.index import Ledger
from proofs_checks.ledger.model import SEVERITIES
from proofs_checks.ledger.records import Record
from proofs_checks.prover.citations import ORIGINS
from proofs_checks.reports.paper import MAIN_RESULTS

STATES = {
    "proved": "proved",
    "exact": "holds, on exact instances",
    "simulated": "holds, numerically",
    "not-reproduced": "not reproduced",
    "undermined": "rests on a failed claim",
    "fails": "fails",
}
"""How a claim stands after a run. Before one, its state is the kind of its evidence."""

PLANNED = {"proved": "symbolic check", "exact": "exact check", "simulated": "numerical check"}
"""What a claim is called when it was only listed, and not run."""

_COUNTED_AS = STATES | {
    "exact": "checked on exact instances",
    "simulated": "checked numerically",
    "undermined": "resting on a failed claim",
    "fails": "failed",
}


class Audit:
    """The records of some claims of a ledger, run or only listed."""

    def __init__(self, ledger: Ledger, records: Record) -> None:
        self.ledger, self.records = ledger, records
        self.claims: dict[str, Record] = {claim["id"]: claim for claim in records["claims"]}
        self.citations: dict[str, Record] = {each["id"]: each for each in records["citations"]}
        self.ran = [claim for claim in self.claims.values() if claim["verdict"]]
        self.numbered = [each for id, each in self.claims.items() if ledger.claims[id].numbered]
        self.main = [self.claims[id] for id in MAIN_RESULTS if id in self.claims]
        self.failed = any(claim["problems"] or claim["failed_bases"] for claim in self.ran)
        self.corrected = [each for each in self.ran if each["verdict"] == "holds-as-corrected"]
        self.whole = len(self.claims) == len(ledger.claims)

    @cached_property
    def errata(self) -> list[Record]:
        """The gravest first, and of those the ones in a statement."""
        order = list(SEVERITIES)
        return sorted(
            self.records["errata"],
            key=lambda each: (order.index(each["severity"]), not each["in_statement"]),
        )

    def errata_to(self, claim: Record) -> list[Record]:
        """The errata in the statement or the proof of a claim, the gravest first."""
        return [each for each in self.errata if each["claim"] == claim["id"]]

    def resting_on(self, claim: Record) -> list[str]:
        """The ids of the claims that name this one as a base."""
        return [id for id, each in self.claims.items() if claim["id"] in each["rests_on"]]

    def failed_beneath(self, claim: Record) -> list[str]:
        """The ids of the claims beneath this one that fail by their own fault."""
        return [id for id in claim["failed_bases"] if state(self.claims[id]) == "fails"]

    def graded(self, severity: str) -> list[Record]:
        """The errata of one severity."""
        return [each for each in self.errata if each["severity"] == severity]

    def in_state(self, wanted: str) -> list[Record]:
        """The claims that were run and ended in this one of the `STATES`."""
        return [claim for claim in self.ran if state(claim) == wanted]

    @cached_property
    def failures(self) -> list[Record]:
        """The claims with a check of their own, or of an erratum, that did not end as it must."""
        return [each for each in self.ran if _has_own_problems(each)]

    def standing(self, claim: Record, *, brief: bool = False) -> str:
        """The verdict in words. A `brief` one counts the cited results where it could name them."""
        now = state(claim)
        if not claim["verdict"]:
            return f"not run ({PLANNED.get(now, STATES[now])})"
        words = STATES[now]
        if now in ("fails", "undermined"):
            return words
        if claim["reproduced"]:
            words = "reproduced"
        if claim["verdict"] == "holds-as-corrected":
            words = re.sub(r"(?=,)|$", " as corrected", words, count=1)
        if now == "proved" and claim["cites"]:
            words += f", given {(self.counts if brief else self.names)(claim['cites'])}"
        if claim["quotes"]:
            words += "; a quoted theorem" if brief else f"; the paper quotes {claim['quotes']}"
        return words

    def names(self, cited: Iterable[str]) -> str:
        """The cited results with these ids, in words."""
        return listing([self.citations[id]["name"] for id in cited])

    def counts(self, cited: Iterable[str]) -> str:
        """The same in short: counted by their origin, except that the paper's own are named."""
        outside, ours, paper = (self._from(origin, cited) for origin in ORIGINS)
        parts = [
            count(len(outside), "cited result") if outside else "",
            f"{count(len(ours), 'lemma')} of ours in words" if ours else "",
            self.names(paper),
        ]
        return listing([part for part in parts if part])

    def _from(self, origin: str, cited: Iterable[str]) -> list[str]:
        return [id for id in cited if self.citations[id]["origin"] == origin]

    def verdict(self) -> str:
        """The run in one sentence."""
        if not self.ran:
            return f"Nothing was run: this is a list of {count(len(self.claims), 'claim')}."
        checked = f"{count(len(self.ran), 'claim')} checked"
        if not self.failed:
            return f"PASSED: {checked}, and no check failed."
        above = len(self.in_state("undermined"))
        resting = f", {above} resting on one" if above else ""
        return f"FAILED: {checked}, {len(self.failures)} with a failure{resting}."

    def proved_results(self) -> str:
        """How many of the paper's numbered results are proved, and how the others stand."""
        total = sum(claim.numbered for claim in self.ledger.claims.values())
        results = f"the paper's {total} numbered results"
        if len(self.numbered) < total:
            results = (
                f"the {count(len(self.numbered), 'numbered result')} here (the paper has {total})"
            )
        corrected = [claim for claim in self.numbered if claim in self.corrected]
        proved = sum(state(claim) == "proved" for claim in corrected)
        among = f" As corrected: {len(corrected)}, of which {proved} proved." if corrected else ""
        return f"Of {results}: {self._tally(self.numbered)}.{among}"

    def _tally(self, claims: Sequence[Record]) -> str:
        """How many of the claims stand in each way, from the strongest to the weakest."""
        rank = list(STATES).index
        ordered = sorted(claims, key=lambda c: (not c["verdict"], rank(state(c)), self._heading(c)))
        counts = Counter(map(self._heading, ordered))
        cited = {id for each in claims if self._heading(each) == "proved" for id in each["cites"]}
        given = {"proved": f" (given {self.counts(cited)})"} if cited else {}
        return ", ".join(f"{number} {way}{given.get(way, '')}" for way, number in counts.items())

    def _heading(self, claim: Record) -> str:
        """What a claim is counted as. A proof that assumes a result of the paper stands apart."""
        if not claim["verdict"]:
            return "not run"
        if state(claim) == "proved" and (assumed := self._from("paper", claim["cites"])):
            return f"proved given {self.names(assumed)}"
        quoted = "quoted from the literature and " if claim["quotes"] else ""
        return quoted + _COUNTED_AS[state(claim)]

    def errata_in_brief(self) -> str:
        """How many errata there are of each severity, and whether they bear on a main result."""
        where = "" if self.whole else " to these claims"
        if not self.errata:
            return f"No errata{where}."
        touching = dict.fromkeys(e["claim"] for e in self.errata if e["touches_main_theorem"])
        bearing = "None affects the truth of a main theorem."
        if touching:
            bearing = f"A main theorem is affected by those to {listing(list(touching))}."
        total = count(len(self.errata), "erratum", "errata")
        return f"{total}{where}: {grades(self.errata)}. {bearing}"

    def settings(self) -> str:
        """How the run was made, and how its negative controls fared."""
        rejected = [control["rejected"] for claim in self.ran for control in claim["controls"]]
        return (
            f"{'Full' if self.records['full'] else 'Quick'} run, seed {self.records['seed']}, "
            f"false-alarm rate at most {self.records['false_alarm_rate']:g}. "
            f"{sum(rejected)} of {count(len(rejected), 'negative control')} rejected."
        )


def state(claim: Record) -> str:
    """One of the `STATES`. The check of a finding passes also when it shows the opposite."""
    if claim["verdict"] == "fails" and (_has_own_problems(claim) or not claim["failed_bases"]):
        return "fails"
    if claim["failed_bases"]:
        return "undermined"
    return "not-reproduced" if claim["reproduced"] is False else claim["evidence"]


def _has_own_problems(claim: Record) -> bool:
    """Whether it has a problem beside the one that a proof gets for resting on a failed claim."""
    inherited = claim["evidence"] == "proved" and bool(claim["failed_bases"])
    return len(claim["problems"]) > inherited


def grades(errata: Sequence[Record]) -> str:
    """How many of the errata are of each severity."""
    counts = Counter(each["severity"] for each in errata)
    return ", ".join(f"{counts[grade]} {grade}" for grade in SEVERITIES if counts[grade])


def title(id: str) -> str:
    """The paper's name for a numbered result or an equation; the id of anything else."""
    if found := re.fullmatch(r"(theorem|corollary|lemma|proposition)-((?:[A-Z]\.)?\d+)", id):
        return f"{found[1].title()} {found[2]}"
    return re.sub(r"^equation-(\d+)$", r"Equation (\1)", id)


def count(number: int, one: str, several: str = "") -> str:
    """A number with its noun."""
    return f"{number} {one if number == 1 else several or f'{one}s'}"


def listing(names: Sequence[str]) -> str:
    """The names as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
