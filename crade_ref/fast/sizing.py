"""How many assignments a batch should have, to be quick in bounded memory."""

from collections.abc import Collection
from contextlib import AbstractContextManager, nullcontext

from crade_ref.fast import estimators, variances
from crade_ref.fast.basis import MANY_VECTORS, Basis
from crade_ref.fast.threads import one_blas_thread

# A small batch stays in the cache, so aim at this many entries in an array (k, b, n). But BLAS
# is efficient only with many vectors, the more so the more covariates there are.
_USUAL_ENTRIES = 200_000
_LEAST_VECTORS = 48
_VECTORS_FOR_PROJECTIONS = 512

# These formulas keep only one such array in memory, and the others about ten. So these can take
# larger batches.
IN_TILES = frozenset(
    [
        *(estimators.unadjusted, estimators.adjusted, estimators.debiased),
        *(estimators.cma, estimators.cmo),
        *(variances.neyman, variances.hd, variances.hd_prime, variances.hd_combined),
    ]
)
_MOST_ENTRIES_IN_TILES = 2**24
_MOST_ENTRIES = 2**21

_QUICK_FACTORISATION = 5e8


def batch_size(
    basis: Basis,
    k: int = 1,
    formulas: Collection[object] | None = None,
    least: int = _LEAST_VECTORS,
) -> int:
    """How many assignments to put in a batch with k outcome settings, for bounded memory.

    Given all the `formulas` that will be asked for, it may allow more.
    """
    in_tiles = formulas is not None and IN_TILES.issuperset(formulas)
    most = (_MOST_ENTRIES_IN_TILES if in_tiles else _MOST_ENTRIES) // basis.n
    wanted = [_USUAL_ENTRIES // basis.n, least, min(2 * basis.p, _VECTORS_FOR_PROJECTIONS)]
    if table := basis.cheapest_table(most):
        # A table with few entries for each unit is a small part of the work.
        wanted.append(min(table.vectors_to_repay(), table.entries // (2 * basis.n)))
    return max(min(max(wanted), most) // k, -(-MANY_VECTORS // k))


def before_batches(n: int, p: int) -> AbstractContextManager[object]:
    """The context in which to factorise covariates that batches will use at once.

    OpenBLAS's threads spin for a tenth of a second after their work, on the cores that the batches
    need. A factorisation that is quicker than that is better done without them.
    """
    return one_blas_thread() if n * p * p <= _QUICK_FACTORISATION else nullcontext()
