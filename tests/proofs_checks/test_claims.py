"""Every claim of the ledger as a test: `pytest -k theorem`, `pytest -k lemma-A.1`."""

import pytest

from proofs_checks import verify
from proofs_checks.ledger.index import load

LEDGER = load()

# Claims of one group share cached simulations, so they run one after another.
CLAIMS = sorted(LEDGER.claims.values(), key=lambda claim: claim.group)


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.id)
def test_claim(claim):
    result = verify(claim, errata=LEDGER.errata_to(claim))
    assert not result.problems, "\n".join(result.problems)
