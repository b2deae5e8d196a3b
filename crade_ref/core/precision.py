"""Many digits without mpmath's global precision, which all threads share with the caller.

We compute in contexts of our own, whose numbers carry their precision with them. A number becomes
an ordinary `mpmath.mpf`, with all its bits, when it is handed to the caller.
"""

import copy
import dataclasses
import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import mpmath
import numpy as np

_GLOBAL = threading.RLock()


def mpmath_at(digits: int) -> mpmath.MPContext:
    """Use it as the module `mpmath`, as in `mpmath_at(50).sqrt(2)`. Leave its precision alone."""
    # A function such as erfc raises its context's precision for a while, so threads share none.
    return _context(digits, threading.get_ident())


@functools.lru_cache(maxsize=64)
def _context(digits: int, thread: int) -> mpmath.MPContext:
    context = mpmath.MPContext()
    context.dps = digits
    return context


@contextmanager
def globally_at(digits: int) -> Iterator[None]:
    """For a caller's function, which knows only the global precision. Threads take turns."""
    with _GLOBAL, mpmath.workdps(digits):
        yield


def _is_ours(kind: type) -> bool:
    return kind.__name__ == "mpf" and kind is not mpmath.mpf and hasattr(kind, "_mpf_")


def handed_out(value: Any) -> Any:
    """A number, array, tuple, dataclass or dataset, with an `mpmath.mpf` for each of ours."""
    if isinstance(value, str | int | float):
        return value
    if _is_ours(type(value)):
        return mpmath.mp.make_mpf(value._mpf_)
    if isinstance(value, np.ndarray):
        if value.dtype != object or not any(map(_is_ours, set(map(type, value.flat)))):
            return value
        return np.array([*map(handed_out, value.flat)], dtype=object).reshape(value.shape)
    if type(value) is tuple:
        items = tuple(map(handed_out, value))
        return value if all(new is old for new, old in zip(items, value, strict=True)) else items
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = _changed({f.name: getattr(value, f.name) for f in dataclasses.fields(value)})
        value = copy.copy(value) if fields else value
        for name, new in fields.items():
            object.__setattr__(value, name, new)
    elif hasattr(value, "data_vars"):
        arrays = _changed({name: variable.values for name, variable in value.variables.items()})
        for name, new in arrays.items():
            value = value.assign({name: value.variables[name].copy(data=new)})
    return value


def _changed(parts: dict[str, Any]) -> dict[str, Any]:
    return {name: new for name, old in parts.items() if (new := handed_out(old)) is not old}
