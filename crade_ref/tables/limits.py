"""The sizes past which a table is refused. Each is far above real use."""

from crade_ref.core.errors import CradeError

GIB = 2**30

FILE_BYTES = 16 * GIB
WORKBOOK_CELLS = 100_000_000  # where calamine stops
LINE_CHARACTERS = 2**24
ROWS = 50_000_000
CATEGORIES = 2_000
COVARIATES = 20_000
MATRIX_CELLS = 1_000_000_000


def require_at_most(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse `count` of `what` if that is over the limit."""
    if count > limit:
        raise CradeError(f"{count:,} {what} is over the limit of {limit:,}; {remedy}")


def require_rows(count: int) -> None:
    """Refuse a table that is too long."""
    require_at_most(count, ROWS, "rows", "keep only the units of the experiment")
