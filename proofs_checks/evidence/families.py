"""Sequences of populations, one for each n, that meet the paper's assumptions or break one.

As in the paper a population is fixed, and only the assignment is random. A family's own `seed`
is part of its definition; the seed of a run does not change it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import stats

from crade_ref import fast
from crade_ref.prepared.population import Population
from crade_ref.reference import FLOAT, Covariates, FinitePopulation
from crade_ref.studies.populations import scale, unexplained_leverage
from proofs_checks.ledger.run import Settings

Outcomes = tuple[np.ndarray, np.ndarray]

# The lowest whole number of degrees of freedom with a variance, as in Section 6.
HEAVY_TAILS = 3


def ladder(settings: Settings) -> tuple[int, ...]:
    """The sample sizes at which a limit is examined."""
    return settings.size((100, 200, 400, 800), (100, 200, 400, 800, 1600, 3200))


def sampled_ladder(settings: Settings) -> tuple[int, ...]:
    """Fewer sizes, for figures that are sampled: there, time is better spent on more draws."""
    return settings.size((100, 200, 400, 800), (100, 200, 400, 800, 1600))


@dataclass(frozen=True, eq=False)
class Rung:
    """The population of one family at one n."""

    y1: np.ndarray
    y0: np.ndarray
    X: np.ndarray
    basis: fast.Basis
    n1: int

    @property
    def n(self) -> int:
        """The number of units."""
        return self.basis.n

    @property
    def p(self) -> int:
        """The number of covariates."""
        return self.basis.p

    @property
    def r1(self) -> float:
        """The treated share."""
        return self.n1 / self.n

    @property
    def r0(self) -> float:
        """The control share."""
        return 1 - self.r1

    @cached_property
    def quantities(self) -> dict[str, float]:
        """tau, sigma2_hd and the rest of `population_quantities`."""
        return fast.population_quantities(self.basis, self.y1, self.y0, self.n1)

    @property
    def population(self) -> Population:
        """The population for the public functions."""
        return Population(self.y1, self.y0, self.X, n1=self.n1)

    @property
    def reference(self) -> FinitePopulation:
        """The population for the reference formulas, in floats."""
        return FinitePopulation(self.y1, self.y0, Covariates(self.X, FLOAT), self.n1)


@dataclass(frozen=True)
class Family:
    """A rule for the population at each n."""

    name: str
    r1: float
    dimension: Callable[[int], int]
    covariates: Callable[[np.random.Generator, int, int], np.ndarray]
    outcomes: Callable[[np.random.Generator, fast.Basis, float], Outcomes]
    seed: int = 0

    def at(self, n: int) -> Rung:
        """The population of n units."""
        return _rung(self, n)

    def once(self, n: int) -> Rung:
        """The population of n units, without caching it: for a large one, or one of many."""
        return _populated(self, *_design(self.covariates, n, self.dimension(n), self.seed))

    def along(self, ns: tuple[int, ...]) -> list[Rung]:
        """The populations of a ladder."""
        return [self.at(n) for n in ns]


@cache
def _rung(family: Family, n: int) -> Rung:
    return _populated(family, *_kept_design(family.covariates, n, family.dimension(n), family.seed))


def _populated(family: Family, X: np.ndarray, basis: fast.Basis) -> Rung:
    n, n1 = basis.n, round(family.r1 * basis.n)
    y1, y0 = family.outcomes(np.random.default_rng([family.seed, n, 1]), basis, n1 / n)
    return Rung(y1, y0, X, basis, n1)


def _design(covariates: Callable, n: int, p: int, seed: int) -> tuple[np.ndarray, fast.Basis]:
    X = covariates(np.random.default_rng([seed, n, 0]), n, p)
    return X, fast.Basis(X)


_kept_design = cache(_design)


def fixed_p(n: int) -> int:
    """p = 3 at every n: the setting of Lin's theory."""
    return 3


def very_small_p(n: int) -> int:
    """p = n^(1/3): the terms that Theorem 1 drops are small already on a short ladder."""
    return round(n ** (1 / 3))


def small_p(n: int) -> int:
    """p = n^(2/3): o(n), and so far above sqrt(n) that `adj` can be biased."""
    return round(n ** (2 / 3))


def large_p(n: int) -> int:
    """p = 0.3 n."""
    return round(0.3 * n)


def very_large_p(n: int) -> int:
    """p = 0.7 n, more than either of two equal arms."""
    return round(0.7 * n)


def normal_covariates(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """Leverages gather at p / n, as Assumption 7 asks."""
    return rng.normal(size=(n, p))


def heavy_covariates(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """Student's t entries, as in the simulations of Section 6."""
    return rng.standard_t(HEAVY_TAILS, size=(n, p))


def uneven_covariates(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """Rows of unequal length: the spread of the leverages stays a fixed share of p / n."""
    return rng.normal(size=(n, p)) * np.linspace(0.25, 1.75, n)[:, None]


def fitted(basis: fast.Basis, a: np.ndarray) -> np.ndarray:
    """H a: the fitted values of a regression of a on the covariates."""
    return basis.expand(basis.project(a))


def _signal(rng: np.random.Generator, basis: fast.Basis) -> np.ndarray:
    return scale(fitted(basis, rng.normal(size=basis.n)))


def _noise(rng: np.random.Generator, basis: fast.Basis) -> np.ndarray:
    draws = rng.normal(size=basis.n)
    return scale(draws - fitted(basis, draws))


def _heavy_noise(rng: np.random.Generator, n: int) -> np.ndarray:
    """Quantiles in place of draws, so that the largest grows like n^(1/3) at every rung."""
    return scale(rng.permutation(stats.t.ppf((np.arange(n) + 0.5) / n, HEAVY_TAILS)))


def constant_effect(rng: np.random.Generator, basis: fast.Basis, r1: float) -> Outcomes:
    """R^2 = 1/2, and no inflation of either variance estimator to hide a short interval."""
    y0 = 5 + _signal(rng, basis) + _noise(rng, basis)
    return y0 + 1, y0


def no_effect(rng: np.random.Generator, basis: fast.Basis, r1: float) -> Outcomes:
    """With equal arms the quadratic term is then zero, with no rounding error."""
    _, y0 = constant_effect(rng, basis, r1)
    return y0, y0


def varied_effects(rng: np.random.Generator, basis: fast.Basis, r1: float) -> Outcomes:
    """The covariates explain most of the variation of the effects."""
    y0 = 5 + _signal(rng, basis) + _noise(rng, basis)
    return y0 + 1 + 2 * _signal(rng, basis) + _noise(rng, basis), y0


def heavy_outcomes(rng: np.random.Generator, basis: fast.Basis, r1: float) -> Outcomes:
    """Outcomes and effects whose third moments diverge."""
    y0 = 5 + _signal(rng, basis) + _heavy_noise(rng, basis.n)
    return y0 + 1 + (_signal(rng, basis) + _heavy_noise(rng, basis.n)) / 2, y0


def worst_case(rng: np.random.Generator, basis: fast.Basis, r1: float) -> Outcomes:
    """The residual of Section 6 that follows the leverages, to give `adj` its largest bias."""
    residual = unexplained_leverage(basis)
    signal = _signal(rng, basis)
    return 6 + signal + residual, 5 + signal - 2 * residual


def no_residual(rng: np.random.Generator, basis: fast.Basis, r1: float) -> Outcomes:
    """Only s(z) is left of the linear term, so with unequal arms the quadratic term leads."""
    y0 = 5 + _signal(rng, basis)
    return y0 + 1, y0


def opposed(rng: np.random.Generator, basis: fast.Basis, r1: float) -> Outcomes:
    """Y(1) / r1 + Y(0) / r0 is constant, so that the linear term is zero."""
    varying = _signal(rng, basis) + _noise(rng, basis)
    return 6 + r1 * varying, 5 - (1 - r1) * varying


def rare_event(rng: np.random.Generator, basis: fast.Basis, r1: float) -> Outcomes:
    """A jump in one unit of ten: skewed enough for the distance from normal to be measured."""
    y0 = scale(np.arange(basis.n) % 10 == 0) + _noise(rng, basis) / 4
    return y0 + 1, y0


def one_outlier(rng: np.random.Generator, basis: fast.Basis, r1: float) -> Outcomes:
    """One unit holds most of the variance, against Assumption 3."""
    y0 = _noise(rng, basis) / 8
    y0[0] = np.sqrt(basis.n)
    return y0 + 1, y0


def growing_scale(rng: np.random.Generator, basis: fast.Basis, r1: float) -> Outcomes:
    """Outcomes of order sqrt(n), against Assumption 2."""
    y1, y0 = varied_effects(rng, basis, r1)
    return np.sqrt(basis.n) * y1, np.sqrt(basis.n) * y0


def block_covariates(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """Covariates that are 0 beyond the first 2 p units, whose leverages are then about 1/2."""
    return rng.normal(size=(n, p)) * (np.arange(n) < 2 * p)[:, None]


def on_high_leverage(rng: np.random.Generator, basis: fast.Basis, r1: float) -> Outcomes:
    """The first 2 p units hold all the variance, against Assumption 5."""
    y0 = scale(np.resize([1, -1], basis.n) * (np.arange(basis.n) < 2 * basis.p))
    return y0 + 1, y0


def _in_regime(label: str, dimension: Callable[[int], int]) -> tuple[Family, ...]:
    return (
        Family(f"{label}, unequal arms", 0.25, dimension, normal_covariates, constant_effect),
        Family(f"{label}, heavy tails", 0.35, dimension, heavy_covariates, heavy_outcomes),
        Family(f"{label}, worst-case residual", 0.65, dimension, uneven_covariates, worst_case),
    )


SMALL_P = SMALL_P_UNEQUAL, SMALL_P_HEAVY, SMALL_P_WORST = _in_regime("p = n^(2/3)", small_p)
"""Families that meet Assumptions 1 to 5."""

VERY_SMALL_P = _, VERY_SMALL_P_VARIED = (
    Family("p = n^(1/3), unequal arms", 0.25, very_small_p, normal_covariates, constant_effect),
    Family("p = n^(1/3), varied effects", 0.35, very_small_p, normal_covariates, varied_effects),
)
"""Two more families that meet Assumptions 1 to 5, and come closer to the limit."""

LARGE_P_UNEQUAL, LARGE_P_HEAVY, LARGE_P_WORST = _in_regime("p = 0.3 n", large_p)
MOSTLY_QUADRATIC = Family(
    "p = 0.3 n, mostly quadratic", 0.2, large_p, normal_covariates, no_residual
)
ONLY_QUADRATIC = Family("p = 0.3 n, only quadratic", 0.35, large_p, normal_covariates, opposed)
VERY_LARGE_P = Family("p = 0.7 n, equal arms", 0.5, very_large_p, normal_covariates, varied_effects)
LARGE_P = (
    LARGE_P_UNEQUAL,
    LARGE_P_HEAVY,
    LARGE_P_WORST,
    MOSTLY_QUADRATIC,
    ONLY_QUADRATIC,
    VERY_LARGE_P,
)
"""Families that meet Assumptions 1 to 3 and 6."""

FIXED_P = Family("p = 3", 0.35, fixed_p, normal_covariates, varied_effects)

GROWING = replace(LARGE_P_UNEQUAL, name="growing outcomes", outcomes=growing_scale)
OUTLIER = replace(LARGE_P_UNEQUAL, name="one outlier", outcomes=one_outlier)
SMALL_P_OUTLIER = replace(OUTLIER, name="p = n^(2/3), one outlier", dimension=small_p)
CONCENTRATED = Family("variance on 2 p units", 0.25, small_p, block_covariates, on_high_leverage)
