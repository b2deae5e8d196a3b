"""Settings and fixtures for the whole suite."""

import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
# To kill a mutant any failure will do, and shrinking it takes most of the time.
settings.register_profile("mutants", settings.get_profile("seeded"), phases=[Phase.generate])
settings.load_profile("mutants" if "MUTANT_UNDER_TEST" in os.environ else "seeded")


@pytest.fixture
def crade_command():
    """Run `crade` with these arguments in a process of its own."""

    def run(*arguments, **options):
        program = [sys.executable, "-m", "crade_ref", *map(str, arguments)]
        return subprocess.run(program, capture_output=True, text=True, check=False, **options)

    return run
