"""The generated populations against the paper's recipe, recomputed with dense matrices."""

import numpy as np
import pytest
from scipy import stats

import crade_ref as crade
from crade_ref.studies import STUDIES

# Least squares on 100 well-conditioned rows, and outcomes of order 1.
ROUNDING = 1e-10
CELL = {"n": 100, "alpha": 0.2, "residual": "independent", "gamma": 3.0, "delta": 0.25}


def make(study="main", **changes):
    return STUDIES[study].population(np.random.default_rng(1), **CELL | changes)


def parts(study="main", **changes):
    """mu_z + signal, and the residual, of both arms: Y is linear in 1 / sqrt(gamma)."""
    one, two = (make(study, **changes | {"gamma": gamma}) for gamma in (1.0, 0.25))
    residuals = np.array([two.y1 - one.y1, two.y0 - one.y0])
    return np.array([one.y1, one.y0]) - residuals, residuals


def hat(X):
    centred = X - X.mean(axis=0)
    return centred @ np.linalg.pinv(centred)


@pytest.mark.parametrize("name", ["main", "cauchy", "cauchy-transformed"])
def test_the_grid_is_the_papers(name):
    study = STUDIES[name]
    cells = list(study.cells())
    population = study.population(np.random.default_rng(0), **cells[0])
    assert (len(cells), study.reps, len(study.methods)) == (48, 10_000, 5)
    assert (population.n, population.n1, population.X.shape[1]) == (1000, 350, 20)


@pytest.mark.parametrize("residual", ["independent", "worst-case"])
def test_the_signal_is_linear_in_X_with_mean_square_one(residual):
    signals, _ = parts(residual=residual)
    centred = signals - signals.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(centred @ hat(make().X), centred, atol=ROUNDING)
    np.testing.assert_allclose(signals.var(axis=1), 1, atol=ROUNDING)


def test_the_worst_case_residual_is_the_unexplained_leverage():
    H = hat(make().X)
    expected = stats.zscore((np.eye(100) - H) @ np.diag(H))
    _, residuals = parts(residual="worst-case")
    np.testing.assert_allclose(residuals, [expected, -2 * expected], atol=ROUNDING)


def test_the_independent_residuals_are_standardized_and_differ_between_arms():
    _, residuals = parts()
    np.testing.assert_allclose(residuals, stats.zscore(residuals, axis=1), atol=ROUNDING)
    assert not np.allclose(*residuals)


def test_delta_moves_the_two_slopes_in_opposite_directions():
    (same1, same0), _ = parts(delta=0.0)
    np.testing.assert_allclose(stats.zscore(same1), stats.zscore(same0), atol=ROUNDING)
    plus, minus = parts(delta=0.5)[0], parts(delta=-0.5)[0]
    np.testing.assert_allclose(stats.zscore(plus[0]), stats.zscore(minus[1]), atol=ROUNDING)
    assert not np.allclose(stats.zscore(plus[0]), stats.zscore(plus[1]))


def test_a_larger_alpha_only_adds_columns():
    np.testing.assert_array_equal(make(alpha=0.7).X[:, :20], make().X)


def test_trans_keeps_the_ranks_and_gives_both_arms_one_set_of_values():
    plain, transformed = parts("cauchy")[0], parts("cauchy-transformed")[0]
    np.testing.assert_array_equal(plain.argsort(), transformed.argsort())
    first, second = np.sort(stats.zscore(transformed, axis=1))
    np.testing.assert_allclose(first, second, atol=ROUNDING)


@pytest.mark.parametrize(
    ("study", "law", "other"),
    [("main", stats.t(3), stats.cauchy()), ("cauchy", stats.cauchy(), stats.t(3))],
)
def test_the_covariates_follow_scipys_law(study, law, other):
    entries = make(study, alpha=0.9).X.ravel()
    assert stats.kstest(entries, other.cdf).pvalue < 1e-6 < stats.kstest(entries, law.cdf).pvalue


def test_each_draw_is_another_population_and_draw_0_is_the_main_one():
    np.testing.assert_array_equal(make("populations", draw=0).y1, make().y1)
    assert not np.allclose(make("populations", draw=1).X, make().X)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"alpha": 1.0}, "alpha = 1.0"),
        ({"gamma": 0}, "gamma = 0"),
        ({"residual": "t"}, "not 't'"),
        ({"noise": "gauss"}, "unknown law 'gauss'"),
    ],
)
def test_a_cell_outside_the_model_is_refused(change, message):
    with pytest.raises(crade.CradeError, match=message):
        make(**change)
