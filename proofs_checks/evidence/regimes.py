"""The families of the main theorems by the growth of p, and their exact moments on long ladders."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from crade_ref.randomization.closed_form import exact_moments
from proofs_checks.evidence import families
from proofs_checks.evidence.families import Family


@dataclass(frozen=True)
class Regime:
    """Families with one p at each n, and the ladders of n on which their moments are affordable."""

    name: str
    families: tuple[Family, ...]
    quick: tuple[int, ...]
    full: tuple[int, ...]
    reaches_sigma2_adj: bool = False
    """Whether p / n, the order of sigma2_hd - sigma2_adj, is negligible at the top of a ladder."""

    def only(self, family: Family) -> tuple["Regime"]:
        """The ladders of this regime with one family, for a negative control."""
        return (replace(self, families=(family,), full=self.quick),)


_VERY_SMALL_P_WORST = replace(
    families.SMALL_P_WORST, name="p = n^(1/3), worst-case residual", dimension=families.very_small_p
)
VERY_SMALL_P = Regime(
    "p = n^(1/3)",
    (*families.VERY_SMALL_P, _VERY_SMALL_P_WORST),
    quick=(100, 400, 1600, 6400, 25_600),
    full=(100, 400, 1600, 6400, 25_600, 102_400),
    reaches_sigma2_adj=True,
)
SMALL_P = Regime(
    "p = n^(2/3)", families.SMALL_P, quick=(100, 400, 1600, 6400), full=(100, 400, 1600, 12_800)
)
LARGE_P = Regime(
    "p of order n", families.LARGE_P, quick=(100, 400, 1600), full=(100, 400, 1600, 3200)
)

VANISHING_SHARE = (VERY_SMALL_P, SMALL_P)
"""These meet Assumptions 1 to 5."""

ANY_SHARE = (LARGE_P, *VANISHING_SHARE)
"""These meet Assumptions 1 to 3 and 6."""


def families_of(regimes: tuple[Regime, ...]) -> list[Family]:
    """Every family of the regimes."""
    return [family for regime in regimes for family in regime.families]


@dataclass(frozen=True)
class Exact:
    """What is known of one population without a draw. Variances are n times an estimator's."""

    bias: Mapping[str, float]
    """The mean of sqrt(n) (estimate - tau) over all assignments, for `db` and `adj`."""
    variance: Mapping[str, float]
    """The variance of the same."""
    expectation: Mapping[str, float]
    """The mean of `hd` and of `hd_prime`."""
    stated: Mapping[str, float]
    """The paper's quantities, and the variance of e(1) - e(0) as "unexplained_effects"."""


@cache
def exact(family: Family, n: int) -> Exact:
    """The moments come from the moment engine, which shares no formula with the sampled code."""
    rung, estimators, variances = family.once(n), ["db", "adj"], ["hd", "hd_prime"]
    moments = exact_moments(rung.population, estimators=estimators, variances=variances)
    effects = rung.y1 - rung.y0
    unexplained = np.var(effects - families.fitted(rung.basis, effects), ddof=1)
    return Exact(
        bias=dict(zip(estimators, np.sqrt(n) * moments["bias"].values, strict=True)),
        variance=dict(zip(estimators, n * moments["variance"].values, strict=True)),
        expectation=dict(zip(variances, moments["sigma2_expectation"].values, strict=True)),
        stated={**rung.quantities, "unexplained_effects": unexplained},
    )
