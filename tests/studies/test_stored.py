"""The bundled results belong to today's studies, and agree with the closed-form moments."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import crade_ref as crade
from crade_ref.studies import STUDIES, run_study
from crade_ref.studies.groups import make_population

# Another BLAS rounds differently, and Cauchy covariates amplify that.
ROUNDING = 1e-6
# A true figure lies further out than this once in 1.7 million comparisons.
STANDARD_ERRORS = 5
LARGEST_FILE = 400_000

each_study = pytest.mark.parametrize("name", STUDIES)


def bundled(name):
    return crade.load(crade.data_path("studies", f"{name}.nc"))


@each_study
def test_the_result_is_small_and_of_full_size(name):
    study, result = STUDIES[name], bundled(name)
    assert crade.data_path("studies", f"{name}.nc").stat().st_size < LARGEST_FILE
    assert (result.study, result.replicates, result.seed) == (name, study.reps, 0)
    assert {f: tuple(result[f].values) for f in result.tau.dims} == dict(study.factors)
    pairs = zip(result.estimator.values, result.interval_variance.values, strict=True)
    assert list(pairs) == list(study.methods.values())


@each_study
def test_the_simulated_moments_agree_with_the_closed_form(name):
    study, result = STUDIES[name], bundled(name)
    cells = list(study.cells())
    estimators = [label for label in ("db", "adj") if label in study.methods]
    for cell in cells[0], cells[len(cells) // 2 - 1]:
        pop = make_population(study, cell, result.seed)
        exact = crade.exact_moments(pop, estimators=estimators, variances=["hd"])
        found = result.sel(cell).sel(estimator=estimators)
        sigma2_hd = crade.population_quantities(pop).sigma2_hd
        np.testing.assert_allclose(found.sigma2_hd, sigma2_hd, rtol=ROUNDING)
        exact["hd_expectation"] = exact.sigma2_expectation.item()
        for figure in "bias", "variance", "hd_expectation":
            gap = abs(found[figure] - exact[figure])
            assert (gap < STANDARD_ERRORS * found[f"{figure}_mcse"]).all(), (cell, figure)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::crade_ref.CradeWarning")
@each_study
def test_the_first_cells_come_out_again(name):
    study = STUDIES[name]
    first, levels = next(iter(study.factors.items()))
    again = run_study(replace(study, factors={**study.factors, first: levels[:1]}))
    stored = bundled(name).isel({first: [0]})
    xr.testing.assert_allclose(again, stored, rtol=ROUNDING)
