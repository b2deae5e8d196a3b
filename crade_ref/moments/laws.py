"""Laws of the assignment Z.

All that the engine needs of a law is the probability that j given units are all treated: overall,
or within one block.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from math import factorial, prod
from typing import Any

from crade_ref.core.coefficients import Coefficient, exact, require_count
from crade_ref.core.errors import CradeError
from crade_ref.designs import BlockRandomization, CompleteRandomization
from crade_ref.moments.partitions import moebius_weights, set_partitions
from crade_ref.moments.terms import BLOCK_SIZE, Declaration

_CUMULANT = "kappa:"


@dataclass(frozen=True)
class Bernoulli:
    """Each of n units is treated with probability r, independently of the others."""

    n: Any
    r: Any

    def __post_init__(self) -> None:
        require_count("n", self.n, least=1)
        r = exact(self.r)
        if isinstance(r, Fraction) and not 0 <= r <= 1:
            raise CradeError(f"r is a probability, so it must lie in [0, 1]; got {r}")

    def moment(self, j: int) -> Coefficient:
        """The probability that j given units are all treated."""
        return exact(exact(self.r) ** j)


@dataclass(frozen=True)
class AnyBlocks:
    """Randomization within any blocks of n units. A moment has one formula for all such designs."""

    n: Any

    def __post_init__(self) -> None:
        require_count("n", self.n, least=1)


@dataclass(frozen=True)
class MatchedPairs:
    """n units in n / 2 pairs, which are the blocks. A fair coin picks each pair's treated unit."""

    n: Any

    def __post_init__(self) -> None:
        require_count("the number of pairs, n / 2,", exact(self.n) / 2, least=1)


Law = CompleteRandomization | Bernoulli | BlockRandomization | AnyBlocks | MatchedPairs


def in_words(law: Law) -> str:
    """The law as a proof's notes state it."""
    if isinstance(law, CompleteRandomization):
        return f"complete randomization of {law.n1} of {law.n} units"
    if isinstance(law, Bernoulli):
        return f"Bernoulli assignment of {law.n} units, each treated with probability {law.r}"
    if isinstance(law, MatchedPairs):
        return f"matched pairs of {law.n} units, one of each pair treated by a fair coin"
    return f"randomization within blocks of {law.n} units in all"


def cumulant(sizes: Iterable[int]) -> Declaration:
    """The tensor of joint cumulants, one for each block, that weights a sum over its units.

    The sum has one index for each entry of `sizes`, which counts the indicators merged into it.
    """
    return Declaration(_CUMULANT + ",".join(map(str, sorted(sizes))), 1, per_block=True)


def is_of_law(tensor: Declaration) -> bool:
    """Whether the tensor is a block's size or cumulant, whose values the design supplies."""
    return tensor.per_block and (tensor == BLOCK_SIZE or tensor.name.startswith(_CUMULANT))


@lru_cache(maxsize=2**14)
def of_law(tensor: Declaration, block: CompleteRandomization) -> Coefficient:
    """The value of a size or cumulant for one block."""
    if tensor == BLOCK_SIZE:
        return exact(block.n)
    sizes = list(map(int, tensor.name.removeprefix(_CUMULANT).split(",")))
    return sum(
        (-1) ** (len(groups) - 1)
        * factorial(len(groups) - 1)
        * prod(_free_weight(tuple(group), block) for group in groups)
        for groups in set_partitions(sizes)
    )


@lru_cache(maxsize=2**14)
def _free_weight(sizes: tuple[int, ...], block: CompleteRandomization) -> Coefficient:
    return sum(weight * block.moment(j) for j, weight in moebius_weights(sizes).items())
