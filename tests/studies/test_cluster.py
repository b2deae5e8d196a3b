"""A real dask scheduler and its workers, all on the loopback interface."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
import xarray as xr

import crade_ref as crade
from crade_ref.studies import executors, run_study
from crade_ref.studies.checkpoints import Checkpoints, chunk_files

distributed = pytest.importorskip("distributed")

# Only a hang should take this long, however loaded the machine is.
PATIENCE_SECONDS = 300
# Dask serves its health pages even without a dashboard, so they need an address too.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def start(self, program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *LOOPBACK, *arguments]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        self.processes.append(subprocess.Popen(command, env=environment, cwd=self.folder))
        return self.processes[-1]

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self.start("dask_scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start_worker(self):
        return self.start("dask_worker", self.address, "--no-nanny", "--nthreads", "1")

    def stop(self):
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", PATIENCE_SECONDS)
    running = Cluster(tmp_path)
    try:
        yield running
    finally:
        running.stop()


@pytest.fixture
def background(cluster):
    with ThreadPoolExecutor(1) as pool:
        yield pool
        # A run that is still waiting ends when its scheduler does.
        cluster.stop()


@pytest.fixture
def inside(cluster):
    """A scheduler in this process, which starts sooner. `scale` gives it workers here too."""
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    options = {"processes": False, "threads_per_worker": 1, "local_directory": str(cluster.folder)}
    with distributed.LocalCluster(n_workers=0, **loopback, **options) as local:
        cluster.address = local.scheduler_address
        yield local


def stalling(study, victim, marker):
    """The study with a method that hangs in the process `victim`, in the midst of a third chunk."""

    def method(y, z, X):
        if os.getpid() == victim:
            # Each chunk unpickles its own copy of this function, so the count lives in a file.
            with marker.with_suffix(".calls").open("ab") as calls:
                calls.write(b".")
                if calls.tell() > 2500:
                    marker.touch()
                    time.sleep(10 * PATIENCE_SECONDS)
        return y @ z

    return replace(study, methods={**study.methods, "own": (method, "neyman")}, reps=1500)


@pytest.mark.filterwarnings("ignore:the scheduler at .* has no workers yet")
def test_a_worker_killed_in_mid_run_changes_no_digit(study, cluster, background, inside, tmp_path):
    victim, marker, folder = cluster.start_worker(), tmp_path / "stalled", tmp_path / "chunks"
    study = stalling(study, victim.pid, marker)
    run = background.submit(run_study, study, scheduler=cluster.address, checkpoints=folder)

    wait_until(lambda: marker.exists() or run.done())
    inside.scale(1)
    wait_until(lambda: len(inside.scheduler.workers) == 2 or run.done())
    assert not run.done(), run.exception()
    victim.kill()

    xr.testing.assert_identical(run.result(PATIENCE_SECONDS), run_study(study, workers=1))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the scheduler at .* has no workers yet")
def test_after_losing_the_scheduler_a_run_resumes_locally(study, cluster, background, tmp_path):
    cluster.start_scheduler()
    marker, folder = tmp_path / "stalled", tmp_path / "chunks"
    study = stalling(study, cluster.start_worker().pid, marker)
    run = background.submit(run_study, study, scheduler=cluster.address, checkpoints=folder)
    wait_until(lambda: len(chunk_files(folder)) == 2 or run.done())
    cluster.scheduler.kill()
    with pytest.raises(
        crade.CradeError, match=r"did not finish.*the 2 finished chunk\(s\) are kept"
    ):
        run.result(2 * PATIENCE_SECONDS)
    resumed = run_study(study, workers=1, checkpoints=folder)
    xr.testing.assert_identical(resumed, run_study(study, workers=1))


@pytest.mark.parametrize("step", ["nthreads", "compute", "submit"])
def test_a_scheduler_that_is_lost_at_any_step_is_reported(step, study, inside, monkeypatch):
    def lost(*_, **__):
        raise distributed.comm.CommClosedError("Stream is closed")

    monkeypatch.setattr(distributed.Client, "nthreads", lambda _: {"a worker": 1})
    monkeypatch.setattr(distributed.Client, step, lost)
    with pytest.raises(crade.CradeError, match=r"did not finish.*Stream is closed.*kept only if"):
        run_study(study, scheduler=inside.scheduler_address)


@pytest.mark.filterwarnings("ignore:the scheduler at .* has no workers yet")
def test_when_the_scheduler_stops_the_finished_chunks_are_kept(
    study, inside, tmp_path, monkeypatch
):
    def write_and_stop(*arguments, write=Checkpoints.write):
        write(*arguments)
        inside.close()

    inside.scale(1)
    monkeypatch.setattr(Checkpoints, "write", write_and_stop)
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 3)
    with pytest.raises(crade.CradeError, match=r"the \d finished chunk\(s\) are kept in.*resumes"):
        run_study(study, scheduler=inside.scheduler_address, checkpoints=tmp_path / "chunks")


@pytest.mark.filterwarnings("ignore:the scheduler at .* has no workers yet")
def test_an_error_in_a_users_method_is_not_blamed_on_the_cluster(study, inside):
    def faulty(y, z, X):
        return 0.0 if threading.current_thread().name == caller else open("")

    caller = threading.current_thread().name
    inside.scale(1)
    study = replace(study, methods={"faulty": (faulty, "neyman")}, reps=2)
    with pytest.raises(FileNotFoundError):
        run_study(study, scheduler=inside.scheduler_address)


def test_an_address_where_no_scheduler_listens_is_refused(study, monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(crade.CradeError, match="cannot connect to a dask scheduler"):
            run_study(study, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


def test_without_dask_a_scheduler_is_refused_and_local_work_goes_on(study, monkeypatch):
    for module in "dask", "distributed":
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(crade.CradeError, match="extra 'cluster'"):
        run_study(study, scheduler="unused")
    assert run_study(study, reps=10, workers=1).replicates == 10
