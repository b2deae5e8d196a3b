"""The superpopulations of Section 5, from which whole populations are drawn.

Unlike the families of `families.py`, these populations are random: a run's seed changes them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from crade_ref import fast
from proofs_checks.evidence.families import large_p
from proofs_checks.evidence.ladders import Figure, mean
from proofs_checks.ledger.run import Settings


def distance_from_zero(draws: ArrayLike) -> Figure:
    """E min(|X|, 1), which tends to 0 exactly when X does in probability.

    As it is the mean of a bounded variable, its Monte Carlo error is sound under any tails.
    """
    return mean(np.minimum(np.abs(draws), 1))


def root_p(n: int) -> int:
    """p = sqrt(n)."""
    return round(n**0.5)


def student(degrees: int) -> Any:
    """Student's law with variance 1. Its moments are finite below the order `degrees`."""
    return stats.t(degrees, scale=np.sqrt((degrees - 2) / degrees))


@dataclass(frozen=True, eq=False)
class Draw:
    """The covariates of one population, and the stream from which its outcomes are to come."""

    V: np.ndarray
    rng: np.random.Generator

    @property
    def n(self) -> int:
        """The number of units."""
        return self.V.shape[0]

    @property
    def p(self) -> int:
        """The number of covariates."""
        return self.V.shape[1]

    @cached_property
    def basis(self) -> fast.Basis:
        """X_i = O V_i, factorised. O makes the columns correlated, and of very different scales."""
        return fast.Basis(np.cumsum(self.V, axis=1) * np.geomspace(1e-2, 1e2, self.p))

    @property
    def signal(self) -> np.ndarray:
        """A linear function of all the covariates, with variance 1."""
        return self.V.sum(axis=1) / np.sqrt(self.p)


@dataclass(frozen=True)
class Model:
    """Covariates whose entries V_ij are i.i.d. from `law`, with moments below order 4 + `eta`."""

    name: str
    law: Callable[[], Any]
    eta: float
    dimension: Callable[[int], int] = large_p
    dependent: bool = False
    """Whether the entries of a unit share a random scale, against the paper's assumption."""
    quick: tuple[int, ...] = (25, 100, 400)
    full: tuple[int, ...] = (25, 50, 200, 1000)

    def ladder(self, settings: Settings) -> tuple[int, ...]:
        """The sample sizes at which populations are drawn."""
        return settings.size(self.quick, self.full)

    def draws(self, settings: Settings, n: int, reps: int) -> Iterator[Draw]:
        """Independent populations of n units: for one seed, model and n always the same."""
        rng, law = settings.rng(f"{self.name} at n = {n}"), self.law()
        for _ in range(reps):
            V = law.rvs(size=(n, self.dimension(n)), random_state=rng)
            if self.dependent:
                V *= np.sqrt(rng.uniform(0, 2, size=(n, 1)))
            yield Draw(V, rng)

    def along(
        self, settings: Settings, statistic: Callable[[Draw], Any], *, reps: int
    ) -> list[np.ndarray]:
        """For each rung of the ladder, `statistic` of `reps` populations, one a row."""
        return [
            np.array([statistic(draw) for draw in self.draws(settings, n, reps)])
            for n in self.ladder(settings)
        ]


# Laws with every moment are given eta = 4: the rates of larger ones show only at far larger n.
NORMAL = Model("normal entries, p = 0.3 n", stats.norm, eta=4)
SKEWED = Model("exponential entries, p = 0.3 n", lambda: stats.expon(loc=-1), eta=4)
HEAVY = Model("t6 entries, p = 0.3 n", lambda: student(6), eta=2)
