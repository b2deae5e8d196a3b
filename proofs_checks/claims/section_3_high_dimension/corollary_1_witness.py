"""Corollary 1 on populations that the run's seed draws, several at each n."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from crade_ref import fast
from proofs_checks import Run, Settings, require_at_most, witness
from proofs_checks.evidence import families, faults, ladders
from proofs_checks.evidence.families import Family, Outcomes, sampled_ladder
from proofs_checks.evidence.rates import record_rate

POPULATIONS = 8

Linear = Callable[[float, float], float]


def two_sites(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """Each half of the units has its own half of the covariates, so H is nearly block diagonal."""
    return rng.normal(size=(n, p)) * np.equal.outer(np.arange(n) < n / 2, np.arange(p) < p / 2)


def few_long_rows(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """About sqrt(n) leverages stay high, so only the second form of Assumption 7 holds."""
    return rng.normal(size=(n, p)) * np.where(np.arange(n) ** 2 < n, 5, 1)[:, None]


def by_site(rng: np.random.Generator, basis: fast.Basis, r1: float) -> Outcomes:
    """Outcomes that agree wherever H_ij is not small: the upper bound is then attained."""
    site = np.where(np.arange(basis.n) < basis.n / 2, 1.0, -1.0)
    return 6 + 2 * site, 5 + site


def high_leverage_spread(rng: np.random.Generator, basis: fast.Basis, r1: float) -> Outcomes:
    """Outcomes that vary most where the leverages are highest."""
    y0 = families.scale(rng.normal(size=basis.n) * basis.leverages)
    return y0 + 1, y0


TIGHT = Family("p = 0.3 n, two sites", 0.35, families.large_p, two_sites, by_site)
EVEN_LEVERAGES = (
    families.SMALL_P_UNEQUAL,
    families.LARGE_P_UNEQUAL,
    families.MOSTLY_QUADRATIC,
    families.VERY_LARGE_P,
    replace(
        families.LARGE_P_HEAVY,
        name="p = 0.3 n, heavy outcomes",
        covariates=families.normal_covariates,
    ),
    replace(
        families.LARGE_P_WORST,
        name="p = 0.3 n, worst-case residual, normal covariates",
        covariates=families.normal_covariates,
    ),
    TIGHT,
    # Outcomes of one size, or the ladder would mostly show which of them fell on the long rows.
    replace(TIGHT, name="p = 0.3 n, a few long rows", covariates=few_long_rows),
)
UNEVEN_LEVERAGES = replace(
    families.LARGE_P_WORST, name="uneven leverages", outcomes=high_leverage_spread
)


def linear_factor(alpha: float, R2: float) -> float:
    """The limit of sigma2_hd_l over sigma2_cre."""
    return (1 + alpha) ** 2 - (1 + 2 * alpha) * R2


@cache
def drawn(settings: Settings, family: Family, n: int) -> list[dict[str, float]]:
    """The quantities of each population, with "width": half the upper bound of sigma2_hd_q."""
    found = []
    for seed in settings.rng(f"populations of {family.name}").integers(2**63, size=POPULATIONS):
        rung = replace(family, seed=int(seed)).once(n)
        r1, r0, alpha = rung.r1, rung.r0, rung.p / n
        contrast = np.var(rung.y1 / r1**2 - rung.y0 / r0**2, ddof=1)
        found.append({**rung.quantities, "width": (r1 * r0) ** 2 * alpha * (1 - alpha) * contrast})
    return found


def largest_gap(q: dict[str, float], linear: Linear, factor: float) -> float:
    """The largest of the four o(1), in units of sigma2_hd. That of a bound is 0 if it holds."""
    lower, width = linear(q["alpha"], q["R2"]) * q["sigma2_cre"], factor * q["width"]
    require_at_most(0, q["sigma2_hd_q"], "sigma2_hd_q")
    gaps = (
        abs(q["sigma2_hd_l"] - lower),
        q["sigma2_hd_q"] - width,
        lower - q["sigma2_hd"],
        q["sigma2_hd"] - lower - width,
    )
    return max(gaps) / q["sigma2_hd"]


@witness(
    "corollary-1",
    caveat="The covariates of the witness are normal up to scale.",
    controls={
        "1 + alpha not squared, on populations": {
            "linear": lambda alpha, R2: 1 + alpha - (1 + 2 * alpha) * R2
        },
        "sigma2_adj for sigma2_hd_l, on populations": {"linear": lambda alpha, R2: 1 - R2},
        "the upper bound halved, on populations": {"factor": 1, "among": (TIGHT,)},
        "Assumption 7 broken, on populations": {"among": (UNEVEN_LEVERAGES,)},
    },
)
def corollary_1(
    run: Run,
    among: tuple[Family, ...] = EVEN_LEVERAGES,
    linear: Linear = linear_factor,
    factor: float = 2,
) -> None:
    ns, name, means = sampled_ladder(run.settings), "the o(1) terms over sigma2_hd", []
    for family in among:
        gaps = [
            [largest_gap(q, linear, factor) for q in drawn(run.settings, family, n)] for n in ns
        ]
        means.append([*map(ladders.mean, gaps)])
        ladders.record_figures(run, f"{family.name}: {name}", ns, means[-1])
    # Either the leverages are within O(n^(-1/2)) of alpha, or only that share of them is not. Eight
    # populations are too few for a normal test, so the means are judged with no sampling margin.
    largest = [max(rung) for rung in zip(*means, strict=True)]
    ladders.require_falls(run, name, ns, [ladders.Figure(each.value) for each in largest], 1 / 2)
    require_at_most(largest[-1].value, faults.tolerance(run), f"{name} at n = {ns[-1]}")
    record_rate(run, f"all families, largest: {name}", ns, largest)
