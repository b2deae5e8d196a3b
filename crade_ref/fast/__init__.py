"""The reference's float numbers at scale: low rank, row blocks, batches of assignments.

Input is float64 and already validated. Nothing here imports the reference, so that each can be
the other's witness.
"""

from crade_ref.fast.basis import Basis
from crade_ref.fast.batch import Batch, batch_size, before_batches, fit
from crade_ref.fast.estimators import ESTIMATORS
from crade_ref.fast.quantities import population_quantities
from crade_ref.fast.threads import in_parallel
from crade_ref.fast.variances import VARIANCES

__all__ = [
    "ESTIMATORS",
    "VARIANCES",
    "Basis",
    "Batch",
    "batch_size",
    "before_batches",
    "fit",
    "in_parallel",
    "population_quantities",
]
