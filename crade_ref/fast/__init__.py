"""The reference's numbers in floats, at scale: no n x n matrix, and many assignments at once.

`Basis` factorises the covariates once. A `Batch` holds the outcomes under some assignments, and
each formula is a function of it. Input is float64 and already checked. Nothing here imports the
reference, so that each can be the other's witness.
"""

from crade_ref.fast.basis import Basis
from crade_ref.fast.batch import Batch
from crade_ref.fast.quantities import population_quantities
from crade_ref.fast.sizing import batch_size, before_batches
from crade_ref.fast.threads import in_parallel

__all__ = ["Basis", "Batch", "batch_size", "before_batches", "in_parallel", "population_quantities"]
