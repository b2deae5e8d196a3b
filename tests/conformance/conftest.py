"""The cases, the NumPy adapter with changes to its text, and a judgement with no subprocess."""

import json

import numpy as np
import pytest

from crade_ref import data_path
from crade_ref.conformance import read_cases
from crade_ref.conformance.protocol import parse_answer
from crade_ref.conformance.runner import Transcript
from crade_ref.conformance.verdict import judge

SMALL = 12


@pytest.fixture(scope="session")
def all_cases():
    return read_cases(degenerate=True, designs=True)


@pytest.fixture(scope="session")
def cases(all_cases):
    return [case for case in all_cases if case.group == "complete"]


@pytest.fixture(scope="session", params=["some", pytest.param("all", marks=pytest.mark.slow)])
def sample(request, cases):
    """For a costly check: one small case of each family, or with `-m slow` every case."""
    small = [case for case in cases if len(case.y) <= SMALL]
    # Only the smallest cases have adaptive, which must not decide the choice.
    small.sort(key=lambda case: sum("adaptive" not in key for key in case.expected))
    by_family = {case.id.rsplit("-", 3)[0]: case for case in small}
    return cases if request.param == "all" else list(by_family.values())


@pytest.fixture(scope="session")
def adapter():
    """The adapter's `answer`, after each old text in it has been replaced by a new one."""

    def edited(*changes, file="adapter.py"):
        source = data_path("vectors", "adapters", file).read_text(encoding="utf-8")
        for old, new in (pair for each in changes for pair in each.items()):
            assert old in source
            source = source.replace(old, new)
        namespace = {"__name__": "adapter"}
        exec(source, namespace)
        return namespace["answer"]

    return edited


@pytest.fixture(scope="session")
def verdict_on(cases):
    """The verdict on a function from y, z, X and any labels to the members of an answer."""

    def reply(function, case):
        given = {"blocks": case.blocks, "clusters": case.clusters}
        labels = {name: array for name, array in given.items() if array is not None}
        try:
            with np.errstate(all="ignore"):
                members = function(case.y.copy(), case.z.copy(), case.X.copy(), **labels)
        except ValueError as error:
            members = {"error": str(error)}
        return parse_answer(json.dumps({"id": case.id, **members}, default=float).encode())

    def verdict(function, cases=cases):
        return judge(Transcript({case.id: reply(function, case) for case in cases}), cases)

    return verdict
