"""The libraries of the `formats` extra, and their failures as refusals."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from crade_ref.core.boundary import within_memory
from crade_ref.core.errors import CradeError
from crade_ref.core.words import quoted


@contextmanager
def library(module: str, kind: str) -> Iterator[Any]:
    """The module that reads files of this kind. Whatever it raises means an unreadable file."""
    try:
        with within_memory():
            loaded = importlib.import_module(module)
    except ImportError:
        raise CradeError(
            f"reading {kind} files needs the 'formats' extra: install crade-ref[formats], "
            "or save the table as CSV"
        ) from None
    try:
        with within_memory():
            yield loaded
    except CradeError:
        raise
    except BaseException as error:
        # The three libraries share no narrower base class, and a panic in Rust is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise CradeError(
            f"the file cannot be read as {kind} ({quoted(error)}); save it again, or as CSV"
        ) from error
