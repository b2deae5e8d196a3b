"""The test vectors as pytest parameters."""

from typing import Any

from crade_ref.conformance.quantities import formula
from crade_ref.conformance.vectors import read_cases


def vector_params(*quantities: str) -> list[Any]:
    """A parameter for each `Case` on which all these quantities are defined, named by its id."""
    # The rest of the package, the strategies included, works without pytest.
    import pytest

    for quantity in quantities:
        formula(quantity)
    cases = [case for case in read_cases() if case.expected.keys() >= set(quantities)]
    return [pytest.param(case, id=case.id) for case in cases]
