"""A new estimator needs its reference formula and one row, and one more function to be fast."""

from dataclasses import replace

import numpy as np
import pytest

import crade_ref as crade
from crade_ref.methods import any_design as rows
from crade_ref.methods.method import Estimator, Needs
from crade_ref.reference.ours import any_design
from crade_ref.studies import Study, run_study

# Floats against rationals, on a few small integers.
ROUNDING = 1e-10

DESIGNS = {
    "complete": ([(8, 3)], False),
    "blocks": ([(2, 1), (5, 2), (2, 1)], False),
    "clusters": ([(7, 3)], True),
}


def halfway(sample):
    return (any_design.unadjusted(sample) + any_design.debiased(sample)) / 2


def fast_halfway(batch):
    return (batch.unadjusted() + batch.debiased()) / 2


ROW = Estimator("halfway", halfway, "ours", "full-sample", Needs(2), "hd_loo")


@pytest.fixture(params=["reference", "fast"], autouse=True)
def _added(request, monkeypatch):
    row = replace(ROW, fast=fast_halfway, linear=True) if request.param == "fast" else ROW
    monkeypatch.setitem(rows.ESTIMATORS, "halfway", row)


@pytest.fixture(params=DESIGNS)
def pop(request, grouped_population):
    pop = grouped_population(*DESIGNS[request.param])
    return crade.Population(pop.y1, pop.y0, pop.X, n1=3) if request.param == "complete" else pop


@pytest.fixture
def ends(pop):
    """The estimators between which it lies."""
    return ["unadj", "db_ratio" if pop.design.kind == "clusters" else "db_unbiased"]


def test_a_fit_lies_halfway_in_every_arithmetic(pop, ends, observe):
    y, z, X, labels = observe(pop)

    def fitted(name, arithmetic):
        return crade.estimate(y, z, X, estimator=name, arithmetic=arithmetic, **labels).estimate

    first, second = (fitted(name, "rational") for name in ends)
    assert first != second
    assert fitted("halfway", "rational") == (first + second) / 2
    for arithmetic in "float", "mpmath":
        assert float(fitted("halfway", arithmetic)) == pytest.approx((first + second) / 2, ROUNDING)


@pytest.mark.parametrize("arithmetic", ["rational", "float", None])
def test_it_lies_halfway_under_every_assignment_enumerated_or_drawn(pop, ends, arithmetic):
    options = {"estimators": [*ends, "halfway"], "variances": [], "keep_values": True}
    if arithmetic:
        run = crade.enumerate_assignments(pop, arithmetic=arithmetic, **options)
    else:
        run = crade.simulate(pop, reps=20, rng=0, **options)
    first, second, found = run.estimate.values.astype(float)
    np.testing.assert_allclose(found, (first + second) / 2, atol=ROUNDING)


def test_fishers_statistic_is_its_estimate_over_its_standard_error(pop, observe):
    y, z, X, labels = observe(pop)
    fit = crade.estimate(y, z, X, estimator="halfway", arithmetic="rational", **labels)
    test = crade.randomization_test(y, z, X, estimator="halfway", **labels)
    assert test.statistic == pytest.approx(fit.estimate / fit.std_error, ROUNDING)


def test_a_study_takes_it(pop, ends):
    methods = {name: (name, "hd_loo") for name in [*ends, "halfway"]}
    study = Study(lambda rng, cell: pop, {"cell": [0]}, methods=methods, reps=20)
    first, second, found = run_study(study, rng=0, workers=1).bias.values.ravel()
    assert found == pytest.approx((first + second) / 2, abs=ROUNDING)


def test_it_is_refused_where_it_would_need_a_polynomial(pop):
    with pytest.raises(crade.CradeError, match="no closed form"):
        crade.exact_moments(pop, estimators="halfway")
