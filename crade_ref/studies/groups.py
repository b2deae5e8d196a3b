"""A study's cells, in groups that share their covariates and design, and so most of their work."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from crade_ref import fast
from crade_ref.core.arithmetic import FLOAT
from crade_ref.core.errors import CradeError
from crade_ref.core.version import __version__
from crade_ref.designs import BlockRandomization, ClusterRandomization, Design
from crade_ref.methods import catalog
from crade_ref.prepared.covariates import CovariateSet
from crade_ref.prepared.population import Population
from crade_ref.randomization.summaries import Floats
from crade_ref.studies.methods import Formulas, formulas, require_a_design
from crade_ref.studies.study import Study, describe_cell

_POPULATION_STREAM = 0


@dataclass(frozen=True, eq=False)
class CellGroup:
    """The k cells with one X and one design: all that a worker needs to simulate them."""

    positions: tuple[int, ...]
    """Where the cells stand in `Study.cells`."""
    X: Floats
    names: tuple[str, ...]
    p: int
    design: Design
    y1: Floats
    """A row for each cell, as in `y0`."""
    y0: Floats
    quantities: Mapping[str, Floats]
    """tau, and under complete randomization the paper's variances."""
    methods: tuple[Formulas | None, ...]
    """None for a method that belongs to another design."""
    unadjusted: Formulas
    level: float
    distributions: bool
    notes: tuple[str, ...]
    version: str

    @property
    def n(self) -> int:
        """The number of units."""
        return len(self.X)

    @property
    def is_complete(self) -> bool:
        """Whether the design is the paper's."""
        return self.design.kind == "complete"

    def quantity(self, name: str) -> Floats:
        """For each cell; NaN if the design has no such quantity."""
        return self.quantities.get(name, np.full(len(self.positions), np.nan))

    def covariates(self) -> CovariateSet:
        """The covariates, factorised anew: that costs less than sending or keeping the factors."""
        return CovariateSet(self.design, self.X, FLOAT, self.names)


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


def as_numbers(design: Design) -> tuple[Any, ...]:
    """All that the assignments of n units depend on."""
    if isinstance(design, ClusterRandomization):
        return design.codes, *as_numbers(design.blocks)
    if isinstance(design, BlockRandomization):
        return design.codes, design.treated
    return (design.n1,)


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


def _quantities(covariates: CovariateSet, design: Design, cell: _Cell) -> Mapping[str, Any]:
    if design.kind == "complete":
        return fast.population_quantities(covariates.basis, cell.y1, cell.y0, design.n1)
    return {"tau": np.mean(cell.y1 - cell.y0)}


def _methods(
    study: Study, design: Design, covariates: CovariateSet
) -> tuple[tuple[Formulas | None, ...], list[str]]:
    """The formulas of each method, and notes on those that have no value."""
    found: list[Formulas | None] = []
    notes = []
    for label, method in study.methods.items():
        try:
            found.append(formulas(method, design.kind, study.interval))
        except CradeError as refusal:
            found.append(None)
            notes.append(f"{label} is undefined in some cells: {refusal}.")
        if callable(method[1]) and catalog.uses_t(study.interval, design.kind):
            notes.append(
                f"{label} has normal intervals, as its variance has no degrees of freedom."
            )
    by_role = zip(*filter(None, found), strict=True)
    notes += [
        f"{formula.name} is undefined: {reason}."
        for formula in filter(None, chain(*by_role))
        if (reason := formula.shortfall(design, covariates.p))
    ]
    return tuple(found), notes


def _group(study: Study, first: Population, cells: list[_Cell]) -> CellGroup:
    design = first.design
    covariates = CovariateSet(design, first.X, FLOAT, first.names)
    quantities = [_quantities(covariates, design, cell) for cell in cells]
    methods, undefined = _methods(study, design, covariates)
    return CellGroup(
        positions=tuple(cell.position for cell in cells),
        X=covariates.X,
        names=first.names,
        p=covariates.p,
        design=design,
        y1=np.array([cell.y1 for cell in cells]),
        y0=np.array([cell.y0 for cell in cells]),
        quantities={name: np.array([q[name] for q in quantities]) for name in quantities[0]},
        methods=methods,
        unadjusted=formulas(("unadj", None), design.kind, study.interval),
        level=study.level,
        distributions=study.distributions,
        notes=(*(note for cell in cells for note in cell.notes), *covariates.notes, *undefined),
        version=__version__,
    )


def build_groups(study: Study, seed: int) -> list[CellGroup]:
    """Make every population, and put together those whose X and design are equal."""
    firsts: dict[str, Population] = {}
    members: dict[str, list[_Cell]] = defaultdict(list)
    for position, cell in enumerate(study.cells()):
        pop = make_population(study, cell, seed)
        key = digest(pop.X, *as_numbers(pop.design))
        firsts.setdefault(key, pop)
        members[key].append(_Cell(position, FLOAT.array(pop.y1), FLOAT.array(pop.y0), pop.notes))
    for method in study.methods.values():
        require_a_design(method, [pop.design.kind for pop in firsts.values()])
    return [_group(study, firsts[key], cells) for key, cells in members.items()]
