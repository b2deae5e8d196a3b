"""The known mistakes, each as its departures from the right `Method`."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from crade_ref.conformance.quantities import KEYS

_CUT_OFFS = (1e-15, math.sqrt(sys.float_info.epsilon))
"""The defaults of NumPy's pinv and of R's MASS::ginv. On the vectors, any cut-off between them
discards from the covariance of X what one of the two does."""


@dataclass(frozen=True)
class Mistake:
    """One form of a mistake. Forms of the same mistake share a name, and exclude each other."""

    name: str
    explanation: str
    departures: Mapping[str, Any] = field(default_factory=dict)


def _form(name: str, explanation: str, **departures: Any) -> Mistake:
    return Mistake(name, explanation, departures)


_N = "n in place of n - 1"
_M = "m in place of m - 1 inside an arm of m units"
_N_IN_BOTH = {"n_in_covariance": True, "hat_power": 1}
_UNITS = "each unit must weigh the same"
_INTERCEPT = "an intercept inside H, which must be the hat matrix of centred X alone"
_CONVENTION = "That is another convention than ours, and no slip"
_COUNTED = "degrees of freedom by counting: the units or clusters, less 2 for each block"
_CUT = "a pseudo-inverse that lost rank{}; standardise the columns of X, or use solve or QR"

MISTAKES = (
    _form("divisors", f"{_N}, and {_M}", n_in_covariance=True, m_in_arms=True),
    _form("divisors", _M, m_in_arms=True),
    _form("divisors", f"{_N} in the covariance of X", n_in_covariance=True),
    _form("divisors", f"{_N} in H", hat_power=-1),
    _form("divisors", f"{_N} in H, and {_M}", hat_power=-1, m_in_arms=True),
    _form("divisors", f"{_N} in the covariance of X, and so in H", **_N_IN_BOTH),
    _form("divisors", f"{_N} in the covariance and in H, and {_M}", **_N_IN_BOTH, m_in_arms=True),
    _form("uncentred", "X is not centred", uncentred="throughout"),
    _form("uncentred", "X is not centred in H", uncentred="hat"),
    _form("uncentred", "X is not centred in equation (2)", uncentred="adjustment"),
    _form(
        "uncentred", "X is not centred, except in its covariance", uncentred="but for covariance"
    ),
    *(_form("intercept", _INTERCEPT, intercept_in_hat=X) for X in ("centred", "raw")),
    _form("arms-swapped", "the arms are swapped; z = 1 is treated", swapped="arms"),
    _form("arms-swapped", "the arms' shares r1 and r0 are swapped", swapped="shares"),
    _form("variance-scale", "V in place of sigma2, which is n times V", over_n=True),
    _form(
        "clipped", "a variance clipped at zero; report a negative estimate as it is", clipped=True
    ),
    *(_form("lost-rank", _CUT.format(""), cut_off=c) for c in _CUT_OFFS),
    _form("lost-rank", _CUT.format(""), cut_off=_CUT_OFFS[1], cut_with_intercept=True),
    *(_form("lost-rank", _CUT.format(" in the slope"), cut_off=c, spared="hat") for c in _CUT_OFFS),
    *(_form("lost-rank", _CUT.format(" in H"), cut_off=c, spared="slope") for c in _CUT_OFFS),
    _form("design-ignored", "the blocks are ignored", misreads="no blocks"),
    _form("design-ignored", "the clusters are ignored", misreads="no clusters"),
    _form("design-ignored", "the blocks and the clusters are ignored", misreads="neither"),
    _form("weights", f"the means of clusters are analysed; {_UNITS}", misreads="cluster means"),
    _form("weights", f"the blocks weigh equally; {_UNITS}", misreads="equal weights"),
    _form(
        "weights", f"the blocks weigh as in a regression; {_UNITS}", misreads="precision weights"
    ),
    _form(
        "counted-df",
        f"{_COUNTED}; or with small blocks, the blocks less 1; as in estimatr. {_CONVENTION}",
        misreads="counted as estimatr does",
    ),
    _form("counted-df", f"{_COUNTED}. {_CONVENTION}", misreads="counted"),
    _form(
        "as-pairs",
        "the variance for matched pairs, used for all blocks once one is small, as in estimatr. "
        f"{_CONVENTION}",
        misreads="as pairs",
    ),
    *(_form("other-quantity", f"this is {other}", reports=other) for other in KEYS),
)
