"""Run claims of the ledger on all cores, one group of claims to a task."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from tempfile import TemporaryDirectory
from typing import NamedTuple

import joblib
from hypothesis.configuration import set_hypothesis_home_dir

from crade_ref.core.progress import progress
from crade_ref.fast.threads import one_blas_thread
from proofs_checks.ledger.index import load
from proofs_checks.ledger.model import Claim
from proofs_checks.ledger.run import Settings
from proofs_checks.ledger.verdicts import Result, judged, verify_check

_MOST_WORKERS = 8  # the longest group sets the time from here on, and each worker takes memory


class _Part(NamedTuple):
    """The check of a claim, or the witness at that position among the claim's."""

    id: str
    witness: int | None = None


def run_claims(claims: Sequence[Claim], settings: Settings) -> dict[str, Result]:
    """The result of each claim by id. A claim draws from a stream of its own, on any core.

    The claims that these rest on are run too, without their witnesses.
    """
    ledger = load()
    bases = {base.id: base for claim in claims for base in ledger.foundations(claim)}
    bare = {id: replace(base, witnesses=()) for id, base in bases.items()}
    claims = list((bare | {claim.id: claim for claim in claims}).values())
    groups = _longest_first(claims)
    workers = min(joblib.cpu_count(), len(groups), _MOST_WORKERS)
    pool = joblib.Parallel(workers, batch_size=1, return_as="generator_unordered")
    done: dict[_Part, Result] = {}
    with progress(sum(map(len, groups)), "Checking claims") as advance, warnings.catch_warnings():
        # joblib replaces a worker whose caches have grown, between tasks. One that dies raises.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        for finished in pool(joblib.delayed(_run_group)(parts, settings) for parts in groups):
            done |= finished
            advance(len(finished))
    results = {
        claim.id: replace(
            done[_Part(claim.id)],
            witnesses=tuple(done[_Part(claim.id, k)] for k in range(len(claim.witnesses))),
        )
        for claim in claims
    }
    return judged(ledger, results)


def _longest_first(claims: Sequence[Claim]) -> list[list[_Part]]:
    """The parts in each group. Groups that simulate go first, so that the cores finish together."""
    groups: dict[str, list[_Part]] = defaultdict(list)
    simulations: Counter[str] = Counter()
    for claim in claims:
        groups[claim.group].append(_Part(claim.id))
        simulations[claim.group] += claim.evidence == "simulated"
        for position, witness in enumerate(claim.witnesses):
            groups[witness.group].append(_Part(claim.id, position))
            simulations[witness.group] += 1
    return [groups[name] for name, _ in simulations.most_common()]


def _run_group(parts: list[_Part], settings: Settings) -> dict[_Part, Result]:
    # Hypothesis would otherwise leave its caches in the user's working folder.
    with TemporaryDirectory() as scratch, one_blas_thread():
        set_hypothesis_home_dir(scratch)
        try:
            return {part: _run_part(part, settings) for part in parts}
        finally:
            set_hypothesis_home_dir(None)


def _run_part(part: _Part, settings: Settings) -> Result:
    ledger = load()
    claim = ledger.claims[part.id]
    if part.witness is None:
        return verify_check(claim, ledger.errata_to(claim), settings)
    return verify_check(claim.witnesses[part.witness], (), settings)
