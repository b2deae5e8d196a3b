"""The interval of Fisher's test against the test itself, run afresh at each effect."""

import math
from dataclasses import replace

import numpy as np
import pytest

import crade_ref as crade
from crade_ref.analysis.fisher.refits import Refits
from crade_ref.methods import catalog, complete

# A step across an end, in units of the interval's length: above the error of finding it.
ROOT_STEP = 1e-7
SEARCH_STEP = 1e-4
# Ends move by the tolerance for ties and, under an offset of 1e6, by the rounding of y.
ROUNDING = 1e-7

PAIRS = [(name, row.default_variance) for name, row in catalog.ESTIMATORS.items()] + [
    ("lin" if row.family == "within-arm" else "db", name) for name, row in catalog.VARIANCES.items()
]


def experiment(n, n1, seed=0):
    generator = np.random.default_rng(seed)
    X, z = generator.normal(size=(n, 2)), generator.permutation(n) < n1
    return X.sum(axis=1) + z + generator.standard_t(4, size=n), z, X


def assert_inverts_the_test(data, step, **options):
    result = crade.randomization_test(*data, interval=True, level=0.9, **options)
    low, high = result.conf_int
    ends, length = np.ravel(result.accepted), high - low
    assert (low, high) == (ends[0], ends[-1])
    grid = np.linspace(low - 3 * length, high + 3 * length, 20)
    for effect in [*(ends - step * length), *(ends + step * length), *grid, 1e6, -1e6]:
        p = crade.randomization_test(*data, effect=effect, **options).p_value
        assert (p > 0.1) == any(a <= effect <= b for a, b in result.accepted), effect
    return result


@pytest.mark.parametrize(("estimator", "variance"), dict.fromkeys(PAIRS))
@pytest.mark.parametrize(("n", "n1"), [(10, 5), (40, 15)], ids=["enumerated", "sampled"])
def test_the_accepted_effects_are_those_with_p_above_alpha(n, n1, estimator, variance):
    step = SEARCH_STEP if variance in ("hd_stable", "hd_adaptive") else ROOT_STEP
    options = {"estimator": estimator, "variance": variance, "reps": 299, "rng": 1}
    assert_inverts_the_test(experiment(n, n1), step, **options)


def test_separate_pieces_are_all_reported():
    data = [9, 10, 6, 7, 2, 11, 16, 3], [1] * 4 + [0] * 4, [4, 5, 3, 3, 1, 5, 8, 1]
    result = assert_inverts_the_test(data, ROOT_STEP)
    assert len(result.accepted) > 1
    assert f"{len(result.accepted)} separate intervals" in result.notes[-1]


def test_every_level_agrees_with_the_p_values_on_a_fine_grid():
    # With strong covariates and small arms, an assignment starts and stops counting several times.
    y, z, X = experiment(7, 3)
    data = y + 10 * X[:, 0], z, X
    effects = np.tan(np.linspace(-1.55, 1.55, 200)) * 5
    p = np.array([crade.randomization_test(*data, effect=effect).p_value for effect in effects])
    for alpha in (np.arange(35) + 0.5) / 35:
        result = crade.randomization_test(*data, interval=True, level=1 - alpha)
        inside = [any(a <= effect <= b for a, b in result.accepted) for effect in effects]
        assert np.array_equal(inside, p > alpha), alpha


def test_an_end_at_which_assignments_tie_is_accepted():
    y, z = [3, 1, 2, 2, 0, 1, 0, 1], [1] * 4 + [0] * 4
    low, high = crade.randomization_test(y, z, estimator="unadj", interval=True).conf_int
    # Past the extreme differences between the arms only z and its mirror image remain: p = 2/70.
    assert low <= 1 - 1 < 3 - 0 <= high
    assert (low, high) == pytest.approx((0, 3), abs=ROUNDING)


def test_the_search_agrees_with_the_roots(monkeypatch):
    options = {"interval": True, "reps": 499, "estimator": "unadj"}
    data = experiment(60, 25)
    by_roots = crade.randomization_test(*data, rng=0, **options)
    monkeypatch.setitem(
        complete.VARIANCES, "neyman", replace(catalog.variance("neyman"), quadratic=False)
    )
    # A generator is used up by the first pass, and the later ones must still see its draws.
    by_search = crade.randomization_test(*data, rng=np.random.default_rng(0), **options)
    assert by_search.conf_int == pytest.approx(by_roots.conf_int, abs=SEARCH_STEP)
    assert "found on a grid" in by_search.notes[-1]


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (1, 1e6)])
def test_the_interval_follows_the_scale_and_ignores_the_offset(scale, offset):
    y, z, X = experiment(10, 4)
    expected = crade.randomization_test(y, z, X, interval=True).conf_int
    found = crade.randomization_test(y * scale + offset, z, X, interval=True).conf_int
    assert np.divide(found, scale) == pytest.approx(expected, rel=ROUNDING)


@pytest.mark.parametrize("variance", ["hd_cb", "hd_stable"])
@pytest.mark.parametrize("y", [[4, 1, 6, 2, 0, 1], [1, 1, 1, 0, 0, 0]])
def test_too_few_assignments_give_the_whole_line(y, variance):
    options = {"z": [1, 1, 1, 0, 0, 0], "variance": variance, "interval": True}
    result = crade.randomization_test(y, **options)
    assert result.accepted == ((-math.inf, math.inf),)
    assert any("unbounded" in note for note in result.notes)
    # The least p-value is 2/20, and a p-value equal to 1 - level rejects.
    assert np.isfinite(crade.randomization_test(y, level=0.9, **options).conf_int).all()


def test_constant_arms_accept_their_difference_alone():
    z = np.arange(10) < 5
    assert crade.randomization_test(7 + 2 * z, z, interval=True).accepted == ((2, 2),)
    low, high = crade.randomization_test(0.1 + 0.2 * z, z, interval=True).conf_int
    assert 0.2 - ROUNDING < low <= 0.2 <= high < 0.2 + ROUNDING


def test_no_interval_is_computed_unless_asked_for():
    result = crade.randomization_test(*experiment(10, 5))
    assert (result.conf_int, result.accepted) == (None, None)


@pytest.mark.parametrize(("effect", "passes"), [(0, 1), (-3, 1), (1e9, 2)])
def test_the_intervals_pass_serves_the_test_unless_that_would_cost_digits(
    effect, passes, monkeypatch
):
    y, z, X = experiment(40, 16)
    options = {"effect": effect, "reps": 199, "rng": 0, "variance": "hd_loo"}
    # The large effect is the true one, so the test sees outcomes that the interval has rounded.
    y = np.round(y, 3) + effect * z * (passes - 1)
    alone = crade.randomization_test(y, z, X, **options)
    others, calls = Refits.others, []
    monkeypatch.setattr(Refits, "others", lambda *given: calls.append(1) or others(*given))
    both = crade.randomization_test(y, z, X, interval=True, **options)
    assert (both.p_value, len(calls)) == (alone.p_value, passes)
    np.testing.assert_allclose(both.null_distribution, alone.null_distribution, atol=ROUNDING)
