"""The package's estimates under random assignments, drawn once and shared by several checks."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from crade_ref import fast
from crade_ref.designs import CompleteRandomization
from crade_ref.methods import catalog
from proofs_checks.evidence.families import Family
from proofs_checks.ledger.run import Settings

SAMPLED = (100, 200, 400, 800)
"""The sample sizes at which the theorems are simulated."""

_ERRORS = ("db", "adj")
_VARIANCES = ("hd", "hd_prime", "hd_cb")


def fast_values(name: str, batch: fast.Batch) -> np.ndarray:
    """The shipped estimator or variance estimator of this name, under each assignment."""
    method: Any = catalog.ESTIMATORS.get(name) or catalog.variance(name)
    return method.fast(batch)


def batches(settings: Settings, family: Family, n: int, reps: int) -> Iterator[fast.Batch]:
    """`reps` random assignments: for one seed, family and n always the same, in the same order."""
    rung = family.at(n)
    rng = settings.rng(f"{family.name} at n = {n}")
    for Z in CompleteRandomization(n, rung.n1).drawn(reps, rng, fast.batch_size(rung.basis)):
        yield fast.Batch(rung.basis, rung.y1, rung.y0, Z)


@cache
def sample(settings: Settings, family: Family, n: int) -> dict[str, np.ndarray]:
    """sqrt(n) (estimate - tau) of `db` and `adj`, and the paper's variance estimates, by draw."""
    parts = [
        [
            np.sqrt(n) * (fast_values(name, batch) - family.at(n).quantities["tau"])
            for name in _ERRORS
        ]
        + [fast_values(name, batch) for name in _VARIANCES]
        for batch in batches(settings, family, n, settings.size(12_000, 60_000))
    ]
    return dict(zip(_ERRORS + _VARIANCES, np.concatenate(parts, axis=1), strict=True))
