"""The reader's steps with another choice of arms than two."""

import pandas as pd
import pytest

from crade_ref.tables.options import make_request
from crade_ref.tables.reader import read_trial


@pytest.fixture
def factorial():
    return pd.DataFrame(
        {
            "y": range(8),
            "drug": ["no", "yes", "no", "yes", "No", "yes", "no", None],
            "dose": [1, 1, 2, 2, 1.0, 1, 2, 2],
            "site": list("aaaabbbb"),
        }
    )


def test_crossed_treatments_are_read_in_the_order_chosen(factorial):
    def control_first(labels):
        first = labels.find(("YES", 2))
        return {labels.names[k]: k for k in sorted(range(4), key=lambda k: k != first)}

    options = {"blocks": "site", "drop_missing": True, "drop_incomplete_blocks": True}
    request = make_request(("y", "drug", "dose"), options, treatment="drug")
    y, arms, units = read_trial(factorial, request, control_first)
    assert (y.tolist(), units.treatment) == ([0, 1, 2, 3], "drug/dose")
    assert (arms.names, arms.codes.tolist()) == (("yes/2", "no/1", "yes/1", "no/2"), [1, 2, 3, 0])
    assert [factor.texts().tolist() for factor in arms.factors] == [["no", "yes"] * 2, list("1122")]
