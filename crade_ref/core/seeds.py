"""The option `rng`, through which all randomness enters."""

import numbers
import secrets
from typing import Any

import numpy as np

from crade_ref.core.errors import CradeError

# R and JavaScript read a number in JSON as a double.
_BITS_OF_A_DOUBLE = 53


def seeded_generator(rng: Any) -> tuple[np.random.Generator, int | None]:
    """A generator for the `rng` option, and the seed that repeats it (None if it has none).

    Without `rng` a fresh seed is drawn, so that the run can still be repeated.
    """
    if rng is None:
        rng = secrets.randbits(_BITS_OF_A_DOUBLE)
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise CradeError(
            f"rng must be a non-negative integer, a numpy Generator or None, not {rng!r}"
        ) from error
    return generator, int(rng) if isinstance(rng, numbers.Integral) else None
