"""The limit on BLAS, which all threads of a process share. threadpoolctl is the witness."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import crade_ref as crade
from crade_ref.fast.threads import in_parallel
from crade_ref.studies import Study, run_study


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def three_threads():
    with threadpool_limits(3, user_api="blas"):
        if blas_threads() != {3}:
            pytest.skip("this BLAS has no threads to limit")
        yield


def in_a_study(work):
    def method(y, z, X):
        if not started:
            started.append(True)
        elif len(started) == 1:
            # The first call only identifies the function; this one is in a chunk.
            started.append(work())
        return 0.0

    started, pop = [], crade.Population([1, 2, 4, 8], [0, 1, 0, 1], n1=2)
    study = Study(lambda rng, a: pop, {"a": [1]}, methods={"own": (method, "neyman")}, reps=2)
    run_study(study, workers=1)


def in_batches(work):
    with in_parallel(abs, range(4)) as results:
        work()
        assert list(results) == [0, 1, 2, 3]


@pytest.mark.parametrize("caller", [in_a_study, in_batches])
def test_blas_has_one_thread_during_the_work(caller):
    seen = []
    caller(lambda: seen.append(blas_threads()))
    assert (seen, blas_threads()) == ([{1}], {3})


@pytest.mark.parametrize("caller", [in_a_study, in_batches])
def test_an_error_lifts_the_limit(caller):
    with pytest.raises(KeyError):
        caller(lambda: {}["absent"])
    assert blas_threads() == {3}
