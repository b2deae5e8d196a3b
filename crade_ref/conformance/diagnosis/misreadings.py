"""The number that a program would report if it treated the design in another way."""

import math
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from crade_ref.conformance.oracle import Oracle
from crade_ref.conformance.vectors import Case
from crade_ref.core.arithmetic import RATIONAL, Array
from crade_ref.core.errors import CradeError

Misreading = Literal[
    "no blocks",
    "no clusters",
    "neither",
    "cluster means",
    "equal weights",
    "precision weights",
    "counted",
    "counted as estimatr does",
    "as pairs",
]


class _Blocks(NamedTuple):
    """One number for each block of a case. Without blocks, the whole experiment is one."""

    effects: Array
    sizes: Array
    shares_treated: Array
    randomized: Array
    """How many clusters, or else units, it has."""
    is_small: Array
    """Whether one of its arms has a single cluster, or else unit."""


def _blocks(case: Case) -> _Blocks:
    labels = np.zeros(len(case.y)) if case.blocks is None else case.blocks
    clusters = np.arange(len(case.y)) if case.clusters is None else case.clusters
    rows = []
    for label in set(labels):
        y, z, of = (each[labels == label] for each in (case.y, case.z, clusters))
        arms = [len(set(of[z == arm])) for arm in (1, 0)]
        rows.append((y[z == 1].mean() - y[z == 0].mean(), len(z), z.mean(), sum(arms), 1 in arms))
    return _Blocks(*map(np.array, zip(*rows, strict=True)))


def _reweighted(how: Misreading, blocks: _Blocks) -> float:
    """The blocks' differences in means, with other weights than their sizes."""
    precisions = blocks.sizes * blocks.shares_treated * (1 - blocks.shares_treated)
    return np.average(blocks.effects, weights=precisions if how == "precision weights" else None)


def _counted_degrees(how: Misreading, blocks: _Blocks) -> float:
    as_pairs = how == "counted as estimatr does" and blocks.is_small.any()
    return len(blocks.sizes) - 1 if as_pairs else (blocks.randomized - 2).sum()


def _as_pairs(case: Case, blocks: _Blocks) -> float:
    """n times the variance for matched pairs. With clusters, a pair counts by its units."""
    n, B = len(case.y), len(blocks.sizes)
    estimate = np.average(blocks.effects, weights=blocks.sizes)
    terms = blocks.effects if case.clusters is None else blocks.effects * blocks.sizes * B / n
    return n * ((terms - estimate) ** 2).sum() / (B * (B - 1))


@lru_cache(maxsize=32)
def _other_experiment(how: Misreading, case: Case) -> Oracle:
    y, z, X = RATIONAL.array(case.y), case.z, RATIONAL.array(case.X)
    blocks = None if how in ("no blocks", "neither") else case.blocks
    if case.clusters is None or how == "no blocks":
        return Oracle(y, z, X, blocks, case.clusters)
    if how == "cluster means":
        labels, first, sizes = np.unique(case.clusters, return_index=True, return_counts=True)
        means = RATIONAL.array(labels[:, None] == case.clusters) / RATIONAL.array(sizes)[:, None]
        y, z, X = means @ y, z[first], RATIONAL.product(means, X)
        blocks = None if blocks is None else blocks[first]
    # As clusters of one unit, they keep the keys of a clustered experiment.
    return Oracle(y, z, X, blocks, np.arange(len(y)))


def misread(how: Misreading, case: Case, quantity: str) -> float:
    """The value of a quantity if the design is treated in this way; NaN if it has none."""
    blocks = _blocks(case)
    if how.startswith("counted"):
        return _counted_degrees(how, blocks) if quantity.startswith("df_") else math.nan
    if case.blocks is None and case.clusters is None:
        return math.nan
    if how == "as pairs":
        applies = quantity in ("sigma2_neyman", "sigma2_cr2") and len(blocks.sizes) > 1
        return _as_pairs(case, blocks) if applies and blocks.is_small.any() else math.nan
    if how.endswith("weights"):
        applies = quantity == "tau_unadj" and case.blocks is not None
        return _reweighted(how, blocks) if applies else math.nan
    try:
        other = _other_experiment(how, case)
    except CradeError:
        return math.nan
    if (expected := other.expected(quantity)) is None:
        return math.nan
    # The variance is multiplied by the number of units that were sent.
    return expected.value * (len(case.y) / len(other.X) if quantity.startswith("sigma2_") else 1)
