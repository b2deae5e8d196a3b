"""Claims of the quick ledger on mutated code, each trial in a fork of one warm process.

No file is changed: the fork compiles the mutated text as it imports the project. POSIX only.
"""

import hashlib
import importlib
import json
import multiprocessing
import pkgutil
import signal
import sys
import time
import warnings
from collections.abc import Collection, Iterator, Sequence
from importlib.machinery import SourceFileLoader
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory
from types import CodeType
from typing import Any

from hypothesis.configuration import set_hypothesis_home_dir
from threadpoolctl import threadpool_limits

from benchmarks.mutation.mutants import ROOT, Mutant, applied

TIES, LEDGER = "the ties", "the ledger"
"""Scopes: the claims of `claims/shipped`, and the others. A claim's id is a scope too."""

_WARM = ("flint", "hypothesis.strategies", "mpmath", "scipy.stats", "sympy", "xarray")

# Several times what the slowest claim takes.
_CPU_SECONDS_FOR_A_CLAIM = 120


class OutOfTime(Exception):
    """The journal holds what is done, and another call will go on from there."""


class Trials:
    """Runs trials, and keeps their outcomes in a journal for as long as the code is unchanged."""

    def __init__(self, journal: Path | None, seconds: float) -> None:
        if "crade_ref" in sys.modules:
            raise RuntimeError("crade_ref is imported already, so no fork could mutate it")
        for name in _WARM:
            importlib.import_module(name)
        self._scratch = TemporaryDirectory()
        set_hypothesis_home_dir(self._scratch.name)
        self._path, self._deadline = journal, time.monotonic() + seconds
        files = sorted([*ROOT.glob("crade_ref/**/*.py"), *ROOT.glob("proofs_checks/**/*.py")])
        self._code = hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()
        kept = json.loads(journal.read_text()) if journal and journal.exists() else {}
        self._journal: dict[str, Any] = kept.get(self._code, {})

    def failures(self, mutants: Sequence[Mutant], scope: str) -> dict[str, str]:
        """The claims that fail with all these mutants made, and how. The ties stop at the first."""
        key = repr([(each.path, each.start, each.stop, each.new) for each in mutants]) + scope
        entry = self._journal.setdefault(key, {"claims": {}, "finished": False})
        while not entry["finished"]:
            self._fork(mutants, scope, entry)
        return {id: problem for id, problem in entry["claims"].items() if problem}

    def _fork(self, mutants: Sequence[Mutant], scope: str, entry: dict[str, Any]) -> None:
        context, claims, running = multiprocessing.get_context("fork"), entry["claims"], "import"
        reader, writer = context.Pipe(duplex=False)
        child = context.Process(target=_work, args=(mutants, scope, set(claims), writer))
        child.start()
        writer.close()
        try:
            while running := reader.recv():
                if time.monotonic() > self._deadline:
                    raise OutOfTime
                claims[running] = reader.recv()
                if scope == TIES and claims[running]:
                    break
            entry["finished"] = True
        except EOFError:
            claims[running] = "crashed: the process died or ran out of time"
            entry["finished"] = scope != LEDGER or running == "import"
        finally:
            child.kill()
            child.join()
            if self._path:
                self._path.write_text(json.dumps({self._code: self._journal}))


def _work(mutants: Sequence[Mutant], scope: str, done: Collection[str], pipe: Connection) -> None:
    """Send the id of each claim and then its problem, which is empty if it holds."""
    _mutate_on_import(mutants)
    warnings.simplefilter("ignore")
    from proofs_checks import verify

    with threadpool_limits(1):
        for claim, errata in _claims(scope):
            if claim.id not in done:
                pipe.send(claim.id)
                signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS_FOR_A_CLAIM)
                pipe.send(_summary(verify(claim, errata=errata).problems))
    pipe.send(None)


def _summary(problems: list[str]) -> str:
    """A claim that only crashes is told apart, as any test at all would have found that."""
    judged = [line for line in problems if " crashed: " not in line]
    if judged or not problems:
        return "".join(judged[:1])
    return f"crashed: {problems[0].splitlines()[-1]}"


def _claims(scope: str) -> Iterator[tuple[Any, list]]:
    from proofs_checks import Claim
    from proofs_checks.claims import shipped
    from proofs_checks.ledger.index import load

    if scope == TIES:
        for module in pkgutil.iter_modules(shipped.__path__, f"{shipped.__name__}."):
            found = vars(importlib.import_module(module.name)).values()
            yield from ((each, []) for each in found if isinstance(each, Claim))
        return
    ledger = load()
    for claim in ledger.claims.values():
        is_tie = claim.check.__module__.startswith(shipped.__name__)
        if claim.id == scope or (scope == LEDGER and not is_tie):
            yield claim, ledger.errata_to(claim)


def _mutate_on_import(mutants: Sequence[Mutant]) -> None:
    unchanged = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        path = Path(loader.path).resolve()
        if own := [each for each in mutants if ROOT / each.path == path]:
            return compile(applied(path.read_bytes(), own), path, "exec")
        return unchanged(loader, name)

    SourceFileLoader.get_code = get_code  # type: ignore[assignment]
