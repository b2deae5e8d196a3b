"""The unit of work: some hundreds of assignments on one group, reduced to sums that add up."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crade_ref import catalog
from crade_ref.core.errors import CradeError
from crade_ref.designs import CompleteRandomization
from crade_ref.randomization.evaluation import float_batch_size, in_floats
from crade_ref.randomization.summaries import Floats, Moments, Summary
from crade_ref.studies.groups import CellGroup
from crade_ref.version import __version__

CHUNK_REPS = 500
"""Part of what a seed means: another value gives other assignments."""

POINTS = np.arange(-40, 41) / 10
"""Where the distribution function of a standardized error is kept."""

SCALES = ("sigma2_adj", "sigma2_hd", "estimated")
"""What standardizes the error in Theorems 1, 2 and 3."""

_MOST_CHUNKS = 10_000_000
_ASSIGNMENT_STREAM = 1
_ALWAYS = ("neyman", "hd", "hd_prime")


class Chunk(NamedTuple):
    """The `number`-th set of `reps` assignments, on one group."""

    group: int
    number: int
    reps: int
    seed: int

    def generator(self) -> np.random.Generator:
        """The same for every group, so that no cell depends on which others are in the grid."""
        key = (_ASSIGNMENT_STREAM, self.number)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


def plan_chunks(groups: int, reps: int, seed: int) -> list[Chunk]:
    """Groups take turns: they differ in cost, and so the time left is right from the start."""
    if groups * reps > _MOST_CHUNKS * CHUNK_REPS:
        raise CradeError(
            f"reps = {reps:,} is too many: the sums of every chunk are held in memory, which "
            f"limits this study to {_MOST_CHUNKS * CHUNK_REPS // groups:,}"
        )
    return [
        Chunk(group, number, min(CHUNK_REPS, reps - start), seed)
        for number, start in enumerate(range(0, reps, CHUNK_REPS))
        for group in range(groups)
    ]


@dataclass(frozen=True)
class Tally:
    """Sums over assignments, for k cells and m methods."""

    summary: Summary
    """(k, m)."""
    relative_lengths: Moments
    """(k, m)."""
    hd: Moments
    """(k,), as are the next three."""
    hd_prime: Moments
    hd_gap: Moments
    hd_smaller: NDArray[np.int64]
    at_most: NDArray[np.int64]
    """(k, m, scale, point): the standardized errors that are at most each point, if asked for."""

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


def _root_of_ratio(sigma2: Floats, reference: Floats) -> Floats:
    """NaN where there is no interval to measure, or none to measure it by."""
    return np.sqrt(
        np.where(sigma2 < 0, np.nan, sigma2) / np.where(reference > 0, reference, np.nan)
    )


def _distribution_counts(group: CellGroup, errors: Floats, sigma2: Floats) -> NDArray[np.int64]:
    if not group.distributions:
        return np.zeros(0, dtype=np.int64)
    scales = [group.quantities[name][:, None, None] for name in SCALES[:2]] + [sigma2]
    standardized = np.stack([errors * _root_of_ratio(np.array(group.n), s) for s in scales], axis=2)
    return np.stack([np.count_nonzero(standardized <= t, axis=-1) for t in POINTS], axis=-1)


def _replicates(group: CellGroup, chunk: Chunk) -> list[Floats]:
    """Estimates and variances, (k, m, reps); then `neyman`, `hd` and `hd_prime`, (k, 1, reps)."""
    wanted = [*group.estimators, *group.variances, *map(catalog.variance, _ALWAYS)]
    distinct = list(dict.fromkeys(wanted))
    covariates = group.covariates()
    size = float_batch_size(distinct, covariates, len(group.y1))
    batches = [
        in_floats(distinct, covariates, group.y1, group.y0, Z)
        for Z in CompleteRandomization(group.n, group.n1).drawn(chunk.reps, chunk.generator(), size)
    ]
    values = np.concatenate(batches, axis=-1)[[distinct.index(formula) for formula in wanted]]
    m = len(group.estimators)
    return np.split(values.swapaxes(0, 1), [m, 2 * m, 2 * m + 1, 2 * m + 2], axis=1)


def run_chunk(group: CellGroup, chunk: Chunk) -> Tally:
    """Draw the chunk's assignments, and apply every method to every cell of the group."""
    if group.version != __version__:
        raise CradeError(
            f"a worker has crade-ref {__version__} but the run was started with {group.version}; "
            "install the same release everywhere"
        )
    estimates, sigma2, neyman, hd, hd_prime = _replicates(group, chunk)
    errors = estimates - group.quantities["tau"][:, None, None]
    relative_lengths = np.where(np.isnan(errors), np.nan, _root_of_ratio(sigma2, neyman))
    gap = (hd - hd_prime)[:, 0]
    return Tally(
        summary=Summary.of(errors, sigma2, n=group.n, level=group.level),
        relative_lengths=Moments.of(relative_lengths),
        hd=Moments.of(hd[:, 0]),
        hd_prime=Moments.of(hd_prime[:, 0]),
        hd_gap=Moments.of(gap),
        hd_smaller=np.count_nonzero(gap < 0, axis=-1),
        at_most=_distribution_counts(group, errors, sigma2),
    )
