"""The keys of an answer: `tau_<estimator>` and `sigma2_<variance>`, for each row of the catalog."""

import difflib
from collections.abc import Mapping

from crade_ref import catalog
from crade_ref.core.errors import CradeError

Formula = catalog.Estimator | catalog.Variance

QUANTITIES: Mapping[str, Formula] = {
    **{f"tau_{name}": row for name, row in catalog.ESTIMATORS.items()},
    **{f"sigma2_{name}": row for name, row in catalog.VARIANCES.items()},
}


def suggestion(key: str) -> str:
    """The quantity that a key may have meant, as a remark in brackets, or nothing."""
    nearest = [name for name, row in QUANTITIES.items() if row.name == key]
    nearest += difflib.get_close_matches(key.lower(), QUANTITIES, n=1)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""


def formula(quantity: str) -> Formula:
    """The catalog's row for a quantity that a caller named."""
    if isinstance(quantity, str) and quantity in QUANTITIES:
        return QUANTITIES[quantity]
    raise CradeError(
        f"unknown quantity {quantity!r}{suggestion(str(quantity))}; "
        f"choose from {', '.join(QUANTITIES)}"
    )
