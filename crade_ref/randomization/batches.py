"""How a run cuts its assignments into batches, and shares those among threads."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

from crade_ref import fast
from crade_ref.designs import Assignments
from crade_ref.methods.statistic import Formula
from crade_ref.prepared.covariates import CovariateSet

# Formulas called once for each assignment take small batches, so that the progress bar moves.
SLOW_BATCH = 256

Result = TypeVar("Result")


def float_batch_size(
    formulas: Sequence[Formula], covariates: CovariateSet, settings: int = 1
) -> int:
    """How many assignments a batch should have, for so many settings of the outcomes."""
    functions = [formula.fast for formula in formulas]
    size = covariates.fast.batch_size(settings, functions)
    return size if all(functions) else min(size, SLOW_BATCH)


def over_batches(
    work: Callable[[Assignments], Result],
    batches: Iterable[Assignments],
    formulas: Sequence[Formula],
) -> AbstractContextManager[Iterator[Result]]:
    """The work on each batch, in order: in threads, unless a caller's function would run there."""
    if all(formula.fast for formula in formulas):
        return fast.in_parallel(work, batches)
    return nullcontext(map(work, batches))
