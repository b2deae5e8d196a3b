"""The README and the docs: their examples run, their links lead somewhere, their tables are true.

On each page the `python` blocks run in order in one process, and the `crade` lines of the `sh`
blocks one by one, in a folder that holds nothing but a copy of `data/`.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import crade_ref
from crade_ref.methods import catalog
from crade_ref.methods.method import Estimator

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("data/*.md")])
PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), flags=re.DOTALL | re.MULTILINE)


def examples(page):
    program = "\n".join(blocks(page, "python"))
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("crade")]
    return ([[sys.executable, "-c", program]] if program else []) + commands


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name)
def test_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    for command in examples(page):
        done = subprocess.run(
            command,
            cwd=tmp_path,
            env=os.environ | {"PATH": PATH},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, f"{shlex.join(command)}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text(page), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)[^)\s]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    pages = [name(page) for page in ROOT.glob("docs/*.md")]
    assert [page for page in pages if f"({page})" not in text("README.md")] == []


def test_the_api_page_has_every_public_name():
    names = [name for name in crade_ref.__all__ if not name.startswith("_")]
    assert [name for name in names if f"`{name}" not in text("docs/api.md")] == []


@pytest.mark.parametrize("row", [*catalog.ESTIMATORS.values(), *catalog.VARIANCES.values()])
def test_the_tables_of_estimators_follow_the_catalog(row):
    needs = row.needs
    smallest = needs.arm if needs.arm_over_p is None else f"p + {needs.arm_over_p}"
    default = f" `{row.default_variance}` |" if isinstance(row, Estimator) else ""
    assert f"| `{row.name}` | {row.source} | {smallest} |{default}" in text("docs/estimators.md")
