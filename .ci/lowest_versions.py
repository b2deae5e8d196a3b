"""Print the lowest declared version of every dependency that a user can install, for pip."""

import re
import sys
import tomllib
from pathlib import Path

text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
project = tomllib.loads(text)["project"]
extras = [each for name, each in project["optional-dependencies"].items() if name != "dev"]
for requirement in (entry for each in [project["dependencies"], *extras] for entry in each):
    pinned, floors = re.subn(r"^([^;]*?)>=", r"\1==", requirement)
    if not floors:
        sys.exit(f"pyproject.toml declares no lowest version in {requirement!r}")
    print(pinned)
