"""A study's cells, in groups that share their covariates and so most of their work."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from crade_ref import fast
from crade_ref.core.arithmetic import FLOAT
from crade_ref.core.covariates import CovariateSet
from crade_ref.core.errors import CradeError
from crade_ref.core.population import Population
from crade_ref.randomization.evaluation import shortfall
from crade_ref.randomization.request import Formula
from crade_ref.randomization.summaries import Floats
from crade_ref.studies.study import Study, describe_cell, formulas
from crade_ref.version import __version__

_POPULATION_STREAM = 0


@dataclass(frozen=True, eq=False)
class CellGroup:
    """The k cells with one X and one n1: all that a worker needs to simulate them."""

    positions: tuple[int, ...]
    """Where the cells stand in `Study.cells`."""
    X: Floats
    names: tuple[str, ...]
    p: int
    n1: int
    y1: Floats
    """A row for each cell, as in `y0`."""
    y0: Floats
    quantities: Mapping[str, Floats]
    estimators: tuple[Formula, ...]
    variances: tuple[Formula, ...]
    level: float
    distributions: bool
    notes: tuple[str, ...]
    version: str

    @property
    def n(self) -> int:
        """The number of units."""
        return len(self.X)

    def covariates(self) -> CovariateSet:
        """The covariates, factorised anew: that costs less than sending or keeping the factors."""
        return CovariateSet(self.X, FLOAT, self.names)


class _Cell(NamedTuple):
    position: int
    y1: Floats
    y0: Floats
    notes: tuple[str, ...]


def digest(*arrays: Any) -> str:
    """A fingerprint of the shapes and values of some numbers."""
    state = hashlib.sha256()
    for array in arrays:
        state.update(repr(np.shape(array)).encode())
        state.update(np.ascontiguousarray(array, dtype=np.float64).ravel().data)
    return state.hexdigest()


def make_population(study: Study, cell: Mapping[str, Any], seed: int) -> Population:
    """The population of one cell, in the run with this seed."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_POPULATION_STREAM,)))
    try:
        population = study.population(rng, **cell)
    except CradeError as refusal:
        raise CradeError(f"in the cell {describe_cell(cell)}: {refusal}") from refusal
    if not isinstance(population, Population):
        raise CradeError(
            f"population must return a crade_ref.Population, but in the cell "
            f"{describe_cell(cell)} it returned {type(population).__name__}"
        )
    return population


def _group(study: Study, first: Population, cells: list[_Cell]) -> CellGroup:
    covariates = CovariateSet(first.X, FLOAT, first.names)
    quantities = [fast.population_quantities(covariates.basis, c.y1, c.y0, first.n1) for c in cells]
    estimators, variances = zip(*map(formulas, study.methods.values()), strict=True)
    undefined = [
        f"{formula.name} is undefined: {reason}."
        for formula in estimators + variances
        if (reason := shortfall(formula, first.n1, covariates))
    ]
    return CellGroup(
        positions=tuple(cell.position for cell in cells),
        X=covariates.X,
        names=first.names,
        p=covariates.p,
        n1=first.n1,
        y1=np.array([cell.y1 for cell in cells]),
        y0=np.array([cell.y0 for cell in cells]),
        quantities={name: np.array([q[name] for q in quantities]) for name in quantities[0]},
        estimators=estimators,
        variances=variances,
        level=study.level,
        distributions=study.distributions,
        notes=(*(note for cell in cells for note in cell.notes), *covariates.notes, *undefined),
        version=__version__,
    )


def build_groups(study: Study, seed: int) -> list[CellGroup]:
    """Make every population, and put together those whose X and n1 are equal."""
    firsts: dict[str, Population] = {}
    members: dict[str, list[_Cell]] = defaultdict(list)
    for position, cell in enumerate(study.cells()):
        pop = make_population(study, cell, seed)
        key = digest(pop.X, pop.n1)
        firsts.setdefault(key, pop)
        members[key].append(_Cell(position, FLOAT.array(pop.y1), FLOAT.array(pop.y0), pop.notes))
    return [_group(study, firsts[key], cells) for key, cells in members.items()]
