"""Laws of the assignment. All that the engine asks of one is E[Z_1 ... Z_j]."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from crade_ref.core.coefficients import Coefficient, exact, require_count
from crade_ref.core.errors import CradeError
from crade_ref.designs import CompleteRandomization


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


Law = CompleteRandomization | Bernoulli
