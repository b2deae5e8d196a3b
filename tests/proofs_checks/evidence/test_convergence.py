"""The witnesses find faults in the shipped code itself, as they find those of their controls."""

from dataclasses import replace

import numpy as np
import pytest

from crade_ref import fast
from crade_ref.methods import catalog, complete
from crade_ref.reference import quantities
from proofs_checks import Refuted, Run, Settings
from proofs_checks.claims.section_3_high_dimension import corollary_1_witness
from proofs_checks.evidence import convergence, faults
from proofs_checks.evidence.regimes import VERY_SMALL_P

sizes = pytest.mark.parametrize("full", [False, pytest.param(True, marks=pytest.mark.slow)])
signs = pytest.mark.parametrize("sign", [1, -1])


@pytest.fixture
def regime(request):
    """Families under names of their own, so that nothing faulty is cached for another test."""
    own = [replace(each, name=f"{each.name} {request.node.name}") for each in VERY_SMALL_P.families]
    return replace(VERY_SMALL_P, families=tuple(own))


@sizes
@signs
@pytest.mark.parametrize("figure", ["bias", "variance"])
def test_a_fault_in_the_shipped_estimator_shows_in_the_sample(
    monkeypatch, regime, figure, sign, full
):
    run, debiased = Run("", Settings(full=full)), catalog.estimator("db")
    error = sign * faults.resolution(run)

    def faulty(data):
        values = debiased.fast(data)
        if figure == "bias":
            return values + error * values.std()
        return values.mean() + np.sqrt(1 + error) * (values - values.mean())

    monkeypatch.setitem(complete.ESTIMATORS, "db", replace(debiased, fast=faulty))
    monkeypatch.setattr(convergence, "SAMPLED", (100,))
    with pytest.raises(Refuted, match=f"exact {figure}"):
        convergence.require_exact_moments(run, list(regime.families))


@sizes
@signs
def test_a_fault_in_the_stated_variance_shows_against_the_exact_one(
    monkeypatch, regime, sign, full
):
    run, shipped = Run("", Settings(full=full)), fast.population_quantities

    def faulty(*population):
        known = shipped(*population)
        return known | {"sigma2_adj": known["sigma2_adj"] * faults.factor(run, sign)}

    monkeypatch.setattr(fast, "population_quantities", faulty)
    one = replace(regime, families=regime.families[:1])
    with pytest.raises(Refuted, match="exact n var / sigma2_adj"):
        convergence.require_limiting_moments(run, (one,), "sigma2_adj")


def test_a_fault_in_the_reference_alone_shows_too(monkeypatch, regime):
    written = quantities.sigma2_adj
    monkeypatch.setattr(quantities, "sigma2_adj", lambda pop: 1.001 * written(pop))
    with pytest.raises(Refuted, match="the reference's sigma2_adj"):
        convergence.require_reference(Run("", Settings()), regime.families[0], "db", "sigma2_adj")


def test_the_populations_of_corollary_1_follow_the_seed():
    first, second = (
        corollary_1_witness.drawn(Settings(seed=seed), corollary_1_witness.TIGHT, 40)
        for seed in (0, 1)
    )
    assert len({each["sigma2_hd"] for each in first + second}) == len(first + second)
