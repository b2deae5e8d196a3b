"""What every public function and command does for its caller, whatever it computes."""

import functools
import numbers
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

from crade_ref.core.errors import CradeError
from crade_ref.core.precision import handed_out

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_WHOLE_IN_A_DOUBLE = 2**53

# What the loader and the threading module say when the address space is used up.
_SIGNS_OF_NO_MEMORY = ("failed to map segment", "can't start new thread")


class OutOfMemoryError(CradeError, MemoryError):
    """The input is within our limits, but not within the memory that this process may use."""


@contextmanager
def within_memory() -> Iterator[None]:
    """Turn a lack of memory into a refusal."""
    try:
        yield
    except CradeError:
        raise
    except (MemoryError, ImportError, RuntimeError) as error:
        if not isinstance(error, MemoryError) and not any(
            sign in str(error) for sign in _SIGNS_OF_NO_MEMORY
        ):
            raise
        # The frames would keep their arrays for as long as the caller keeps the refusal.
        traceback.clear_frames(error.__traceback__)
        cause = f" ({str(error).strip().splitlines()[-1]})" if str(error).strip() else ""
        raise OutOfMemoryError(
            f"there is not enough memory{cause}; free some, or use fewer units, covariates or "
            "assignments"
        ) from None


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The function refuses when memory runs out, and its many-digit results are `mpmath.mpf`."""

    @functools.wraps(function)
    def guarded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with within_memory():
            return handed_out(function(*args, **kwargs))

    return guarded


def with_seed_text(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields, with `seed_text` beside a `seed` that R or JavaScript would read rounded."""
    seed = fields.get("seed")
    if isinstance(seed, numbers.Integral) and int(seed) > _WHOLE_IN_A_DOUBLE:
        return {**fields, "seed_text": str(seed)}
    return dict(fields)
