"""Where chunks run: in this process, on the local cores, or on a dask.distributed cluster.

Each way yields the chunks as they finish, and keeps BLAS to one thread a chunk.
"""

import os
import threading
import time
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from typing import Any

import joblib
from threadpoolctl import threadpool_limits

from crade_ref.core.errors import CradeError, CradeWarning
from crade_ref.studies.blocks import Block
from crade_ref.studies.chunks import Chunk, Tally, run_chunk

Finished = Generator[tuple[Chunk, Tally], None, None]

_CONNECT_SECONDS = 15
_PARENT_POLL_SECONDS = 0.5
_RESUME = "finished chunks are kept if the run has a checkpoint folder"


def _on_one_thread(block: Block, chunk: Chunk) -> tuple[Chunk, Tally]:
    with threadpool_limits(1):
        return chunk, run_chunk(block, chunk)


def _exit_with_parent(parent: int) -> None:
    """A pool's workers would otherwise outlive a run that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_PARENT_POLL_SECONDS)
        os._exit(1)

    # On Windows a launcher may stand between the two, and an orphan's parent id never changes.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def on_local_cores(
    blocks: Sequence[Block], chunks: Sequence[Chunk], workers: int | None
) -> Finished:
    """Run on `workers` processes, by default one for each core that this process may use."""
    pool = joblib.Parallel(
        n_jobs=min(workers or joblib.cpu_count(), len(chunks)),
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=_exit_with_parent,
        initargs=(os.getpid(),),
    )
    results = pool(joblib.delayed(_on_one_thread)(blocks[c.block], c) for c in chunks)
    try:
        # `yield from` would close `results` itself, before the warning below is silenced.
        for finished in results:  # noqa: UP028
            yield finished
    except BrokenExecutor as error:
        raise CradeError(
            f"a worker process died, perhaps for lack of memory; try fewer workers ({_RESUME})"
        ) from error
    finally:
        # When a run is stopped, joblib advises on the chunks that it cancels.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            results.close()


def _on_cluster_worker(block: Block, chunk: Chunk) -> tuple[Chunk, Tally]:
    # The limit is the whole process's, so lifting it would free the chunks on other threads.
    threadpool_limits(1)
    return chunk, run_chunk(block, chunk)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise CradeError(
            "a scheduler needs dask.distributed; install crade-ref with its extra 'cluster'"
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CradeError(f"cannot connect to a dask scheduler at {address!r}: {error}") from None


def on_cluster(blocks: Sequence[Block], chunks: Sequence[Chunk], address: str) -> Finished:
    """Run on the workers of a scheduler, which hands a lost worker's chunks to the others."""
    with _connect(address) as client:
        from dask import delayed
        from distributed import KilledWorker, as_completed

        if not client.nthreads():
            warnings.warn(
                f"the scheduler at {address!r} has no workers yet; waiting for one",
                CradeWarning,
                stacklevel=2,
            )
        # As part of the graph a block stays with the scheduler. Scattered, it would be lost with
        # the worker that held it.
        held = {
            index: client.compute(delayed(blocks[index], traverse=False))
            for index in {chunk.block for chunk in chunks}
        }
        futures = [client.submit(_on_cluster_worker, held[c.block], c, pure=False) for c in chunks]
        try:
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
        except (KilledWorker, CancelledError) as error:
            raise CradeError(f"the cluster did not finish the run: {error} ({_RESUME})") from error
