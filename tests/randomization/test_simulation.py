import tracemalloc

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from threadpoolctl import threadpool_limits

import crade_ref as crade
from crade_ref.fast import covariates

# The same sums of doubles, taken in another order.
ROUNDING = 1e-10
# Some thirty comparisons at five standard errors raise a false alarm once in 50,000 seeds.
STANDARD_ERRORS = 5


def population(n, n1, p):
    generator = np.random.default_rng(0)
    X = generator.normal(size=(n, p))
    y0 = 3 * X.sum(axis=1) + generator.normal(size=n)
    return crade.Population(y0 + X[:, 0] ** 2, y0, X, n1=n1)


def test_figures_are_within_their_mcse_of_enumeration():
    pop = population(14, 6, 2)
    options = {"estimators": ["unadj", "adj", "db", "lin"]}
    simulated = crade.simulate(pop, reps=20_000, rng=1, **options)
    enumerated = crade.enumerate_assignments(pop, **options)
    assert enumerated.negative_share.max() > 0
    for name in set(enumerated) - {"tau"}:
        distance = abs(simulated[name] - enumerated[name])
        assert (distance <= STANDARD_ERRORS * simulated[f"{name}_mcse"]).all(), name


@pytest.mark.filterwarnings("ignore::crade_ref.CradeWarning")
def test_figures_match_numpy_on_one_fit_per_assignment():
    pop = population(20, 8, 2)
    result = crade.simulate(pop, reps=200, level=0.9, rng=2, keep_values=True).squeeze()
    fits = [crade.estimate(np.where(z, pop.y1, pop.y0), z, pop.X, level=0.9) for z in result.z]
    estimates = np.array([fit.estimate for fit in fits])
    low, high = np.transpose([fit.conf_int for fit in fits])
    tau = np.mean(pop.y1 - pop.y0)
    assert np.isnan(low).any()
    expected = {
        "estimate": estimates,
        "sigma2": [fit.sigma2 for fit in fits],
        "expectation": estimates.mean(),
        "bias": estimates.mean() - tau,
        "bias_mcse": stats.sem(estimates),
        "variance": estimates.var(ddof=1),
        "rmse": np.sqrt(np.mean((estimates - tau) ** 2)),
        "coverage": np.mean((low <= tau) & (tau <= high)),
        "interval_length": np.nanmean(high - low),
        "negative_share": np.isnan(low).mean(),
    }
    for name, value in expected.items():
        np.testing.assert_allclose(result[name], value, rtol=ROUNDING, err_msg=name)


def test_every_figure_has_its_mcse():
    names = set(crade.simulate(population(12, 6, 1), reps=10, rng=0)) - {"tau"}
    figures = {name for name in names if not name.endswith("_mcse")}
    assert names == figures | {f"{name}_mcse" for name in figures}


def test_neither_batch_size_nor_threads_nor_other_estimators_change_a_result(monkeypatch):
    pop = population(30, 11, 3)
    options = {"reps": 500, "rng": 3, "keep_values": True}
    whole = crade.simulate(pop, **options)
    monkeypatch.setattr(covariates, "batch_size", lambda *_: 37)
    with threadpool_limits(2):
        threaded = crade.simulate(pop, **options)
    with_more = crade.simulate(pop, statistics={"first": lambda y, z, X: y[0]}, **options)
    for result in threaded, with_more.sel(estimator=["db"]):
        assert result.z.equals(whole.z)
        xr.testing.assert_allclose(result, whole, rtol=ROUNDING)


@pytest.mark.parametrize("rng", [None, 7, 2**100])
def test_the_stored_seed_repeats_the_run(rng, tmp_path):
    pop = population(12, 6, 1)
    crade.save(crade.simulate(pop, reps=50, rng=rng), tmp_path / "run.nc")
    stored = crade.load(tmp_path / "run.nc")
    again = crade.simulate(pop, reps=stored.attrs["replicates"], rng=int(stored.attrs["seed"]))
    assert again.identical(stored)


def test_memory_does_not_grow_with_the_replicates(monkeypatch):
    monkeypatch.setattr(covariates, "batch_size", lambda *_: 500)
    pop = population(20, 8, 1)

    def peak(reps):
        tracemalloc.start()
        with threadpool_limits(1):
            crade.simulate(pop, reps=reps, rng=0)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(100_000) < 1.5 * peak(2_000)


def test_failed_replicates_are_counted():
    x = np.array([1, 1, 0, 0, 0, 0, 0, 0])
    pop = crade.Population(np.arange(8), np.zeros(8), x, n1=4)
    with pytest.warns(crade.CradeWarning, match="undefined under .* of 300"):
        result = crade.simulate(pop, estimators="lin", reps=300, rng=0, keep_values=True)
    assert result.failures.item() == (result.z[:, 0] == result.z[:, 1]).sum()


def test_constant_outcomes_are_covered_by_intervals_of_length_zero():
    pop = crade.Population([0.1] * 12, [0] * 12, np.arange(12), n1=5)
    result = crade.simulate(pop, estimators=["unadj", "db"], reps=20, rng=0)
    assert (result.coverage == 1).all()
    assert (result.interval_length == 0).all()
