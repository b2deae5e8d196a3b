"""Draws of the shipped estimators on a family, made once and shared by the claims of a group."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from crade_ref import fast
from crade_ref.randomization.assignments import random_assignments
from proofs_checks.asymptotics.families import Family
from proofs_checks.run import Settings


def batches(settings: Settings, family: Family, n: int, reps: int) -> Iterator[fast.Batch]:
    """`reps` random assignments: for one seed, family and n always the same, in the same order."""
    rung = family.at(n)
    rng = settings.rng(f"{family.name} at n = {n}")
    for Z in random_assignments(n, rung.n1, reps, rng, fast.batch_size(rung.basis)):
        yield fast.Batch(rung.basis, rung.y1, rung.y0, Z)


@cache
def errors(settings: Settings, family: Family, n: int, reps: int, estimator: str) -> np.ndarray:
    """sqrt(n) (estimate - tau) under each assignment."""
    estimates = [batch.estimate(estimator) for batch in batches(settings, family, n, reps)]
    return np.sqrt(n) * (np.concatenate(estimates) - family.at(n).quantities["tau"])


@cache
def variance_estimates(
    settings: Settings, family: Family, n: int, reps: int
) -> dict[str, np.ndarray]:
    """`hd`, `hd_prime` and `hd_cb` under the assignments that `errors` uses."""
    names = ("hd", "hd_prime", "hd_cb")
    parts = [[batch.sigma2(name) for name in names] for batch in batches(settings, family, n, reps)]
    return dict(zip(names, np.concatenate(parts, axis=1), strict=True))
