"""At every public function: digits are kept whatever other threads do, and memory may run out."""

import pickle
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import crade_ref as crade
from crade_ref import moments, studies
from crade_ref.core.boundary import public
from crade_ref.prepared import arguments
from crade_ref.prepared.covariates import CovariateSet

y, z, x = [9, 4, 6, 7, 2, 5, 8], [1, 1, 1, 0, 0, 0, 0], [4, 5, 3, 3, 1, 5, 2]
pop = crade.Population(y, x[::-1], x, n1=3)


def exact(value):
    return Fraction(*mpmath.libmp.to_rational(value._mpf_))


def of_estimate(**options):
    fit = crade.estimate(y, z, x, variance="hd_stable", **options)
    return [fit.estimate, fit.sigma2, *fit.leverages]


def of_evaluate(**options):
    return [moments.evaluate(moments.vector("y")["i"].sum("i") / 7, {"y": y}, **options)]


DOORS = {
    "estimate": of_estimate,
    "quantities": lambda **options: [crade.population_quantities(pop, **options).sigma2_hd],
    "moments": lambda **options: [crade.exact_moments(pop, **options).variance.values[0]],
    "enumerate": lambda **options: [
        crade.enumerate_assignments(pop, variances=[], **options).variance.values[0]
    ],
    "evaluate": of_evaluate,
}
# Seven units and one covariate: no formula cancels as many digits as this.
LOST_DIGITS = 5


def has_its_digits(found, right, digits):
    return all(
        type(value) is mpmath.mpf and abs(exact(value) - truth) * 10 ** (digits - LOST_DIGITS) < 1
        for value, truth in zip(found, right, strict=True)
    )


@pytest.fixture
def restless_threads():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


@pytest.mark.parametrize("door", DOORS.values(), ids=DOORS)
def test_threads_with_different_digits_agree_with_rationals(door, restless_threads):
    right, wanted = door(arithmetic="rational"), [20, 100, 40, 200]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda digits: door(arithmetic="mpmath", digits=digits), wanted))
    assert all(map(has_its_digits, results, [right] * 4, wanted))
    assert mpmath.mp.prec == 53


@pytest.mark.parametrize("options", [{"arithmetic": "mpmath"}, {"arithmetic": "rational"}], ids=str)
@pytest.mark.parametrize("door", DOORS.values(), ids=DOORS)
def test_the_global_precision_is_never_set(door, options, monkeypatch):
    """So no other thread can see it change, not even for a moment."""
    real = mpmath.MPContext.__setattr__

    def watched(context, name, value):
        assert context is not mpmath.mp, f"mp.{name} was set"
        real(context, name, value)

    monkeypatch.setattr(mpmath.MPContext, "__setattr__", watched)
    assert door(**options)


def test_the_callers_precision_changes_no_digit():
    def fit():
        return crade.estimate(y, z, x, variance="hd_stable", arithmetic="mpmath", digits=60)

    usual = fit()
    with mpmath.workdps(3):
        coarse = pickle.loads(pickle.dumps(fit()))
    assert (coarse.conf_int, coarse.p_value) == (usual.conf_int, usual.p_value)
    assert {type(value) for value in (*usual.conf_int, usual.p_value)} == {mpmath.mpf}


def test_a_users_statistics_get_their_own_precision_in_every_thread(restless_threads):
    def root(digits):
        statistics = {"root": lambda y, z, X: mpmath.sqrt(z.sum())}
        result = crade.enumerate_assignments(
            pop, variances=[], statistics=statistics, arithmetic="mpmath", digits=digits
        )
        return exact(result.expectation.sel(estimator="root").item())

    with ThreadPoolExecutor(4) as pool:
        for digits, found in zip([20, 99] * 2, pool.map(root, [20, 99] * 2), strict=True):
            assert abs(found**2 - 3) * 10 ** (digits - LOST_DIGITS) < 1
    assert mpmath.mp.prec == 53


def more_than_any_machine_has(*_, **__):
    return np.empty(2**59)


HUNGRY = {
    "estimate": lambda: crade.estimate(y, z, x),
    "randomization_test": lambda: crade.randomization_test(y, z, x),
    "Population": lambda: crade.Population(y, y, x, n1=3),
    "population_quantities": lambda: crade.population_quantities(pop),
    "exact_moments": lambda: crade.exact_moments(pop),
    "enumerate_assignments": lambda: crade.enumerate_assignments(pop),
    "simulate": lambda: crade.simulate(pop),
    "run_study": lambda: studies.run_study(studies.Study(lambda rng, a: pop, {"a": [1]})),
}


@pytest.mark.parametrize("call", HUNGRY.values(), ids=HUNGRY)
def test_a_lack_of_memory_is_a_refusal_and_still_a_memory_error(call, monkeypatch):
    monkeypatch.setattr(CovariateSet, "__init__", more_than_any_machine_has)
    monkeypatch.setattr(arguments, "population", more_than_any_machine_has)
    with pytest.raises(crade.CradeError, match=r"not enough memory \(Unable.* EiB") as refusal:
        call()
    assert isinstance(refusal.value, MemoryError)


def test_the_refusal_does_not_hold_on_to_the_memory():
    held = []

    @public
    def hungry():
        array = np.zeros(1)
        held.append(weakref.ref(array))
        raise MemoryError

    with pytest.raises(crade.CradeError, match="not enough memory; free some") as refusal:
        hungry()
    assert refusal.value.__context__ is not None
    assert held[0]() is None


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (RuntimeError("can't start new thread"), crade.CradeError),
        (ImportError("libx.so: failed to map segment from shared object"), crade.CradeError),
        (RuntimeError("something else"), RuntimeError),
    ],
)
def test_other_errors_are_refusals_only_if_they_mean_no_memory(error, expected):
    @public
    def failing():
        raise error

    with pytest.raises(expected):
        failing()
