"""Slips in the reader's options, and in a header, are refused with their remedy."""

import pytest

import crade_ref as crade

ROWS = "1,0,5\n2,1,3\n4,0,1\n8,1,2\n"


@pytest.mark.parametrize(
    ("header", "options", "cause"),
    [
        ("y,z,x", {"encoding": 1252}, "--encoding must be text, not 1252"),
        ("y,z,x", {"delimiter": b","}, "--delimiter must be text"),
        ("y,z,x", {"covariates": "x", "interactions": True}, "interaction 'True' must be 'all'"),
        ("y,z", {}, "if every line starts with a row name"),
        ("y,z,x", {"drop_incomplete_blocks": True}, "needs --blocks"),
        (
            "y,z,x",
            {"blocks": "Z"},
            "'Z' is an outcome or the treatment, so it cannot be the blocks",
        ),
        ("y,z,x", {"clusters": "xx"}, "no column 'xx'; did you mean 'x'"),
    ],
)
def test_slips_are_refused(header, options, cause, tmp_path):
    path = tmp_path / "trial.csv"
    path.write_text(f"{header}\n{ROWS}")
    with pytest.raises(crade.CradeError, match=cause):
        crade.read_experiment(path, outcome="y", treatment="z", **options)
