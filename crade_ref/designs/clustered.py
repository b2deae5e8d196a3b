"""Randomization of whole clusters, alone or within blocks. Not in the paper."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crade_ref.core.arithmetic import Array
from crade_ref.core.words import counted
from crade_ref.designs.base import Assignments, Design
from crade_ref.designs.blocked import BlockRandomization


@dataclass(frozen=True, eq=False, repr=False)
class ClusterRandomization(Design):
    """Clusters are the units of another design, and every member shares its cluster's arm."""

    codes: Array
    """The cluster of each unit, counting from 0."""
    labels: tuple[str, ...]
    blocks: BlockRandomization
    """How the clusters are randomized: in one block, if the experiment has none."""

    kind = "clusters"

    def __repr__(self) -> str:
        return f"ClusterRandomization(n={self.n}, clusters={self.blocks})"

    @property
    def n(self) -> int:  # type: ignore[override]
        return len(self.codes)

    @property
    def n1(self) -> int:  # type: ignore[override]
        return self.blocks.n1

    @cached_property
    def sizes(self) -> Array:
        """How many units each cluster has."""
        return np.bincount(self.codes)

    @cached_property
    def block_sizes(self) -> Array:
        """How many units each block has."""
        return np.bincount(self.blocks.codes[self.codes])

    @cached_property
    def firsts(self) -> Array:
        """The first unit of each cluster."""
        return np.unique(self.codes, return_index=True)[1]

    def count(self, limit: int) -> int | None:
        return self.blocks.count(limit)

    def log_count(self) -> float:
        return self.blocks.log_count()

    def ranked(self, ranks: Array) -> Assignments:
        return self.blocks.ranked(ranks).take(self.codes, axis=1)

    def draw(self, reps: int, generator: np.random.Generator) -> Assignments:
        return self.blocks.draw(reps, generator).take(self.codes, axis=1)

    def assumption(self) -> str:
        low, high = self.sizes.min(), self.sizes.max()
        noun = f"clusters of {'' if low == high else f'{low:,} to '}{counted(high, 'unit')}"
        return f"cluster randomization: {self.blocks.describe(noun)}"

    def lacks_variance(self, by_units: bool = False) -> str | None:
        sizes = self.block_sizes if by_units else self.blocks.sizes
        return self.blocks.too_few_small_blocks(sizes, "cluster")


def as_blocks(design: Design) -> BlockRandomization:
    """The blocks of what a design randomizes, units or clusters: one block if it has none."""
    if isinstance(design, ClusterRandomization):
        return design.blocks
    if isinstance(design, BlockRandomization):
        return design
    return BlockRandomization.single(design.n, design.n1)
