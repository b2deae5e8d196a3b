"""The invalid inputs: one valid experiment, with one fault put into it each time."""

from typing import Any

from crade_ref.conformance.vectors import InvalidCase

_Y = [3.0, 1.0, 4.0, 1.0, 5.0, 9.0, 2.0, 6.0]
_Z = [1, 0, 1, 0, 1, 0, 1, 0]
_X = [[2.0], [7.0], [1.0], [8.0], [3.0], [5.0], [6.0], [4.0]]

VALID = {"y": _Y, "z": _Z, "X": _X}


def _fault(name: str, catches: str, **changed: Any) -> InvalidCase:
    return InvalidCase(f"invalid-{name}", catches, {**VALID, **changed})


def _identity(n: int) -> list[list[float]]:
    return [[float(i == j) for j in range(n)] for i in range(n)]


INVALID_CASES = (
    _fault("short-y", "a short y that is recycled or padded", y=_Y[:4]),
    _fault("short-z", "a short z that is recycled or padded", z=_Z[:4]),
    _fault("short-X", "an X with too few rows", X=_X[:-1]),
    _fault("ragged-X", "rows of X with unequal lengths", X=[*_X[:-1], [4.0, 1.0]]),
    _fault("missing-y", "a missing outcome, dropped or read as zero", y=[*_Y[:-1], None]),
    _fault("missing-z", "a missing treatment, read as control", z=[*_Z[:-1], None]),
    _fault("missing-X", "a missing covariate, dropped or read as zero", X=[*_X[:-1], [None]]),
    _fault("text-y", "text in place of an outcome", y=[*_Y[:-1], "six"]),
    _fault("third-arm", "a z of 2, counted in an arm or left out", z=[*_Z[:-1], 2]),
    _fault("fractional-z", "a z of 0.5, rounded or used as a weight", z=[*_Z[:-1], 0.5]),
    _fault("signed-z", "arms coded as 1 and -1", z=[2 * z - 1 for z in _Z]),
    _fault("all-treated", "an empty control arm", z=[1] * len(_Z)),
    _fault("all-controls", "an empty treated arm", z=[0] * len(_Z)),
    _fault("p-equals-n", "as many covariates as units", X=_identity(len(_Y))),
    _fault("no-units", "an empty experiment", y=[], z=[], X=[]),
)
