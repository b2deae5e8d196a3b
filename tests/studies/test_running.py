"""`run_study` against plain loops and against enumeration, and its refusals."""

import os
import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from threadpoolctl import threadpool_info

import crade_ref as crade
from crade_ref import reference
from crade_ref.methods import catalog
from crade_ref.studies import Study, run_study

# The fast path against the dense formulas, on twelve units.
ROUNDING = 1e-9
# A true figure lies further out than this once in 1.7 million comparisons.
STANDARD_ERRORS = 5


def remembering(study, kept):
    """The study, with each cell's population put in `kept`."""

    def population(rng, **cell):
        kept[tuple(cell.values())] = study.population(rng, **cell)
        return kept[tuple(cell.values())]

    return replace(study, population=population)


def test_every_figure_equals_a_plain_loop_over_the_dense_reference(study):
    populations, assignments = {}, []

    def spy(y, z, X):
        assignments.append(z == 1)
        return 0.0

    one_cell = replace(
        remembering(study, populations),
        factors={"noise": ["high"], "p": [1]},
        methods={"db": ("db", "hd_prime"), "spy": (spy, "neyman")},
        distributions=True,
    )
    found = run_study(one_cell, reps=520, workers=1).sel(noise="high", p=1, estimator="db")
    pop = populations["high", 1]
    covariates = reference.Covariates(pop.X, reference.FLOAT)
    samples = [reference.Sample(np.where(z, pop.y1, pop.y0), z, covariates) for z in assignments]
    samples = samples[-520:]
    errors = np.array([catalog.estimator("db").reference(s) for s in samples]) - np.mean(
        pop.y1 - pop.y0
    )
    neyman, hd, prime = (
        np.array([catalog.variance(name).reference(s) for s in samples])
        for name in ("neyman", "hd", "hd_prime")
    )
    q = crade.population_quantities(pop)
    ratio, lengths = hd.mean() / prime.mean(), np.sqrt(prime / neyman)
    expected = {
        "relative_bias": abs(errors.mean()) / np.sqrt(q.sigma2_hd / 12),
        "relative_bias_mcse": stats.sem(errors) / np.sqrt(q.sigma2_hd / 12),
        "relative_rmse": np.sqrt(np.mean(errors**2) / (q.sigma2_cre / 12)),
        "relative_rmse_mcse": stats.sem(errors**2)
        / (2 * np.sqrt(np.mean(errors**2) * q.sigma2_cre / 12)),
        "coverage": np.mean(abs(errors) <= stats.norm.ppf(0.975) * np.sqrt(prime / 12)),
        "relative_length": lengths.mean(),
        "relative_length_mcse": stats.sem(lengths),
        "hd_ratio": ratio,
        "hd_ratio_mcse": stats.sem(hd - ratio * prime) / prime.mean(),
        "hd_smaller_share": np.mean(hd < prime),
        "hd_rmse": np.sqrt(np.mean((hd - q.sigma2_hd - q.inflation_hd) ** 2)),
        "sigma2_hd_q": q.sigma2_hd_q,
        "cdf": [
            stats.ecdf(errors / np.sqrt(scale / 12)).cdf.evaluate(found["point"])
            for scale in (q.sigma2_adj, q.sigma2_hd, prime)
        ],
    }
    for name, value in expected.items():
        np.testing.assert_allclose(found[name], value, rtol=ROUNDING, err_msg=name)


def test_every_cell_agrees_with_the_enumeration_of_its_own_population(study):
    populations = {}
    result = run_study(remembering(study, populations), reps=4000, workers=1).sel(estimator="db")
    assert len(populations) == 4
    for (noise, p), pop in populations.items():
        exact = crade.enumerate_assignments(pop, variances=["hd_stable"]).squeeze()
        found = result.sel(noise=noise, p=p)
        assert found["rank"] == p
        for name in "bias", "variance", "coverage", "sigma2_expectation":
            assert abs(found[name] - exact[name]) < STANDARD_ERRORS * found[f"{name}_mcse"], name


def test_worker_processes_take_a_lambda_and_give_the_numbers_of_one_process(study):
    def blas_threads(y, z, X):
        return max(pool["num_threads"] for pool in threadpool_info())

    mine = (lambda y, z, X: y[z == 1].mean() - y[z == 0].mean(), "neyman")
    study = replace(study, methods={"mine": mine, "unadj": ("unadj", "neyman")}, reps=600)
    alone = run_study(study, workers=1)
    xr.testing.assert_identical(run_study(study, workers=2), alone)
    np.testing.assert_allclose(alone.rmse[..., 0], alone.rmse[..., 1], rtol=ROUNDING)

    threads = run_study(replace(study, methods={"t": ("db", blas_threads)}), reps=2, workers=2)
    assert (threads.sigma2_expectation == 1).all()


def test_a_cell_does_not_depend_on_the_rest_of_the_grid(study):
    part = run_study(replace(study, factors={"noise": ["high"], "p": [5]}), workers=1)
    whole = run_study(study, workers=1)
    xr.testing.assert_allclose(part, whole.sel(noise=["high"], p=[5]), rtol=ROUNDING)


def test_the_recorded_seed_repeats_a_run_and_another_seed_does_not(study):
    first = run_study(study, rng=np.random.default_rng(5), workers=1)
    xr.testing.assert_identical(run_study(study, rng=first.seed, workers=1), first)
    assert (run_study(study, rng=1, workers=1).tau != first.tau).all()


def test_a_fresh_seed_is_one_that_a_double_holds(study):
    first = run_study(study, reps=2, rng=None, workers=1)
    assert first.seed < 2**53
    xr.testing.assert_identical(
        run_study(study, reps=2, rng=int(float(first.seed)), workers=1), first
    )


def test_a_large_seed_comes_back_from_a_file_and_repeats_the_run(study, tmp_path):
    first = run_study(study, reps=2, rng=2**63 - 1, workers=1)
    crade.save(first, tmp_path / "result.nc")
    seed = crade.load(tmp_path / "result.nc").seed
    xr.testing.assert_identical(run_study(study, reps=2, rng=seed, workers=1), first)


def test_a_run_never_sets_the_warning_filters_which_threads_share(study):
    run_study(study, reps=2, workers=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(warnings.catch_warnings, "__enter__")
        assert run_study(study, reps=2, workers=1).replicates == 2


def test_chunks_draw_different_assignments(study):
    one, two = (run_study(study, reps=reps, workers=1).sel(estimator="db") for reps in (500, 1000))
    assert (abs(one.bias - two.bias) > ROUNDING).all()


def test_an_undefined_cell_is_recorded_with_its_reason(study):
    result = run_study(study, workers=1)
    lin = result.sel(estimator="lin")
    assert lin.defined.values.tolist() == [[True, False]] * 2
    assert lin.failures.values.tolist() == [[0, 1200]] * 2
    assert lin.coverage.isnull().values.tolist() == [[False, True]] * 2
    assert "lin is undefined: it fits p = 5 covariates inside each arm" in result.notes


def test_failed_replicates_are_counted_and_do_not_cover(study):
    def fails_if_first_is_treated(y, z, X):
        return np.nan if z[0] else 0.0

    study = replace(study, methods={"shaky": (fails_if_first_is_treated, lambda y, z, X: 1e9)})
    with pytest.warns(crade.CradeWarning, match="shaky had no estimate under"):
        result = run_study(study, workers=1)
    assert (abs(result.failures - 1200 * 5 / 12) < STANDARD_ERRORS * result.failures_mcse).all()
    np.testing.assert_allclose(result.coverage, 1 - result.failures / 1200)


def test_negative_variances_are_counted_and_do_not_cover(study):
    study = replace(study, methods={"db": ("db", lambda y, z, X: -1.0)})
    with pytest.warns(crade.CradeWarning, match="negative variance estimate under 40 assignments"):
        result = run_study(study, reps=10, workers=1)
    assert (result.negative_share == 1).all()
    assert (result.coverage == 0).all()


def test_constant_outcomes_have_no_relative_figures():
    def constant(rng, *, p):
        return crade.Population(np.ones(8), np.zeros(8), rng.random((8, p)), n1=4)

    result = run_study(Study(constant, {"p": [0, 2]}), reps=10, workers=1)
    assert (result.rmse == 0).all()
    assert result.relative_rmse.isnull().all()


def test_a_result_survives_saving(study, tmp_path):
    result = run_study(replace(study, distributions=True), reps=20, workers=1)
    crade.save(result, tmp_path / "result.nc")
    xr.testing.assert_identical(crade.load(tmp_path / "result.nc"), result)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"factors": {}}, "at least one entry"),
        ({"factors": {"noise": "low", "p": [1]}}, "needs a list of levels"),
        ({"factors": {"noise": [], "p": [1]}}, "one or more"),
        ({"factors": {"noise": ["low", 1], "p": [1]}}, "or else strings"),
        ({"factors": {"noise": ["low"], "p": [np.nan]}}, "finite"),
        ({"factors": {"noise": ["low"], "p": [1, 1]}}, "repeats a level"),
        ({"factors": {"a/b": [1]}}, "keyword argument"),
        ({"factors": {"p": [1]}}, "missing a required.*'noise'"),
        ({"methods": {"db": "db"}}, "must be a pair"),
        ({"methods": {"db": ("db", "hd_bc")}}, "did you mean 'hd_cb'"),
        ({"reps": 1}, "reps must be"),
        ({"level": 95}, "level must"),
        ({"population": 3}, "must be a function"),
        ({"population": lambda rng, noise, p: None}, "noise='low', p=1 it returned NoneType"),
        ({"population": lambda rng, noise, p: crade.Population([1], [1], n1=1)}, "in the cell"),
        ({"population": lambda rng, tau: None, "factors": {"tau": [1]}}, "another name"),
    ],
)
def test_a_faulty_study_is_refused(study, change, message):
    with pytest.raises(crade.CradeError, match=message):
        run_study(replace(study, **change), workers=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "workers must be"),
        ({"workers": 2, "scheduler": "unused"}, "not both"),
        ({"reps": 10**12}, "is too many"),
        ({"rng": -1}, "rng must be"),
        ({"rng": 2**63}, "too large to store"),
    ],
)
def test_a_faulty_option_is_refused(study, options, message):
    with pytest.raises(crade.CradeError, match=message):
        run_study(study, **options)


def test_a_local_worker_that_dies_is_reported(study):
    parent = os.getpid()

    def fatal(y, z, X):
        return 0.0 if os.getpid() == parent else os._exit(1)

    with pytest.raises(crade.CradeError, match="a worker process died"):
        run_study(replace(study, methods={"fatal": (fatal, "neyman")}), workers=2)
