import pytest

from proofs_checks import Run, Settings


@pytest.fixture
def run():
    return Run("test", Settings())
