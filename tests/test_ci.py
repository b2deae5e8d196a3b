"""How CI finds the newest Python. The Pythons here are scripts that only state a version."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CI = Path(__file__).parents[1] / ".ci"
pytestmark = pytest.mark.skipif(os.name == "nt", reason="CI is a shell script")


def pretend(path, minor, level="final"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\necho '{json.dumps(['cpython', 3, minor, 0, level, 0])}'\n")
    path.chmod(0o755)
    return str(path)


def run(folder, *command):
    places = {"PYENV_ROOT": str(folder / "pyenv"), "PATH": str(folder / "bin")}
    done = subprocess.run(command, env=places, capture_output=True, text=True, check=True)
    return done.stdout.strip()


def test_the_newest_release_is_found_in_pyenv_or_on_the_path(tmp_path):
    find = sys.executable, CI / "newest_python.py"
    pretend(tmp_path / "bin/python3.9", 9)
    pretend(tmp_path / "bin/python3.200", 200, "alpha")
    (tmp_path / "bin/python3.300").write_text("does not start")
    assert run(tmp_path, *find) == ""
    in_pyenv = pretend(tmp_path / "pyenv/versions/3.99.0/bin/python3", 99)
    assert run(tmp_path, *find) == in_pyenv
    on_path = pretend(tmp_path / "bin/python3.100", 100)
    assert run(tmp_path, *find) == on_path


def test_it_says_so_when_there_is_none(tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/python3").symlink_to(sys.executable)
    for name in ("dirname", "mkdir"):
        (tmp_path / "bin" / name).symlink_to(shutil.which(name))
    said = run(tmp_path, shutil.which("bash"), CI / "floors", tmp_path / "venv", "--newest")
    assert said.startswith("NOT TESTED on a newer Python")
