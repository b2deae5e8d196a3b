"""Run claims of the ledger on all cores, one group of claims to a task."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from tempfile import TemporaryDirectory

import joblib
from hypothesis.configuration import set_hypothesis_home_dir
from threadpoolctl import threadpool_limits

from crade_ref.core.progress import progress
from proofs_checks.ledger.index import load
from proofs_checks.ledger.model import Claim
from proofs_checks.ledger.run import Settings
from proofs_checks.ledger.verdicts import Result, verify

_MOST_WORKERS = 8  # the longest group sets the time from here on, and each worker takes memory


def run_claims(claims: Sequence[Claim], settings: Settings) -> dict[str, Result]:
    """The result of each claim by id. A claim draws from a stream of its own, on any core."""
    groups = _longest_first(claims)
    workers = min(joblib.cpu_count(), len(groups), _MOST_WORKERS)
    pool = joblib.Parallel(workers, batch_size=1, return_as="generator_unordered")
    results: dict[str, Result] = {}
    with progress(len(claims), "Checking claims") as advance, warnings.catch_warnings():
        # joblib replaces a worker whose caches have grown, between tasks. One that dies raises.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        for finished in pool(joblib.delayed(_run_group)(ids, settings) for ids in groups):
            results |= {result.id: result for result in finished}
            advance(len(finished))
    return results


def _longest_first(claims: Sequence[Claim]) -> list[list[str]]:
    """The ids in each group. Groups that simulate go first, so that the cores finish together."""
    groups: dict[str, list[Claim]] = defaultdict(list)
    for claim in claims:
        groups[claim.group].append(claim)
    ordered = sorted(
        groups.values(), key=lambda group: -sum(claim.evidence == "simulated" for claim in group)
    )
    return [[claim.id for claim in group] for group in ordered]


def _run_group(ids: list[str], settings: Settings) -> list[Result]:
    ledger = load()
    claims = [ledger.claims[id] for id in ids]
    # Hypothesis would otherwise leave its caches in the user's working folder.
    with TemporaryDirectory() as scratch, threadpool_limits(1):
        set_hypothesis_home_dir(scratch)
        try:
            return [
                verify(
                    claim, errata=ledger.errata_to(claim), full=settings.full, seed=settings.seed
                )
                for claim in claims
            ]
        finally:
            set_hypothesis_home_dir(None)
