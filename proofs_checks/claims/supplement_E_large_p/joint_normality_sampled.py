"""Propositions E.3 and E.4 on samples and ladders, and the erratum that a sample shows."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from proofs_checks import Run, Settings, erratum, require_at_most, require_close, witness
from proofs_checks.claims.supplement_C_coupling.coupling import COUPLED_FAMILIES
from proofs_checks.evidence import families
from proofs_checks.evidence.families import Family, sampled_ladder
from proofs_checks.evidence.homogeneous_sums import (
    coupled_sums,
    cumulant_of_Q1,
    cumulant_of_Q2,
    influences,
)
from proofs_checks.evidence.ladders import (
    kolmogorov_distance,
    normal_allowance,
    require_normal,
    require_vanishes,
    sampling_band,
)

VARIANCES = ("sigma2_hd_l", "sigma2_hd_q")
CELLS = 20
"""The joint laws are compared at the normal quantiles 1/20, 2/20, ..., 1 of each coordinate."""

NO_QUADRATIC_TERM = Family(
    "p = 0.3 n, equal arms, no effect",
    0.5,
    families.large_p,
    families.normal_covariates,
    families.no_effect,
)
ONE_COVARIATE = replace(families.FIXED_P, name="p = 1", dimension=lambda n: 1)


class Ingredients(NamedTuple):
    """What the bound of Koike's theorem is made of, in the paper's notation."""

    delta_0: float
    delta_1: float
    largest_influence: float

    @property
    def delta_n(self) -> float:
        """The delta_n of the proof, with 1 for its unknown constant."""
        return self.delta_0 ** (1 / 3) + self.delta_1 ** (1 / 3) + self.largest_influence ** (1 / 2)


@cache
def ingredients(family: Family, n: int) -> Ingredients:
    """The ingredients for one population, exactly."""
    rung = family.at(n)
    pop = rung.reference
    of_f1, of_f2 = influences(pop)
    linear = abs(cumulant_of_Q1(pop)) + of_f1 @ of_f1
    quadratic = abs(cumulant_of_Q2(pop)) + of_f2 @ of_f2
    return Ingredients(
        delta_0=max(rung.quantities[name] for name in VARIANCES) / n,
        delta_1=linear ** (1 / 2)
        + quadratic ** (1 / 2)
        + of_f1.sum() ** (1 / 2) * quadratic ** (1 / 4),
        largest_influence=max(of_f1.max(), of_f2.max()),
    )


@witness(
    "proposition-E.3-rates",
    controls={"Assumption 3 broken": {"among": (families.OUTLIER,)}},
    group="homogeneous sums",
)
def exact_ingredients(run: Run, among: tuple[Family, ...] = COUPLED_FAMILIES) -> None:
    # With three degrees of freedom the largest square is of order n^(2/3), and the sum of fourth
    # powers of order n^(4/3). Lighter tails give faster rates.
    slowest = Ingredients(delta_0=1, delta_1=1 / 6, largest_influence=1 / 3)
    ns = sampled_ladder(run.settings)  # the shorter one, as a cumulant takes n^3 operations
    for family in among:
        ladders = zip(*(ingredients(family, n) for n in ns), strict=True)
        for name, values, rate in zip(Ingredients._fields, ladders, slowest, strict=True):
            require_vanishes(run, f"{family.name}: exact {name}", ns, values, rate=rate)


def standardised_sums(settings: Settings, family: Family, n: int) -> np.ndarray:
    """Draws of Q_1 / sigma_hd_l and Q_2 / sigma_hd_q, as two rows."""
    Q1, Q2, _ = coupled_sums(settings, family, n)
    return np.array([Q1, Q2]) / np.sqrt([[family.at(n).quantities[name]] for name in VARIANCES])


def joint_distance(pair: np.ndarray) -> float:
    """The largest gap on the grid between the law of the draws and two independent N(0, 1)."""
    edges = np.linspace(0, 1, CELLS + 1)
    counts, _ = np.histogramdd(stats.norm.cdf(pair.T), bins=(edges, edges))
    below = counts.cumsum(axis=0).cumsum(axis=1) / pair.shape[1]
    return np.abs(below - np.outer(edges[1:], edges[1:])).max()


@witness(
    "proposition-E.3",
    caveat="delta_n has an unknown constant, so no sample can test the bound itself. Its distance "
    "is compared, on a grid of 20 by 20 quantiles, with an allowance of our own.",
    controls={
        "Assumption 3 broken": {"among": (families.OUTLIER,)},
        "normal margins that are not independent": {"change": lambda pair: pair[[0, 0]]},
    },
    group="homogeneous sums",
)
def joint_law(
    run: Run, among: tuple[Family, ...] = COUPLED_FAMILIES, change: Callable = lambda pair: pair
) -> None:
    ns = sampled_ladder(run.settings)
    for family in among:
        pairs = [change(standardised_sums(run.settings, family, n)) for n in ns]
        distances, reps = [joint_distance(pair) for pair in pairs], pairs[0].shape[1]
        # At one point of the grid the band is Hoeffding's inequality. Each margin has an allowance.
        band = sampling_band(reps, run.alpha / (len(among) * len(ns) * CELLS**2))
        bars = [band + 2 * normal_allowance(n, family.r1) for n in ns]
        errors = [0.5 / np.sqrt(reps)] * len(ns)
        run.ladder(f"{family.name}: joint distance", ns, distances, mcse=errors)
        run.ladder(f"{family.name}: largest distance allowed", ns, bars)
        require_at_most(distances, bars, f"{family.name}: the joint distance")


@erratum(
    "proposition-E.3",
    place="Proposition E.3, statement",
    kind="slip of the pen",
    severity="trivial",
    in_statement=True,
    summary="The distance is said to equal its bound. While both deviations are positive that can "
    "be read as defining delta_n, and is harmless. But Assumption 6 allows sigma_hd_q = 0, as "
    "with equal arms and no effect. The right side is then infinite or undefined, and the left at "
    "most 1.",
    correction="Write <= for =, here and where the proof quotes Koike's theorem. The proof of "
    "Theorem 2 uses only that, and treats a small sigma_hd_q apart.",
    touches_main_theorem=False,
    printed={"compare": lambda left, right, what: require_close(left, right, what, tolerance=1)},
)
def bound_not_equality(run: Run, compare: Callable = require_at_most) -> None:
    family, n = NO_QUADRATIC_TERM, sampled_ladder(run.settings)[1]
    sigma_l, sigma_q = np.sqrt([family.at(n).quantities[name] for name in VARIANCES])
    Q1, Q2, _ = coupled_sums(run.settings, family, n)
    # Q_2 and its normal counterpart are both 0, so the joint distance is that of Q_1 alone.
    require_close(Q2, 0, "Q_2", tolerance=0)
    require_normal(run, "Q_1", [n], [Q1 / sigma_l], allowances=[normal_allowance(n, family.r1)])
    with np.errstate(divide="ignore"):
        bound = ingredients(family, n).delta_n * (1 + 1 / min(sigma_l, sigma_q))
    compare(kolmogorov_distance(Q1 / sigma_l).value, bound, "the distance and the right side")


@witness(
    "proposition-E.4",
    caveat="In a quick run the sample rejects only a Kolmogorov distance above about 0.06.",
    controls={
        "Q_1 with Assumption 3 broken": {"among": (families.OUTLIER,), "terms": (1,)},
        "Q_2 with p = 1, so that its variance vanishes": {
            "among": (ONE_COVARIATE,),
            "terms": (2,),
        },
    },
    group="homogeneous sums",
)
def margins(
    run: Run, among: tuple[Family, ...] = COUPLED_FAMILIES, terms: tuple[int, ...] = (1, 2)
) -> None:
    ns = sampled_ladder(run.settings)
    for family in among:
        allowances = [normal_allowance(n, family.r1) for n in ns]
        for k in terms:
            draws = [standardised_sums(run.settings, family, n)[k - 1] for n in ns]
            name, comparisons = f"{family.name}, Q_{k}", len(among) * len(terms)
            require_normal(run, name, ns, draws, allowances=allowances, comparisons=comparisons)
