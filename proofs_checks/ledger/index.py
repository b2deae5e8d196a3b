"""The ledger: all that is defined in `proofs_checks.claims`, and ways to find a claim."""

import difflib
import importlib
import pkgutil
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache

import proofs_checks.claims
from crade_ref.core.errors import CradeError
from proofs_checks.ledger.model import SECTIONS, Claim, Erratum, Witness
from proofs_checks.prover.citations import CITATIONS

_NUMBERED_KINDS = ("theorem", "corollary", "lemma", "proposition", "equation")


class Ledger:
    """Claims by id, in the order of the paper's sections, each with its witnesses and errata."""

    def __init__(
        self,
        claims: Iterable[Claim],
        errata: Iterable[Erratum] = (),
        witnesses: Iterable[Witness] = (),
    ) -> None:
        ordered = sorted(claims, key=_position)
        repeated = [id for id, count in Counter(each.id for each in ordered).items() if count > 1]
        if repeated:
            raise CradeError(f"more than one claim has the id {', '.join(repeated)}; rename one")
        self.claims = {claim.id: claim for claim in ordered}
        self.errata, self.witnesses = tuple(errata), tuple(witnesses)
        for each in self.witnesses:
            if claim := self.claims.get(each.claim):
                self.claims[claim.id] = replace(claim, witnesses=(*claim.witnesses, each))

    def foundations(self, claim: Claim) -> list[Claim]:
        """The claims that `claim` rests on, directly or not, in ledger order."""
        found: set[str] = set()
        waiting = set(claim.rests_on)
        while waiting := (waiting - found) & self.claims.keys():
            found |= waiting
            waiting = {base for id in waiting for base in self.claims[id].rests_on}
        return [each for id, each in self.claims.items() if id in found]

    def cites(self, claim: Claim) -> list[str]:
        """All that `claim` takes on trust, by itself or through its foundations."""
        cited = {id for each in (claim, *self.foundations(claim)) for id in each.cites}
        return [id for id in CITATIONS if id in cited]

    def errata_to(self, claim: Claim) -> list[Erratum]:
        """The errata in the statement or the proof of `claim`."""
        return [erratum for erratum in self.errata if erratum.claim == claim.id]

    def select(self, queries: Sequence[str]) -> list[Claim]:
        """The claims that the queries name, in ledger order; all of them if there is no query."""
        found = {claim.id for query in queries for claim in self._find(query)}
        return [claim for claim in self.claims.values() if claim.id in found or not queries]

    def _find(self, query: str) -> list[Claim]:
        """Claims with `query` as id or label; failing that, with a word of either starting so.

        Of such partial matches, numbered results are preferred to steps and remarks.
        """
        claims = self.claims.values()
        names = [(name, claim) for claim in claims for name in (claim.id, claim.label) if name]
        # Journals number a supplement's lemmas S1, S2, ...; here "S2" is found in the labels.
        words = re.sub(r"^ lemma(?= s\d)", "", _words(query))
        if exact := [claim for name, claim in names if _words(name) == words]:
            return exact
        # A word may go on, as in "S2a", but a number may not: "equation 1" is not "equation 12".
        start = re.compile(rf" {re.escape(words.strip())}(?!\d)")
        partial = [claim for name, claim in names if start.search(_words(name))]
        if partial and words.strip():
            return [claim for claim in partial if claim.numbered] or partial
        spelled = {_words(name): name for name, _ in names}
        nearest = difflib.get_close_matches(words, spelled, n=1, cutoff=0)[0]
        raise CradeError(
            f"no claim has the id or label {query!r}; the nearest is {spelled[nearest]!r}, "
            "and --list shows them all"
        )


@cache
def load() -> Ledger:
    """The project's ledger. A claim is entered by defining it in a module of `claims`."""
    package = proofs_checks.claims
    modules = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    entries = dict.fromkeys(
        value
        for module in modules
        for value in vars(importlib.import_module(module.name)).values()
        if isinstance(value, Claim | Erratum | Witness)
    )
    return Ledger(
        [entry for entry in entries if isinstance(entry, Claim)],
        [entry for entry in entries if isinstance(entry, Erratum)],
        [entry for entry in entries if isinstance(entry, Witness)],
    )


def _words(name: str) -> str:
    """Lower-case words between single spaces, so that "Lemma A.1" is "lemma-A.1"."""
    return f" {' '.join(re.findall(r'[a-z0-9.]+', name.lower()))} "


def _position(claim: Claim) -> tuple[int, int, list[str | int]]:
    kind = claim.id.partition("-")[0]
    rank = _NUMBERED_KINDS.index(kind) if kind in _NUMBERED_KINDS else len(_NUMBERED_KINDS)
    natural = [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", claim.id)]
    return list(SECTIONS).index(claim.section), rank, natural
