"""A caller's experiment, checked and with its design: what `estimate` and Fisher's test share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from crade_ref.core.arithmetic import Arithmetic, Array
from crade_ref.core.errors import CradeError
from crade_ref.designs import Design
from crade_ref.designs.blocked import lacks_an_arm
from crade_ref.designs.building import observed_design, units_outside
from crade_ref.prepared import arguments
from crade_ref.prepared.covariates import CovariateSet


@dataclass(frozen=True, eq=False)
class Trial:
    """The outcomes without rounding, the assignment, the covariates and the design.

    z is boolean, except for `compare`, whose arms are numbered from 0.
    """

    y: Array
    z: Array
    covariates: CovariateSet
    design: Design
    notes: tuple[str, ...]


def checked_trial(
    y: Any,
    z: Any,
    X: Any,
    arithmetic: Arithmetic,
    *,
    names: Sequence[str] | None,
    blocks: Any,
    clusters: Any,
    drop_incomplete_blocks: bool,
) -> Trial:
    """The arguments of `estimate` that describe the experiment, or a refusal."""
    given = arguments.experiment(y, z, X, names, blocks, clusters)
    y, z, X, blocks, clusters = given.y, given.z, given.X, given.blocks, given.clusters
    dropped: list[str] = []
    if drop_incomplete_blocks:
        if blocks is None:
            raise CradeError("drop_incomplete_blocks needs blocks")
        kept = units_outside(lacks_an_arm(blocks.codes, z), blocks, dropped)
        y, z, X = y[kept], z[kept], X[kept]
        blocks, clusters = blocks.keep(kept), clusters and clusters.keep(kept)
    design = observed_design(z, blocks, clusters)
    covariates = CovariateSet(design, X, arithmetic, given.names)
    return Trial(y, z, covariates, design, (*given.notes, *dropped))
