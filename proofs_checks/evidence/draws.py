"""Draws and exact moments of the shipped estimators on a family, shared within a group."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from crade_ref import fast
from crade_ref.designs import CompleteRandomization
from crade_ref.randomization.closed_form import exact_moments
from proofs_checks.evidence.families import Family
from proofs_checks.ledger.run import Settings

_ERRORS = ("db", "adj")
_VARIANCES = ("hd", "hd_prime", "hd_cb")


def batches(settings: Settings, family: Family, n: int, reps: int) -> Iterator[fast.Batch]:
    """`reps` random assignments: for one seed, family and n always the same, in the same order."""
    rung = family.at(n)
    rng = settings.rng(f"{family.name} at n = {n}")
    for Z in CompleteRandomization(n, rung.n1).drawn(reps, rng, fast.batch_size(rung.basis)):
        yield fast.Batch(rung.basis, rung.y1, rung.y0, Z)


SAMPLED = (100, 200, 400, 800)
"""The ladder of the theorems' samples. Beyond it more assignments tell more than more units."""


@cache
def sample(settings: Settings, family: Family, n: int) -> dict[str, np.ndarray]:
    """sqrt(n) (estimate - tau) of `db` and `adj`, and the paper's variance estimates, in step."""
    parts = [
        [np.sqrt(n) * (batch.estimate(name) - family.at(n).quantities["tau"]) for name in _ERRORS]
        + [batch.sigma2(name) for name in _VARIANCES]
        for batch in batches(settings, family, n, settings.size(12_000, 60_000))
    ]
    return dict(zip(_ERRORS + _VARIANCES, np.concatenate(parts, axis=1), strict=True))


def reps_of_errors(settings: Settings) -> int:
    """The number of assignments behind a Kolmogorov distance."""
    return settings.size(8_000, 20_000)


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


class ExactFigures(NamedTuple):
    """The mean and the variance of sqrt(n) (estimate - tau) over all assignments."""

    bias: float
    variance: float


@cache
def exact_figures(family: Family, n: int, estimator: str) -> ExactFigures:
    """The moments of an estimator, in closed form."""
    moments = exact_moments(family.at(n).population, estimators=[estimator], variances=[])
    return ExactFigures(np.sqrt(n) * moments["bias"].item(), n * moments["variance"].item())


@cache
def expected_variance_estimates(family: Family, n: int) -> dict[str, float]:
    """The expectations of `hd` and `hd_prime`, in closed form."""
    names = ("hd", "hd_prime")
    moments = exact_moments(family.at(n).population, estimators=[], variances=names)
    return dict(zip(names, moments["sigma2_expectation"].values, strict=True))
