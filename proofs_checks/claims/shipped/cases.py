"""Small experiments in whole numbers, on which no size or formula can stand in for another."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crade_ref.core.arithmetic import RATIONAL, Arithmetic, Array
from crade_ref.reference import Covariates, FinitePopulation, Sample


@dataclass(frozen=True)
class Case:
    """A population and an assignment. Its seeds are part of it, whatever the run's."""

    n: int
    n1: int
    p: int
    seed: int = 0
    draw: int = 0
    """The seed of the assignment."""
    signal: int = 1
    """The weight of the covariates in both outcomes, against noise of about 5."""
    varied: int = 1
    """Their weight in the effects."""
    outlier: int = 1
    """A factor on the covariates of the last unit."""

    def __str__(self) -> str:
        return f"n = {self.n}, n1 = {self.n1}, p = {self.p}, seeds {self.seed} and {self.draw}"

    @cached_property
    def _drawn(self) -> tuple[Array, Array, Array]:
        rng = np.random.default_rng([self.n, self.p, self.seed])
        X, slopes = rng.integers(-7, 12, (self.n, self.p)), rng.integers(1, 4, (2, self.p))
        X[-1] *= self.outlier
        noise = rng.integers(-8, 9, (2, self.n))
        y0 = 20 + self.signal * X @ slopes[0] + noise[0]
        return y0 + 3 + self.varied * (X @ slopes[1] + noise[1]), y0, X

    @property
    def y1(self) -> Array:
        """The outcomes under treatment."""
        return self._drawn[0]

    @property
    def y0(self) -> Array:
        """The outcomes under control."""
        return self._drawn[1]

    @property
    def X(self) -> Array:
        """The covariates, which are not centred."""
        return self._drawn[2]

    @property
    def z(self) -> Array:
        """The assignment."""
        return (np.random.default_rng(self.draw).permutation(self.n) < self.n1).astype(int)

    def population(self, arithmetic: Arithmetic = RATIONAL) -> FinitePopulation:
        """The population for the reference."""
        y1, y0 = arithmetic.array(self.y1), arithmetic.array(self.y0)
        return FinitePopulation(y1, y0, Covariates(self.X, arithmetic), self.n1)

    def sample(self, arithmetic: Arithmetic = RATIONAL) -> Sample:
        """What the assignment shows of it."""
        return self.population(arithmetic).observe(self.z)


FEWER_TREATED = Case(17, 6, 3)
MORE_TREATED = Case(15, 10, 2, outlier=60)
"""Its last unit has a leverage above 0.99 in its arm, where Lei and Ding cap it."""

GENERAL = (FEWER_TREATED, MORE_TREATED)
"""In each, n, n1, n0 and p differ, and `hd` is the smaller variance in one only."""

WIDE = Case(13, 5, 10)
"""More covariates than either arm has units."""

ONE_TREATED = Case(5, 1, 0)

STABLE = (
    Case(11, 7, 2, signal=5, varied=0, outlier=4),
    Case(13, 8, 1, signal=0, varied=0, outlier=4),
    Case(13, 8, 1, signal=0, varied=5),
    Case(11, 7, 2, draw=1, signal=0, varied=0),
    Case(11, 7, 2, draw=1, signal=0, varied=5),
    Case(14, 6, 1, signal=0, varied=0),
    Case(15, 9, 1, draw=222, signal=0, varied=5),
    Case(14, 6, 1, draw=3, signal=0, varied=5, outlier=12),
    Case(25, 9, 2, draw=283, signal=0, varied=5, outlier=4),
    Case(25, 9, 2, seed=1, draw=237, signal=0, varied=0, outlier=4),
)
"""Found by search to take every branch of `hd_stable`, which `reference-hd_stable` confirms."""
