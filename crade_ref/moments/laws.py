"""Laws of the assignment. The engine asks only for E[Z_1 ... Z_j], overall or within a block."""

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


Law = CompleteRandomization | Bernoulli | BlockRandomization | AnyBlocks


def cumulant(sizes: Iterable[int]) -> Declaration:
    """A block's weight for a free sum over some of its units, each with so many indicators."""
    return Declaration(_CUMULANT + ",".join(map(str, sorted(sizes))), 1, per_block=True)


def is_of_law(tensor: Declaration) -> bool:
    """Whether the design gives this number for each block."""
    return tensor.per_block and (tensor == BLOCK_SIZE or tensor.name.startswith(_CUMULANT))


@lru_cache(maxsize=2**14)
def of_law(tensor: Declaration, block: CompleteRandomization) -> Coefficient:
    """That number, for one block."""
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
