"""Where chunks run: in this process, on the local cores, or on a dask.distributed cluster.

Each way yields the chunks as they finish, and keeps BLAS to one thread a chunk.
"""

import asyncio
import os
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from typing import Any

import joblib

from crade_ref.core.errors import CradeError, warn
from crade_ref.fast.threads import one_blas_thread
from crade_ref.studies.chunks import Chunk, Tally, run_chunk
from crade_ref.studies.groups import CellGroup

Finished = Generator[tuple[Chunk, Tally], None, None]

_CONNECT_SECONDS = 15
_PARENT_POLL_SECONDS = 0.5
_ON_A_WORKER = "Raised on a worker of the cluster."

# joblib has one pool for the whole process, and a run that stops kills the workers in it.
_POOL = threading.Lock()


class UnfinishedError(CradeError):
    """The run was sound, but the processes that did its work are gone."""


class _Stop(Exception):
    """Ends joblib's results. Closing them would warn of the chunks that are cancelled."""


def _on_one_thread(group: CellGroup, chunk: Chunk) -> tuple[Chunk, Tally]:
    with one_blas_thread():
        return chunk, run_chunk(group, chunk)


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
    groups: Sequence[CellGroup], chunks: Sequence[Chunk], workers: int | None
) -> Finished:
    """Run on `workers` processes, by default one for each core that this process may use."""
    processes = min(workers or joblib.cpu_count(), len(chunks))
    if processes == 1:
        yield from (_on_one_thread(groups[chunk.group], chunk) for chunk in chunks)
        return
    pool = joblib.Parallel(
        n_jobs=processes,
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=_exit_with_parent,
        initargs=(os.getpid(),),
    )
    with _POOL:
        results = pool(joblib.delayed(_on_one_thread)(groups[c.group], c) for c in chunks)
        try:
            # `yield from` would close `results`.
            for finished in results:  # noqa: UP028
                yield finished
        except BrokenExecutor as error:
            raise UnfinishedError(
                "a worker process died, perhaps for lack of memory, so try fewer workers"
            ) from error
        finally:
            with suppress(_Stop):
                results.throw(_Stop())


def _on_cluster_worker(group: CellGroup, chunk: Chunk) -> tuple[Chunk, Tally]:
    try:
        return _on_one_thread(group, chunk)
    except Exception as error:
        error.add_note(_ON_A_WORKER)
        raise


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise CradeError(
            "a scheduler needs dask.distributed; install crade-ref with its extra 'cluster'"
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    # Whatever listens at a wrong address may answer anything.
    except Exception as error:
        raise CradeError(f"cannot connect to a dask scheduler at {address!r}: {error}") from None


def _submit(client: Any, groups: Sequence[CellGroup], chunks: Sequence[Chunk]) -> list[Any]:
    from dask import delayed

    # As part of the graph a group stays with the scheduler. Scattered, it would be lost with the
    # worker that held it.
    held = {
        index: client.compute(delayed(groups[index], traverse=False))
        for index in {chunk.group for chunk in chunks}
    }
    return [client.submit(_on_cluster_worker, held[c.group], c, pure=False) for c in chunks]


def on_cluster(groups: Sequence[CellGroup], chunks: Sequence[Chunk], address: str) -> Finished:
    """Run on the workers of a scheduler, which hands a lost worker's chunks to the others."""
    client = _connect(address)
    from distributed import as_completed

    try:
        if not client.nthreads():
            warn(f"the scheduler at {address!r} has no workers yet; waiting for one")
        for future in as_completed(_submit(client, groups, chunks), loop=client.loop):
            yield future.result()
    # What dask raises when it loses its scheduler depends on the moment and on its release.
    except (Exception, asyncio.CancelledError) as error:
        in_a_chunk = _ON_A_WORKER in getattr(error, "__notes__", ())
        if in_a_chunk or isinstance(error, Warning | MemoryError):
            raise
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise UnfinishedError(
            f"the cluster did not finish the run, as the scheduler at {address!r} or its workers "
            f"failed ({cause})"
        ) from error
    finally:
        with suppress(Exception):
            client.close()
