"""`Study`: what to simulate, checked before any work starts."""

import inspect
import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from itertools import product
from types import MappingProxyType
from typing import Any

import numpy as np

from crade_ref.core import inputs
from crade_ref.core.errors import CradeError
from crade_ref.methods import catalog
from crade_ref.prepared.population import Population
from crade_ref.studies.methods import DEFAULT_METHODS, Method, require_a_design


@dataclass(frozen=True, eq=False)
class Study:
    """A full factorial grid of populations, and the methods to compare on each.

    Args:
        population: `population(rng, **cell)` makes the `Population` of one cell. Every cell gets a
            generator in the same state, so cells differ only where the function makes them.
        factors: the levels of each factor, all numbers or all strings.
        methods: for each label, a pair of an estimator and a variance estimator. Each is a name
            such as "db" or "hd_cb", or a function `f(y, z, X)` that returns one number: the
            estimate, or n times its estimated variance. z holds 0 and 1. None is the design's own
            estimator, or the estimator's own variance. By default the design's own pair.
        name: recorded in the result.
        reps: the assignments drawn in each cell.
        level: the confidence level.
        distributions: whether to keep the distribution function of the standardized errors.
        interval: "normal" or "t"; by default t with blocks or clusters, and for adaptive. A
            variance function of yours has no degrees of freedom, so its interval is always normal.

    `dataclasses.replace` makes a variant of a study.
    """

    population: Callable[..., Population]
    factors: Mapping[str, Any]
    _: KW_ONLY
    methods: Mapping[str, Method] = field(default_factory=lambda: DEFAULT_METHODS)
    name: str = "custom"
    reps: int = 10_000
    level: float = 0.95
    distributions: bool = False
    interval: str | None = None

    def __post_init__(self) -> None:
        factors = {name: _levels(name, given) for name, given in _named(self.factors, "factors")}
        methods = {name: _method(name, given) for name, given in _named(self.methods, "methods")}
        _require_signature(self.population, factors)
        catalog.uses_t(self.interval, "complete")
        checked = {
            "factors": MappingProxyType(factors),
            "methods": MappingProxyType(methods),
            "name": str(self.name),
            "reps": inputs.whole_number(self.reps, "reps", minimum=2),
            "level": float(inputs.confidence_level(self.level)),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def cells(self) -> Iterator[dict[str, Any]]:
        """Every combination of levels, with the last factor changing fastest."""
        for levels in product(*self.factors.values()):
            yield dict(zip(self.factors, levels, strict=True))


def describe_cell(cell: Mapping[str, Any]) -> str:
    """A cell as the keyword arguments that make its population."""
    return ", ".join(f"{name}={level!r}" for name, level in cell.items())


def _named(entries: Any, what: str) -> Iterable[tuple[str, Any]]:
    if not isinstance(entries, Mapping) or not entries:
        raise CradeError(f"{what} must be a dict with at least one entry, not {entries!r}")
    for name in entries:
        if not isinstance(name, str):
            raise CradeError(f"the keys of {what} must be strings, not {name!r}")
    return entries.items()


def _levels(name: str, given: Any) -> tuple[Any, ...]:
    if not name.isidentifier():
        raise CradeError(f"the factor {name!r} needs a name that can be a keyword argument")
    if isinstance(given, str | set | frozenset) or not isinstance(given, Iterable):
        raise CradeError(f"the factor {name!r} needs a list of levels, not {given!r}")
    levels = tuple(level.item() if isinstance(level, np.generic) else level for level in given)
    all_numbers = all(isinstance(v, numbers.Integral | float) and math.isfinite(v) for v in levels)
    if not levels or not (all_numbers or all(isinstance(v, str) for v in levels)):
        raise CradeError(
            f"the levels of {name!r} must be one or more finite ints or floats, or else strings, "
            f"not {levels!r}"
        )
    if len(set(levels)) < len(levels):
        raise CradeError(f"the factor {name!r} repeats a level: {levels!r}")
    return levels


def _method(label: str, given: Any) -> Method:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise CradeError(
            f"the method {label!r} must be a pair of an estimator and a variance estimator, such "
            f"as ('db', 'hd_cb'), not {given!r}"
        )
    method = given[0], given[1]
    require_a_design(method, catalog.ESTIMATORS_BY_DESIGN)
    return method


def _require_signature(population: Any, factors: Mapping[str, Any]) -> None:
    try:
        inspect.signature(population).bind(None, **factors)
    except TypeError as error:
        raise CradeError(
            f"population must be a function of (rng, {', '.join(factors)}): {error}"
        ) from None
