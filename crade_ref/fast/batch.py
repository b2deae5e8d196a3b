"""Estimators and variances by name: for a batch of assignments, and for one as a batch of one."""

import functools
from collections.abc import Collection
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from crade_ref.core.errors import ARM_NAMES, ArmRankError, CradeError, LeverageError
from crade_ref.fast.basis import MANY_VECTORS, Basis
from crade_ref.fast.estimators import ESTIMATORS
from crade_ref.fast.linalg import TINY, Flags, Floats, dot
from crade_ref.fast.observed import Observed
from crade_ref.fast.ours.blocked import satterthwaite
from crade_ref.fast.threads import one_blas_thread
from crade_ref.fast.variances import VARIANCES

# Entries of one (k, b, n) array. Small batches stay in the cache, but BLAS wants many vectors.
_USUAL_ENTRIES = 200_000
_LEAST_VECTORS = 48
_VECTORS_FOR_PROJECTIONS = 512

# These formulas go over a large batch in tiles and hold one such array. Others hold about ten.
_IN_TILES = frozenset(
    ["unadj", "adj", "db", "db_unbiased", "cma", "cmo", "neyman", "hd", "hd_prime", "hd_cb"]
)
_MOST_ENTRIES_IN_TILES = 2**24
_MOST_ENTRIES = 2**21

_QUICK_FACTORISATION = 5e8

# Above this spread of the outcomes, a variance estimate of zero is not the work of underflow.
LEAST_SPREAD = 1e-140

_NEED_SLACK = ("cf", "cf_hc3", "hc2", "hc3")
_RESCALE = "rescale the outcome or use arithmetic='rational'"


class Batch(Observed):
    """The assignments Z, (b, n) and boolean with equal row sums, of outcomes (n,) or (k, n).

    Results have shape (b,) or (k, b), and are NaN under an assignment that leaves them undefined.
    The caller checks that the arms are large enough for what it asks.
    """

    def estimate(self, name: str) -> Floats:
        """The named estimator under each assignment."""
        return ESTIMATORS[name](self).copy()

    def sigma2(self, name: str) -> Floats:
        """The named variance estimator under each assignment, times n."""
        return VARIANCES[name](self).copy() if name in VARIANCES else self.one_block.sigma2(name)

    def df(self, name: str) -> Floats:
        """The named degrees of freedom under each assignment."""
        if name != "regressions":
            return self.one_block.df(name)
        degrees = np.array([self.n1, self.n0]) - self.basis.p - 1.0
        squares = np.stack([dot(arm.residuals, arm.residuals) for arm in self.regressions], axis=-1)
        return satterthwaite(squares / (degrees * [self.n1, self.n0]), degrees)


@functools.cache
def _keep_freed_memory() -> None:
    """Spare batches the page faults of fresh memory, which can be half of their time.

    glibc keeps freed memory up to twice the largest block, below 32 MiB, that it has seen freed.
    This is one, and no page is touched. It acts on the whole process, so it waits for a batch.
    """
    np.empty(31 * 2**20, dtype=np.uint8)


def batch_size(basis: Basis, k: int = 1, names: Collection[str] | None = None) -> int:
    """How many assignments to put in a batch with k outcome settings, for bounded memory.

    Given the `names` of all the formulas that will be asked for, it may allow more.
    """
    _keep_freed_memory()
    in_tiles = names is not None and _IN_TILES.issuperset(names)
    most = (_MOST_ENTRIES_IN_TILES if in_tiles else _MOST_ENTRIES) // basis.n
    wanted = [_USUAL_ENTRIES // basis.n, _LEAST_VECTORS, min(2 * basis.p, _VECTORS_FOR_PROJECTIONS)]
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


def fit(basis: Basis, y: Floats, z: Flags, estimator: str, variance: str) -> tuple[float, float]:
    """The estimate and sigma2 of one experiment, in O(n p^2) time.

    Raises:
        UndefinedError: If an arm is rank deficient, or has a leverage of 1, and that matters.
        CradeError: If the result is beyond the range of float64.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        batch = Batch(basis, y, y, np.asarray(z, dtype=bool)[None])
        tau, sigma2 = float(batch.estimate(estimator)[0]), float(batch.sigma2(variance)[0])
    for name, value in (estimator, tau), (variance, sigma2):
        if not np.isfinite(value):
            raise _refusal(batch, name, y)
    if abs(sigma2) < TINY and 0 < (spread := np.abs(batch.centred.u).max()) < LEAST_SPREAD:
        raise CradeError(
            f"{variance} underflows float64 on outcomes that vary by only {spread:.3g}; {_RESCALE}"
        )
    return tau, sigma2


def _refusal(batch: Batch, name: str, y: Floats) -> CradeError:
    # A cached property enters `vars` only once something has needed it.
    arms = list(zip(ARM_NAMES, vars(batch).get("regressions", ()), strict=False))
    for label, arm in arms:
        if not arm.full_rank[0]:
            return ArmRankError(name, label)
    for label, arm in arms:
        units = arm.rows[arm.slack == 0]
        if len(units) and name in _NEED_SLACK:
            return LeverageError(name, label, int(units[0]))
    return CradeError(
        f"{name} overflows float64 on outcomes as large as {np.abs(y).max():.3g}; {_RESCALE}"
    )
