"""The cases, the NumPy adapter with changes to its text, and a judgement with no subprocess."""

import json

import numpy as np
import pytest

from crade_ref import data_path
from crade_ref.conformance import read_cases
from crade_ref.conformance.protocol import parse_answer
from crade_ref.conformance.runner import Transcript
from crade_ref.conformance.verdict import judge


@pytest.fixture(scope="session")
def cases():
    return read_cases()


@pytest.fixture(scope="session")
def adapter():
    """The adapter's `answer`, after each old text in it has been replaced by a new one."""

    def edited(changes=None):
        source = data_path("vectors", "adapters", "adapter.py").read_text(encoding="utf-8")
        for old, new in (changes or {}).items():
            assert old in source
            source = source.replace(old, new)
        namespace = {"__name__": "adapter"}
        exec(source, namespace)
        return namespace["answer"]

    return edited


@pytest.fixture(scope="session")
def verdict_on(cases):
    """The verdict on a function from y, z and X to the members of an answer."""

    def reply(function, case):
        try:
            with np.errstate(all="ignore"):
                members = function(case.y.copy(), case.z.copy(), case.X.copy())
        except ValueError as error:
            members = {"error": str(error)}
        return parse_answer(json.dumps({"id": case.id, **members}, default=float).encode())

    def verdict(function):
        return judge(Transcript({case.id: reply(function, case) for case in cases}), cases)

    return verdict
