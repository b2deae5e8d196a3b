"""Set up a virtual environment beside this file, then run one job in it. Needs only Python.

    python run.py verify [ARGUMENT ...]    check the paper's claims with crade-verify
    python run.py test [ARGUMENT ...]      run the tests with pytest
    python run.py lint                     run ruff, mypy and import-linter

The environment is .venv, or the folder that CRADE_VENV names.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("CRADE_VENV", ROOT / ".venv")).resolve()
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
OLDEST_PYTHON = (3, 11)

# For each job, what it needs installed and the commands that it runs.
JOBS = {
    "verify": (".[graph]", ["crade-verify"]),
    "test": (".[dev]", ["pytest --numprocesses auto --maxprocesses 8 --dist worksteal"]),
    "lint": (".[dev]", ["ruff check", "ruff format --check", "mypy", "lint-imports"]),
}


def call(program: str, *arguments: str) -> int:
    """Run a program of the environment, and return its exit code."""
    path = os.pathsep.join([str(SCRIPTS), os.environ.get("PATH", "")])
    command = [str(SCRIPTS / program), *arguments]
    return subprocess.call(command, cwd=ROOT, env={**os.environ, "PATH": path})


def install(requirement: str) -> None:
    """Install the project, unless that was done from the same pyproject.toml."""
    record = ENVIRONMENT / f"installed{requirement}"
    wanted = bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()
    if record.exists() and record.read_bytes() == wanted:
        return
    print(f"Installing into {ENVIRONMENT}, once.", file=sys.stderr)
    if not any(SCRIPTS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    pip = ["python", "-m", "pip", "install", "-q", "--disable-pip-version-check"]
    code = call(*pip, "-e", requirement)
    if code and requirement == ".[graph]":
        # pygraphviz has no wheel on some platforms, and only one diagram needs it.
        print("Trying again without the extra `graph`.", file=sys.stderr)
        code = call(*pip, "-e", ".")
    if code:
        sys.exit(code)
    record.write_bytes(wanted)


def main() -> None:
    """Run the job that the command line names."""
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("crade-ref needs Python 3.11 or later.")
    job, *arguments = sys.argv[1:] or [""]
    if job not in JOBS:
        sys.exit(__doc__)
    requirement, commands = JOBS[job]
    install(requirement)
    for command in commands:
        if code := call(*command.split(), *arguments):
            sys.exit(code)


if __name__ == "__main__":
    main()
