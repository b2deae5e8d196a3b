"""Each family meets, or breaks, the assumptions that the claims say it does."""

from dataclasses import replace

import numpy as np
import pytest

from proofs_checks import Refuted, Run, Settings
from proofs_checks.claims.section_3_high_dimension.corollary_1_witness import (
    EVEN_LEVERAGES,
    UNEVEN_LEVERAGES,
)
from proofs_checks.evidence import draws, families, regimes
from proofs_checks.evidence.ladders import require_bounded, require_vanishes

NS = families.ladder(Settings())
FIRST_REGIME = (*regimes.families_of(regimes.VANISHING_SHARE),)
ROUNDING = 1e-9  # sums of a thousand terms of order 1, in float64


def name(family):
    return family.name


def squared_deviations(rung):
    return np.array([(y - y.mean()) ** 2 for y in (rung.y1, rung.y0)])


def assumption_2(family):
    sizes = [squared_deviations(rung).mean() for rung in family.along(NS)]
    require_bounded(Run("", Settings()), "mean square", NS, sizes)


def assumption_3(family):
    def largest(rung):
        residuals = [y - y.mean() - families.fitted(rung.basis, y) for y in (rung.y1, rung.y0)]
        return max(squared_deviations(rung).max(), np.square(residuals).max()) / rung.n

    require_vanishes(
        Run("", Settings()), "largest", NS, [*map(largest, family.along(NS))], rate=1 / 3
    )


def assumption_5(family):
    tops = [np.sort(squared_deviations(r))[:, -r.p :].sum() / r.n for r in family.along(NS)]
    # With three degrees of freedom the top p hold a share of order (p / n)^(1/3).
    require_vanishes(Run("", Settings()), "top p", NS, tops, rate=1 / 9)


def assumption_7(family):
    spreads = [rung.basis.leverages.var() for rung in family.along(NS)]
    # Of order 1/n for normal covariates, and n^(-1/2) with a few long rows.
    require_vanishes(Run("", Settings()), "spread", NS, spreads, rate=1 / 2)


@pytest.mark.parametrize("family", FIRST_REGIME + families.LARGE_P, ids=name)
def test_families_of_theorem_2_meet_its_assumptions(family):
    assumption_2(family)
    assumption_3(family)
    inverses = [1 / rung.quantities["sigma2_hd"] for rung in family.along(NS)]
    require_bounded(Run("", Settings()), "Assumption 6", NS, inverses)


@pytest.mark.parametrize("family", FIRST_REGIME, ids=name)
def test_families_of_theorem_1_meet_its_assumptions(family):
    assumption_5(family)
    inverses = [1 / rung.quantities["sigma2_adj"] for rung in family.along(NS)]
    require_bounded(Run("", Settings()), "Assumption 4", NS, inverses)


@pytest.mark.parametrize("family", EVEN_LEVERAGES, ids=name)
def test_families_of_corollary_1_meet_its_assumptions(family):
    assumption_2(family)
    assumption_7(family)


@pytest.mark.parametrize(
    ("family", "assumption"),
    [
        (families.GROWING, assumption_2),
        (families.OUTLIER, assumption_3),
        (families.SMALL_P_OUTLIER, assumption_3),
        (families.CONCENTRATED, assumption_5),
        (UNEVEN_LEVERAGES, assumption_7),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_broken_families_break_their_assumption(family, assumption):
    with pytest.raises(Refuted):
        assumption(family)


def test_the_quadratic_term_carries_the_quadratic_families():
    mostly = families.MOSTLY_QUADRATIC.at(400).quantities
    assert mostly["sigma2_hd_q"] > mostly["sigma2_hd_l"]
    assert families.ONLY_QUADRATIC.at(400).quantities["sigma2_hd_l"] < ROUNDING


def test_a_population_is_fixed_by_its_family():
    family = families.FIXED_P
    assert np.array_equal(family.at(50).y1, replace(family, name="again").at(50).y1)
    assert not np.array_equal(family.at(50).y1, replace(family, seed=1).at(50).y1)


def test_a_population_that_is_not_kept_is_the_same():
    assert np.array_equal(families.FIXED_P.once(50).y1, families.FIXED_P.at(50).y1)


def test_the_assignments_follow_the_seed():
    def first(seed):
        return next(draws.batches(Settings(seed=seed), families.FIXED_P, 50, 3)).Z

    assert np.array_equal(first(0), first(0))
    assert not np.array_equal(first(0), first(1))
