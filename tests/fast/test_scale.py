"""Memory and threads. Speed is measured in the benchmarks."""

import threading
import tracemalloc

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from crade_ref import fast


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_threads():
    with threadpool_limits(2, user_api="blas"):
        if blas_threads() != {2}:
            pytest.skip("this BLAS does not let its threads be set")
        yield


@pytest.mark.usefixtures("two_threads")
@pytest.mark.parametrize("names", [("db", "hd_cb"), ("cf", "cf_hc3")])
def test_a_large_fit_needs_under_half_the_memory_of_X(fit, rng, names):
    n = 100_000
    X, y, z = rng.random((n, 100)), rng.random(n), np.arange(n) % 2 == 0
    tracemalloc.start()
    try:
        fit(X, y, z, *names)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < X.nbytes / 2


@pytest.mark.usefixtures("two_threads", "storage")
def test_threads_change_no_digit(fit, rng):
    X, y, z = rng.normal(size=(200, 3)), rng.normal(size=200), np.arange(200) < 70
    threaded = fit(X, y, z, "cf", "hd_cb")
    with threadpool_limits(1):
        assert fit(X, y, z, "cf", "hd_cb") == threaded


@pytest.mark.usefixtures("two_threads")
class TestInParallel:
    def test_two_threads_work_at_once_with_one_blas_thread_each(self):
        both = threading.Barrier(2, timeout=60)

        def work(item):
            both.wait()
            return item, blas_threads()

        with fast.in_parallel(work, range(6)) as results:
            assert list(results) == [(item, {1}) for item in range(6)]
        assert blas_threads() == {2}

    def test_items_are_drawn_only_a_few_ahead(self):
        items = iter(range(1000))
        with fast.in_parallel(abs, items) as results:
            next(results)
        assert next(items) < 10

    def test_an_error_reaches_the_caller_and_blas_is_restored(self):
        with pytest.raises(ZeroDivisionError), fast.in_parallel(lambda x: 1 / x, [1, 0]) as results:
            list(results)
        assert blas_threads() == {2}

    def test_a_nested_call_stays_in_its_thread(self):
        def stays(_):
            with fast.in_parallel(lambda _: threading.get_ident(), range(3)) as inner:
                return set(inner) == {threading.get_ident()}

        with fast.in_parallel(stays, range(4)) as results:
            assert list(results) == [True] * 4
