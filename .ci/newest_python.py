"""Print the path of the newest released CPython in pyenv or on the PATH.

It prints nothing if none is newer than the Python that runs it.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

# Without ensurepip, as in Debian's bare python3, a virtual environment has no pip.
ASK = "import ensurepip, json, sys; print(json.dumps([sys.implementation.name, *sys.version_info]))"


def candidates() -> list[Path]:
    """Every program named python3 or python3.N."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*pyenv.glob("versions/*/bin"), *map(Path, os.get_exec_path())]
    found = (path for folder in folders for path in folder.glob("python3*"))
    return [path for path in found if re.fullmatch(r"python3(\.\d+)?", path.name)]


def version(python: Path) -> list[int]:
    """Major, minor and micro. Empty if it does not start, as a shim of pyenv's may not."""
    try:
        answer = subprocess.run([python, "-c", ASK], capture_output=True, check=True).stdout
        name, *numbers, level, _ = json.loads(answer)
    except (OSError, ValueError, subprocess.CalledProcessError):
        return []
    return numbers if (name, level) == ("cpython", "final") else []


newest, path = max(((version(path), str(path)) for path in candidates()), default=([], ""))
if tuple(newest[:2]) > sys.version_info[:2]:
    print(path)
