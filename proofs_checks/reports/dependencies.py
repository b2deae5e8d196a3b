"""The arrows of a dependency graph."""

from collections.abc import Sequence

from proofs_checks.ledger.index import Ledger


def nearest_bases(ledger: Ledger, ids: Sequence[str]) -> dict[str, list[str]]:
    """For each of these claims, those among them that it rests on, directly or through others.

    A base that a longer path among them implies is left out.
    """
    beneath = {
        id: {each.id for each in ledger.foundations(ledger.claims[id])}.intersection(ids)
        for id in ids
    }
    implied = {id: set().union(*(beneath[base] for base in beneath[id])) for id in ids}
    return {id: [base for base in ids if base in beneath[id] - implied[id]] for id in ids}
