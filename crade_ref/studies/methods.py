"""A study's methods: what each names, and the formulas that it stands for under a design."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from crade_ref.core.errors import CradeError
from crade_ref.methods import catalog
from crade_ref.methods.method import Degrees
from crade_ref.methods.statistic import Formula, Statistic

Part = str | Callable[..., Any] | None
Method = tuple[Part, Part]
"""An estimator, and the estimator of n times its variance. None is the design's own choice."""

DEFAULT_METHODS: Mapping[str, Method] = {"db": (catalog.DEFAULT_ESTIMATOR, "hd_cb")}


class Formulas(NamedTuple):
    """A method under one design. Without `degrees` its interval is normal."""

    estimator: Formula
    variance: Formula
    degrees: Degrees | None


def _own(function: Callable[..., Any]) -> Statistic:
    return Statistic(getattr(function, "__name__", type(function).__name__), function)


def is_default(method: Method) -> bool:
    """Whether the caller left the choice to us."""
    return isinstance(method[0], catalog.Default)


def formulas(method: Method, design: str, interval: str | None = None) -> Formulas:
    """Rows of the catalog, or the caller's own functions. Refused if the design lacks one."""
    point, spread = (None, None) if is_default(method) else method
    estimator = _own(point) if callable(point) else catalog.estimator(point, design)
    if callable(spread):
        return Formulas(estimator, _own(spread), None)
    if spread is None:
        if isinstance(estimator, Statistic):
            raise CradeError(f"your estimator {estimator.name!r} needs a variance estimator")
        spread = estimator.default_variance
    variance = catalog.variance(spread, design)
    degrees = variance.degrees if catalog.uses_t(interval, design, variance) else None
    return Formulas(estimator, variance, degrees)


def require_a_design(method: Method, designs: Iterable[str]) -> None:
    """Refuse a method that none of these kinds of design has."""
    refusals = {}
    for design in designs:
        try:
            formulas(method, design)
            return
        except CradeError as refusal:
            refusals[design] = refusal
    # A design that has the estimator knows which variance is meant.
    likeliest = max(refusals, key=lambda d: str(method[0]) in catalog.ESTIMATORS_BY_DESIGN[d])
    raise refusals[likeliest]
