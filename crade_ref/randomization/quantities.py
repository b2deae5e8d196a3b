"""`population_quantities`: everything that the paper defines from both potential outcomes."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from crade_ref import fast
from crade_ref.core.arithmetic import FLOAT, Scalar, named
from crade_ref.core.errors import CradeError, UndefinedError
from crade_ref.core.population import Population, Prepared, as_population
from crade_ref.reference import FinitePopulation, efficiency, quantities

# Its square, times powers of n, stays between 1e-308 and 1e308.
_LARGEST_SPREAD = 1e120

_FORMULAS: dict[str, Callable[[FinitePopulation], Scalar]] = {
    "tau": quantities.tau,
    "sigma2_cre": quantities.sigma2_cre,
    "sigma2_adj": quantities.sigma2_adj,
    "sigma2_hd_l": quantities.sigma2_hd_l,
    "sigma2_hd_q": quantities.sigma2_hd_q,
    "sigma2_hd": quantities.sigma2_hd,
    "I1": quantities.I1,
    "I2": quantities.I2,
    "I3": quantities.I3,
    "I4": quantities.I4,
    "I3_ub": quantities.I3_ub,
    "I3_ub_prime": quantities.I3_ub_prime,
    "inflation_hd": quantities.inflation_hd,
    "inflation_hd_prime": quantities.inflation_hd_prime,
    "R2": efficiency.R2,
    "alpha": efficiency.alpha,
    "gamma": efficiency.gamma,
    "R2_necessary": lambda pop: efficiency.necessary_R2(efficiency.alpha(pop)),
    "R2_sufficient": lambda pop: efficiency.sufficient_R2(
        efficiency.alpha(pop), pop.r1, efficiency.contrast_ratio(pop)
    ),
    "R2_L": lambda pop: efficiency.sufficient_R2_equal_arms(
        efficiency.alpha(pop), efficiency.gamma(pop)
    ),
}


@dataclass(frozen=True, kw_only=True)
class PopulationQuantities(Mapping[str, Scalar]):
    """The quantities by name, as attributes or as keys. Variances are n times an estimator's.

    A ratio whose denominator is zero is NaN in every arithmetic, and the notes say so.
    """

    tau: Scalar
    sigma2_cre: Scalar
    sigma2_adj: Scalar
    sigma2_hd_l: Scalar
    sigma2_hd_q: Scalar
    sigma2_hd: Scalar
    I1: Scalar
    I2: Scalar
    I3: Scalar
    I4: Scalar
    I3_ub: Scalar
    I3_ub_prime: Scalar
    inflation_hd: Scalar
    inflation_hd_prime: Scalar
    R2: Scalar
    alpha: Scalar
    gamma: Scalar
    R2_necessary: Scalar
    """Equation (9)."""
    R2_sufficient: Scalar
    """Equation (10)."""
    R2_L: Scalar
    """R_L^2, which is equation (10) only if the arms are equal."""
    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> Scalar:
        if name not in _FORMULAS:
            raise KeyError(name)
        return getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        return iter(_FORMULAS)

    def __len__(self) -> int:
        return len(_FORMULAS)


def _or_nan(formula: Callable[[FinitePopulation], Scalar], pop: FinitePopulation) -> Scalar:
    try:
        return formula(pop)
    except UndefinedError:
        return math.nan


def _require_ordinary_spread(pop: Prepared) -> None:
    spread = max(float(y.max()) - float(y.min()) for y in (pop.y1, pop.y0))
    if spread and not 1 / _LARGEST_SPREAD <= spread <= _LARGEST_SPREAD:
        raise CradeError(
            f"the outcomes vary by {spread:.3g}, so their variances would leave the range of "
            "float64; rescale them or use arithmetic='rational'"
        )


def population_quantities(
    pop: Population, *, arithmetic: str = "float", digits: int | None = None
) -> PopulationQuantities:
    """The estimand, the asymptotic variances with their parts, and the efficiency thresholds."""
    numbers = named(arithmetic, digits)
    ready = as_population(pop).prepare(numbers)
    if numbers is FLOAT:
        _require_ordinary_spread(ready)
        values = fast.population_quantities(ready.basis, ready.y1, ready.y0, ready.n1)
    else:
        with numbers.active():
            values = {name: _or_nan(f, ready.reference) for name, f in _FORMULAS.items()}
    undefined = [name for name, value in values.items() if value != value]
    notes = [f"Undefined, as the denominator is zero: {', '.join(undefined)}."] if undefined else []
    return PopulationQuantities(**values, notes=(*ready.notes, *notes))
