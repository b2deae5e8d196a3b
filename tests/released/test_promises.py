"""Programs keep working: today's code offers all that each recorded release did.

The records guard against drift. They are no evidence that a number is right.
"""

import functools
import json
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

FOLDER = Path(__file__).parent
today = SimpleNamespace(**runpy.run_path(FOLDER / "surface.py"))
json_keys = functools.cache(today.json_keys)

# Another BLAS sums in another order. Another assignment would move a figure by about 1e-3.
SUMMATION_ORDER = 1e-9


@pytest.fixture(params=sorted(FOLDER.glob("*.json")), ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def accepts_the_same_calls(old, new):
    """Old parameters keep their kind, default and position, and no new one is required."""

    def positional(parameters):
        return [each for each in parameters if " POSITIONAL" in each]

    added = [each for each in new if each not in old and " VAR_" not in each]
    return (
        set(old) <= set(new)
        and positional(new)[: len(positional(old))] == positional(old)
        and not any(each.endswith(" required") for each in added)
    )


def test_public_names_take_the_same_arguments(release):
    names = today.names()
    assert [name for name in release["names"] if name not in names] == []
    changed = {
        name: names[name]
        for name, old in release["names"].items()
        if not accepts_the_same_calls(old, names[name])
    }
    assert changed == {}


def test_flags_keep_their_defaults(release):
    flags = today.flags()
    for command, old in release["flags"].items():
        assert {flag: flags[command].get(flag) for flag in old} == old


@pytest.mark.parametrize("command", today.JSON_COMMANDS)
def test_json_keeps_its_keys(release, command):
    assert set(release["json_keys"].get(command, ())) - set(json_keys(command)) == set()


def test_claims_keep_their_ids(release):
    assert set(release["claim_ids"]) - set(today.claim_ids()) == set()


def test_defaults_and_seeds_give_the_same_results(release):
    results = today.seeded_results()
    for name, old in release["seeded_results"].items():
        assert results[name] == pytest.approx(old, rel=SUMMATION_ORDER), name


@pytest.mark.parametrize("module", ["proofs_checks.page", "crade_ref.conformance.generate"])
def test_modules_still_run_as_programs(module):
    done = subprocess.run([sys.executable, "-m", module, "--help"], capture_output=True, check=True)
    assert b"usage" in done.stdout.lower()
