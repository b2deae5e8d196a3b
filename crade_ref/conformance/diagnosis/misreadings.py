"""The number that a program would report if it took blocks or clusters for something else."""

import math
from functools import lru_cache
from typing import Literal

import numpy as np

from crade_ref.conformance.oracle import Oracle
from crade_ref.conformance.vectors import Case
from crade_ref.core.arithmetic import RATIONAL
from crade_ref.core.errors import CradeError

Misreading = Literal[
    "no blocks", "no clusters", "neither", "cluster means", "equal weights", "precision weights"
]


def _reweighted(how: Misreading, case: Case) -> float:
    """The blocks' differences in means, with other weights than their sizes."""
    effects, weights = [], []
    for label in set(case.inputs["blocks"]):
        y, z = case.y[case.blocks == label], case.z[case.blocks == label]
        effects.append(y[z == 1].mean() - y[z == 0].mean())
        weights.append(len(z) * z.var() if how == "precision weights" else 1)
    return float(np.average(effects, weights=weights))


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
    """The value of a quantity on a blocked or clustered case; NaN if it has none."""
    if how.endswith("weights"):
        applies = quantity == "tau_unadj" and case.blocks is not None
        return _reweighted(how, case) if applies else math.nan
    try:
        other = _other_experiment(how, case)
    except CradeError:
        return math.nan
    if (expected := other.expected(quantity)) is None:
        return math.nan
    # The variance is multiplied by the number of units that were sent.
    return expected.value * (len(case.y) / len(other.X) if quantity.startswith("sigma2_") else 1)
