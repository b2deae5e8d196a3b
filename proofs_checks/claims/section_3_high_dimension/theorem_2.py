"""Theorem 2: `db` is asymptotically normal with variance sigma2_hd when p is of order n."""

from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import stats

from crade_ref.moments import Polynomial
from proofs_checks import Run, claim
from proofs_checks.evidence import families
from proofs_checks.evidence.draws import errors, exact_figures, reps_of_errors
from proofs_checks.evidence.families import LARGE_P, SMALL_P, Family, Rung, ladder, sampled_ladder
from proofs_checks.evidence.ladders import normal_allowance, require_all_vanish, require_normal
from proofs_checks.notation import EXPERIMENT, n, sigma2_adj, sigma2_hd, sigma2_hd_l
from proofs_checks.prover.expansion import error
from proofs_checks.prover.orders import require_order

FIRST_REGIME = families.VERY_SMALL_P + SMALL_P
BOTH_REGIMES = LARGE_P + FIRST_REGIME


def allowance(rung: Rung, theorem: int) -> float:
    """The distance from N(0, 1) that finite n explains.

    Theorem 1 drops terms that are not yet small. They stretch the law by sigma_hd / sigma_adj, and
    a stretch by c moves the normal distribution function by at most phi(1) |log c|.
    """
    quantities = rung.quantities
    stretch = np.log(quantities["sigma2_hd"] / quantities["sigma2_adj"]) / 2 if theorem == 1 else 0
    return normal_allowance(rung.n, rung.r1) + stats.norm.pdf(1) * abs(stretch)


def require_normal_law(
    run: Run, *, theorem: int, among: tuple[Family, ...], variance: str, estimator: str = "db"
) -> None:
    """Require that the standardised error is as close to N(0, 1) as n and the sample allow."""
    ns, reps = sampled_ladder(run.settings), reps_of_errors(run.settings)
    for family in among:
        rungs = family.along(ns)
        draws = [
            errors(run.settings, family, rung.n, reps, estimator)
            / np.sqrt(rung.quantities[variance])
            for rung in rungs
        ]
        allowances = [allowance(rung, theorem) for rung in rungs]
        require_normal(run, family.name, ns, draws, allowances=allowances, comparisons=len(among))


def require_moments(
    run: Run, *, among: tuple[Family, ...], variance: str, rate: float, estimator: str = "db"
) -> None:
    """Require that the exact mean and variance of the standardised error tend to 0 and 1."""
    ns, biases, excesses = ladder(run.settings), {}, {}
    for family in among:
        limits = np.array([rung.quantities[variance] for rung in family.along(ns)])
        exact = [exact_figures(family, n, estimator) for n in ns]
        biases[family.name] = [each.bias for each in exact] / np.sqrt(limits)
        excesses[family.name] = [each.variance for each in exact] / limits - 1
    require_all_vanish(run, "exact bias in standard errors", ns, biases, rate=1 / 2)
    require_all_vanish(run, f"exact n var / {variance} - 1", ns, excesses, rate=rate)


law_2 = partial(require_normal_law, theorem=2, among=BOTH_REGIMES, variance="sigma2_hd")
moments_2 = partial(require_moments, among=BOTH_REGIMES, variance="sigma2_hd", rate=1 / 2)


@claim(
    "theorem-2",
    statement="For any p below n, sqrt(n) (db - tau) / sigma_hd tends to N(0, 1).",
    assumptions="Assumptions 1 to 3 and 6.",
    label="theorem:CLT-alpha-greater-than-0",
    rests_on=["proposition-C.3", "proposition-E.3", "proposition-E.4", "theorem-2-moments"],
    evidence="simulated",
    caveat="A quick run rejects only a Kolmogorov distance above about 0.06. The proof's passage "
    "from the joint law of the two terms to the law of their sum is not checked.",
    controls={
        "`adj` for `db` under the worst-case residual": partial(
            law_2, estimator="adj", among=(families.LARGE_P_WORST,)
        ),
        "sigma2_adj for sigma2_hd at p/n = 0.3, in law": partial(
            law_2, variance="sigma2_adj", among=(families.LARGE_P_UNEQUAL,)
        ),
        "sigma2_adj for sigma2_hd at p/n = 0.3, in variance": partial(
            moments_2, variance="sigma2_adj", among=(families.LARGE_P_UNEQUAL,)
        ),
        "the quadratic variance left out": partial(
            law_2, variance="sigma2_hd_l", among=(families.MOSTLY_QUADRATIC,)
        ),
        "Assumption 3 broken": partial(law_2, among=(families.OUTLIER,)),
    },
    group="main theorems",
)
def theorem_2(run: Run) -> None:
    ns = ladder(run.settings)
    for family in BOTH_REGIMES:
        top = family.at(ns[-1]).quantities
        share = top["sigma2_hd_q"] / top["sigma2_hd"]
        run.record(f"{family.name}: quadratic share of the variance", share, n=ns[-1])
    moments_2(run)
    law_2(run)


@claim(
    "theorem-2-moments",
    statement="For all covariates and outcomes, the bias of `db` is O(1/n), and n times its "
    "variance is sigma2_hd + O(n^-1/2).",
    assumptions="Assumptions 1 and 2.",
    rests_on=["estimators-as-polynomials", "bias-of-db"],
    evidence="proved",
    controls={
        "`adj` for `db`": {"estimator": "adj"},
        "sigma2_adj for sigma2_hd": {"limit": sigma2_adj},
        "the quadratic variance left out": {"limit": sigma2_hd_l},
    },
)
def moments_for_every_n(run: Run, estimator: str = "db", limit: Any = sigma2_hd) -> None:
    require_order(run, "the bias", EXPERIMENT.expectation(error(estimator)), -1)
    excess = n * exact_variance(estimator) - limit()
    require_order(run, "n times the variance, less its limit", excess, Fraction(-1, 2))


@cache
def exact_variance(estimator: str) -> Polynomial:
    """The variance with n as a symbol, which the controls share."""
    return EXPERIMENT.variance(error(estimator))
