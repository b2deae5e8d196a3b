"""The reference's `hd_stable` against its definition in docs/hd-stable.md, through each branch."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from math import isqrt
from typing import Any

import numpy as np

from crade_ref.core.arithmetic import RATIONAL, Arithmetic
from crade_ref.methods import catalog
from crade_ref.reference import Sample, estimators, quantities, variances
from crade_ref.reference.ours import stable
from proofs_checks import Run, claim, require
from proofs_checks.claims.shipped.cases import STABLE, Case
from proofs_checks.claims.shipped.ties import Swaps, Tie, require_ties


class Definition:
    """Each step on one case. `hd`, `neyman` and the population quantities have their own ties."""

    def __init__(self, case: Case, arithmetic: Arithmetic = RATIONAL) -> None:
        self.pop, self.sample = case.population(arithmetic), case.sample(arithmetic)
        self.branches: set[str] = set()
        self.hd, self.neyman = variances.hd(self.sample), variances.neyman(self.sample)
        self.m = min(case.n1, case.n - case.n1)
        self.window = self.neyman * 2 / isqrt(self.m)
        smaller = self.choose(min, hd=self.hd, hd_prime=variances.hd_prime(self.sample))
        centre = self.choose(max, hd_cb=smaller, zero=0)
        self.is_controlled = self.m >= 3 * case.p + 3
        self.part = self.controlled() if self.is_controlled else self.constant_effect()
        self.guess = self.part
        if not self.is_controlled:
            self.guess = self.choose(max, above_floor=smaller, floor=3 * self.part / 4)
        raised = self.choose(max, above_window_floor=self.guess, raised=centre - self.window)
        self.value = self.choose(min, below_window_top=raised, lowered=centre + self.window)

    def choose(self, rule: Any, **options: Any) -> Any:
        """The larger or the smaller of the options, whose name joins the branches taken."""
        name = rule(options, key=options.get)
        self.branches.add(name)
        return options[name]

    def slope(self, z: int) -> Any:
        """Arm z's slope, from a blend of its own covariance of X and that of all units."""
        X, inside = self.sample.covariates.X, self.sample.z == z
        m, within = int(inside.sum()), X[inside] - X[inside].sum(axis=0) / int(inside.sum())
        blend = (within.T @ within + X.T @ X / (len(X) - 1)) / m
        arithmetic = self.sample.covariates.arithmetic
        return arithmetic.solve(blend, within.T @ self.sample.y[inside] / (m - 1))

    def controlled(self) -> Any:
        """The guess when m >= 3 (p + 1)."""
        covariates, z = self.sample.covariates, self.sample.z
        g = replace(self.pop, y1=covariates.X @ self.slope(1), y0=covariates.X @ self.slope(0))
        seen = np.where(z, g.y1, g.y0)
        target = quantities.sigma2_hd(g) + quantities.inflation_hd(g)
        corrected = self.hd - variances.hd(Sample(seen, z, covariates)) + target
        residual = variances.neyman(Sample(self.sample.y - seen, z, covariates))
        return self.choose(max, corrected=corrected * self.m / (self.m - 1), residual=residual)

    def constant_effect(self) -> Any:
        """The floor of the guess with more covariates, before the factor 3/4."""
        y, z, effect = self.sample.y, self.sample.z, estimators.debiased(self.sample)
        imputed = replace(self.pop, y1=np.where(z, y, y + effect), y0=np.where(z, y - effect, y))
        ratio = self.neyman / quantities.sigma2_cre(imputed)
        return quantities.sigma2_hd(imputed) * self.choose(min, unscaled=1, scaled=ratio)


BRANCHES = {
    *("hd", "hd_prime", "hd_cb", "zero"),
    *("corrected", "residual", "above_floor", "floor", "unscaled", "scaled"),
    *("above_window_floor", "raised", "below_window_top", "lowered"),
}

defined = cache(Definition)


def ties(case: Case) -> Iterator[Tie]:
    """`hd_stable` and its steps."""
    known = defined(case)
    sample = known.sample
    for z, arm in zip((1, 0), sample.arms, strict=True):
        yield Tie(known.slope(z), stable.blended_slope, arm)
    part = stable.controlled_variance if known.is_controlled else stable.constant_effect_variance
    yield Tie(known.part, part, sample)
    yield Tie(known.guess, stable.guess, sample)
    yield Tie(known.window, stable.window, sample)
    yield Tie(known.value, catalog.variance("hd_stable").reference, sample)


@claim(
    "reference-hd_stable",
    statement="`hd_stable` has in `crade_ref.reference` the value of its definition, on instances "
    "that take each side of every minimum and maximum in it.",
    rests_on=["reference-polynomials"],
    evidence="exact",
    controls={"the guess without its window": {"swaps": {stable.hd_stable: stable.guess}}},
    group="shipped",
)
def hd_stable(run: Run, swaps: Swaps | None = None) -> None:
    require_ties(run, ties, STABLE, swaps)
    missed = BRANCHES.difference(*(defined(case).branches for case in STABLE))
    require(not missed, f"the instances take the branches {sorted(missed)}")
