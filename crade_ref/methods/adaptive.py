"""The estimator `adaptive`, with its own variance and t interval. docs/adaptive.md defines them."""

from functools import partial
from typing import Any

from crade_ref.fast.ours import adaptive as fast
from crade_ref.methods.method import Degrees, Estimator, Method, Needs, Variance
from crade_ref.reference.ours import adaptive as reference

# Even the estimate needs a design with a variance, since that is what its weights minimise.
_SHARED: dict[str, Any] = {
    "source": "ours",
    "family": "adaptive",
    "needs": Needs(2, by_units=True),
    "dense": True,
}

ESTIMATOR = Estimator(
    "adaptive",
    reference.estimate,
    default_variance="hd_adaptive",
    fast=fast.estimate,
    weights=tuple(
        Method(
            name,
            partial(reference.weight, prediction=at),
            fast=partial(fast.weight, prediction=at),
            **_SHARED,
        )
        for at, name in enumerate(["db", "regression"])
    ),
    **_SHARED,
)
VARIANCE = Variance(
    "hd_adaptive",
    reference.variance,
    degrees=Degrees("by_arm", reference.degrees, fast=fast.degrees, **_SHARED),
    fast=fast.variance,
    with_t=True,
    **_SHARED,
)
