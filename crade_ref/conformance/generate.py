"""Write the vectors: `python -m crade_ref.conformance.generate data/vectors`."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import typer

from crade_ref.conformance.faults import INVALID_CASES
from crade_ref.conformance.oracle import Oracle
from crade_ref.conformance.populations import expected_moments, expected_quantities, populations
from crade_ref.conformance.quantities import QUANTITIES
from crade_ref.conformance.recipes import FAMILIES
from crade_ref.conformance.vectors import FORMAT_VERSION, Expected
from crade_ref.core.arithmetic import Array
from crade_ref.core.population import Population
from crade_ref.core.storage import fraction_text

Entry = dict[str, Any]


def _doubles(values: Array) -> Any:
    return values.astype(float).tolist()


def _exact(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [_exact(entry) for entry in value]
    return {"value": float(value), "exact": fraction_text(value)}


def _stored(expected: Mapping[str, Expected | None]) -> Entry:
    return {
        name: {"value": e.value, "tolerance": e.tolerance, "exact": fraction_text(e.exact)}
        for name, e in expected.items()
        if e is not None
    }


def _experiments() -> Iterator[Entry]:
    for family in FAMILIES:
        for label, draft in family.cases():
            oracle = Oracle(draft.y, draft.z, draft.X)
            yield {
                "id": label,
                "catches": family.catches,
                "input": {"y": _doubles(draft.y), "z": draft.z.tolist(), "X": _doubles(draft.X)},
                "expected": _stored({name: oracle.expected(name) for name in QUANTITIES}),
                "intermediate": {name: _exact(v) for name, v in oracle.intermediate().items()},
            }


def _populations(expected: Callable[[Population], Mapping[str, Expected]]) -> Iterator[Entry]:
    for label, catches, pop in populations():
        arrays = {"y1": _doubles(pop.y1), "y0": _doubles(pop.y0), "X": _doubles(pop.X)}
        yield {
            "id": label,
            "catches": catches,
            "input": {**arrays, "n1": pop.n1},
            "expected": _stored(expected(pop)),
        }


def _invalid() -> Iterator[Entry]:
    for case in INVALID_CASES:
        yield {"id": case.id, "catches": case.catches, "input": case.inputs}


def _layout(value: Any, depth: int) -> str:
    """JSON with a line for each member of the outer `depth` levels: for a case, each quantity."""
    if depth == 0 or not isinstance(value, dict):
        return json.dumps(value, separators=(",", ":"))
    members = (f"{json.dumps(key)}:{_layout(item, depth - 1)}" for key, item in value.items())
    return "{\n" + ",\n".join(members) + "\n}"


def _document(kind: str, entries: Iterable[Entry]) -> bytes:
    cases = ",\n".join(_layout(entry, 2) for entry in entries)
    return f'{{"format_version":{FORMAT_VERSION},"kind":"{kind}","cases":[\n{cases}\n]}}\n'.encode()


def write_vectors(folder: Path) -> None:
    """Write the four files of cases into a folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for kind, entries in {
        "experiments": _experiments(),
        "invalid": _invalid(),
        "populations": _populations(expected_quantities),
        "moments": _populations(expected_moments),
    }.items():
        (folder / f"{kind}.json").write_bytes(_document(kind, entries))


if __name__ == "__main__":
    typer.run(write_vectors)
