"""The smallest errors that the witnesses of the theorems must find, kept as negative controls."""

from dataclasses import dataclass

import numpy as np

from proofs_checks.ledger.run import Run


def resolution(run: Run) -> float:
    """The error to find: a share of a variance, or a number of standard errors."""
    return run.size(0.1, 0.03)


def tolerance(run: Run) -> float:
    """How far from its limit an exact figure may end: half way to the error that must be found.

    So whatever passes would fail with that error added, in either direction.
    """
    return np.log1p(resolution(run)) / 2


@dataclass(frozen=True)
class Fault:
    """Errors to put in, each as a multiple of the `resolution`."""

    stated_variance: int = 0
    shipped_variance: int = 0
    shipped_bias: int = 0
    exact_bias: int = 0


NO_FAULT = Fault()


def factor(run: Run, multiple: int) -> float:
    """What a variance with this error is multiplied by."""
    return 1 + multiple * resolution(run)


def controls(**subjects: str) -> dict[str, dict[str, Fault]]:
    """For each named field of `Fault`, the controls that put it in, upwards and downwards."""
    return {
        f"{subject} too {way} by {_size(field)}": {"fault": Fault(**{field: sign})}
        for field, subject in subjects.items()
        for way, sign in (("high", 1), ("low", -1))
    }


def _size(field: str) -> str:
    if field.endswith("bias"):
        return "0.1 standard errors (0.03 in a full run)"
    return "10% (3% in a full run)"
