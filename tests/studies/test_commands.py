"""`crade study` and `crade plot`, as a user runs them."""

import os
import signal
import subprocess
import sys
import time

import pytest
import xarray as xr
from typer.testing import CliRunner

import crade_ref as crade
from crade_ref.cli.app import app
from crade_ref.studies import STUDIES, run_study
from crade_ref.studies.checkpoints import chunk_files

# Only a hang should take this long, however loaded the machine is.
PATIENCE_SECONDS = 300


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def stopped_after_a_chunk(arguments, folder, stop):
    """Run `crade` until one chunk is on disk. The pipes close only when every worker is gone."""
    process = subprocess.Popen(
        [sys.executable, "-m", "crade_ref", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell that runs the tests in the background makes its children ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not chunk_files(folder) and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.005)
    process.send_signal(stop)
    _, errors = process.communicate(timeout=PATIENCE_SECONDS / 2)
    return process.returncode, errors


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.filterwarnings("ignore::crade_ref.CradeWarning")
def test_a_killed_run_leaves_no_worker_and_the_same_command_finishes_it(tmp_path, crade_command):
    out, folder = tmp_path / "result.nc", tmp_path / "result.nc.chunks"
    arguments = ["study", "theorems", "--reps", 1100, "--seed", 3, "--out", out]
    code, _ = stopped_after_a_chunk([*arguments, "--workers", 2], folder, signal.SIGKILL)
    assert code == -signal.SIGKILL
    assert not out.exists()

    with pytest.raises(crade.CradeError, match="seed is 3 there and 4 here"):
        invoke(*arguments, "--seed", 4)

    resumed = crade_command(*arguments, "--workers", 1)
    assert resumed.returncode == 0, resumed.stderr
    assert "resuming" in resumed.stderr
    assert "14 cells, 1,100 assignments" in resumed.stdout
    assert list(tmp_path.iterdir()) == [out]
    xr.testing.assert_identical(crade.load(out), run_study("theorems", reps=1100, rng=3, workers=1))


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_says_how_to_resume(tmp_path):
    arguments = ["study", "theorems", "--workers", 1, "--out", tmp_path / "result.nc"]
    code, errors = stopped_after_a_chunk(arguments, tmp_path / "result.nc.chunks", signal.SIGINT)
    assert code == 130
    assert errors.startswith("interrupted: the same command resumes")


def test_the_help_names_every_study():
    text = "".join(invoke("study", "--help").output.split())
    assert all(name in text for name in STUDIES)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["study", "mian", "--out", "r.nc"], "unknown study 'mian'; choose from main"),
        (["study", "main", "--out", "r.nc", "--reps", 0], "reps must be"),
        (["study", "main", "--out", "r.nc", "--seed", -1], "--seed must be"),
        (["study", "main", "--out", "."], "is a folder"),
        (["study", "main", "--out", "absent/r.nc"], "no folder 'absent'"),
        (["plot", "absent.nc", "--out", "f"], "no file 'absent.nc'"),
        (["plot", "main", "--out", "f", "--only", "qq"], "no figure 'qq'"),
        (["plot", "main", "--out", "f", "--only", "thresholds", "--format", "gif"], "'gif'"),
    ],
)
def test_a_refusal_comes_before_anything_is_written(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(crade.CradeError, match=message):
        invoke(*arguments)
    assert list(tmp_path.iterdir()) == []


def test_plot_writes_the_same_files_for_a_path_and_for_a_bundled_name(tmp_path):
    files = []
    for index, source in enumerate([crade.data_path("studies", "main.nc"), "main"]):
        listed = invoke("plot", source, "--only", "thresholds", "--out", tmp_path / str(index))
        paths = sorted((tmp_path / str(index)).iterdir())
        assert listed.output.splitlines() == list(map(str, paths))
        files.append([path.read_bytes() for path in paths])
    assert files[0] == files[1]
    assert [content[:4] for content in files[0]] == [b"%PDF", b"\x89PNG"]


def test_plot_refuses_a_file_in_place_of_the_folder(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(crade.CradeError, match="cannot write to the folder"):
        invoke("plot", "main", "--only", "thresholds", "--out", tmp_path / "taken")
