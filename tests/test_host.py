"""A call leaves its host as it found it. Each test is a program in a fresh process."""

import os
import platform
import subprocess
import sys
import textwrap

import pytest

pytestmark = pytest.mark.floors

# Only a hang should take this long, however loaded the machine is.
PATIENCE_SECONDS = 300

PRELUDE = """
import os, threading
import numpy as np
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits
import crade_ref as crade

rng = np.random.default_rng(0)
X, y, z = rng.normal(size=(400, 3)), rng.normal(size=400), np.arange(400) % 2

def test(**options):
    return crade.randomization_test(y, z, X, reps=2_000, rng=0, **options)

def blas():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

def in_a_thread(work):
    thread = threading.Thread(target=work)
    thread.start()
    return thread

def limits_work():
    with threadpool_limits(1):
        print(blas() == {1})

def holding(entered, may_leave):
    from crade_ref.fast import in_parallel
    with in_parallel(abs, range(4)) as results:
        entered.set()
        may_leave.wait()
        assert list(results) == [0, 1, 2, 3]
"""


def run(program, *, needs_threads=False):
    """The words that the program prints."""
    guard = "if blas() != {2}: raise SystemExit(print('unthreaded'))\n" * needs_threads
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + guard + textwrap.dedent(program)],
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "2"},
        check=False,
    )
    assert done.returncode == 0, done.stderr
    if done.stdout == "unthreaded\n":
        pytest.skip("this BLAS has no threads to limit")
    return done.stdout.split()


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="about glibc's allocator")
def test_the_host_still_gets_its_freed_memory_back():
    program = """
        import psutil
        test(), test(blocks=np.arange(400) // 4)
        before = psutil.Process().memory_info().rss
        arrays = [np.ones(2**21) for _ in range(20)]
        del arrays[:-1]
        print((psutil.Process().memory_info().rss - before) / arrays[0].nbytes)
    """
    assert float(*run(program)) < 2


def test_another_thread_can_limit_blas_after_a_call():
    program = """
        test()
        in_a_thread(limits_work).join()
        in_a_thread(test).join()
        limits_work()
        print(blas() == {2})
    """
    assert run(program, needs_threads=True) == ["True"] * 3


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_calls_that_overlap_give_the_threads_back_whichever_ends_first(order):
    program = f"""
        calls = []
        for _ in range(2):
            entered, may_leave = threading.Event(), threading.Event()
            calls.append((may_leave, in_a_thread(lambda: holding(entered, may_leave))))
            entered.wait()
        print(blas() == {{1}})
        for position in {order}:
            calls[position][0].set()
            calls[position][1].join()
        print(blas() == {{2}})
        limits_work()
    """
    assert run(program, needs_threads=True) == ["True"] * 3


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_during_a_call_has_its_threads_and_can_work():
    program = """
        expected, entered, may_leave = test().p_value, threading.Event(), threading.Event()
        call = in_a_thread(lambda: holding(entered, may_leave))
        entered.wait()
        if not os.fork():
            print(blas() == {2}, test().p_value == expected, blas() == {2}, flush=True)
            os._exit(0)
        os.wait()
        may_leave.set()
        call.join()
        print(blas() == {2})
    """
    assert run(program, needs_threads=True) == ["True"] * 4


def test_a_call_works_in_a_thread_that_outlives_the_main_one():
    program = """
        in_a_thread(lambda: (threading.main_thread().join(), print(test().assignments)))
    """
    assert run(program) == ["2000"]


def test_a_file_is_read_in_a_thread_that_outlives_the_main_one():
    program = """
        path = crade.data_path("examples", "experiment.csv")
        read = lambda: crade.read_experiment(path, outcome="outcome", treatment="treated")
        in_a_thread(lambda: (threading.main_thread().join(), print(len(read().y))))
    """
    assert run(program) == ["200"]


def test_warning_filters_random_state_and_numeric_settings_stay():
    """SciPy adds two filters of its own when it is first imported, so that is done beforehand."""
    program = """
        import decimal, random, warnings
        import mpmath, pandas, scipy.sparse, scipy.special, xarray

        def state():
            legacy = np.random.get_state()
            return (
                list(warnings.filters), random.getstate(), legacy[1].tolist(), legacy[2:],
                np.geterr(), np.getbufsize(), mpmath.mp.prec, decimal.getcontext().prec,
                dict(os.environ), blas(), threading.active_count(),
            )

        before = state()
        pop = crade.Population(y[:8], y[8:16], X[:8, 0], n1=4)
        test(interval=True), crade.simulate(pop, reps=50), crade.exact_moments(pop)
        crade.enumerate_assignments(pop, arithmetic="rational")
        crade.estimate(y[:30], z[:30], X[:30], arithmetic="mpmath", interval="t")
        table = crade.data_path("examples", "experiment.csv")
        crade.read_experiment(table, outcome="outcome", treatment="treated").estimate()
        print(*(old == new for old, new in zip(before, state())))
    """
    assert run(program) == ["True"] * 11
