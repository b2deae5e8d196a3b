"""`exact_moments`: randomization moments in closed form, for any n and with no enumeration."""

from collections.abc import Callable, Collection

import xarray as xr

from crade_ref import catalog
from crade_ref.core import storage
from crade_ref.core.arithmetic import FLOAT, Arithmetic, Scalar, named
from crade_ref.core.errors import CradeError, UndefinedError
from crade_ref.core.population import Population, Prepared, as_population
from crade_ref.core.rationals import to_fmpq
from crade_ref.moments import Polynomial, scalar, vector
from crade_ref.moments.estimators import ARM_MEANS, VARIANCES, Experiment
from crade_ref.moments.evaluation import Evaluator, hat_factors
from crade_ref.randomization.request import Names, name_list
from crade_ref.reference.covariances import centred, mean

_Lookup = Callable[[str], catalog.Estimator | catalog.Variance]


def exact_moments(
    pop: Population,
    *,
    estimators: Names | None = None,
    variances: Names | None = None,
    arithmetic: str = "float",
    digits: int | None = None,
) -> xr.Dataset:
    """Moments over all assignments, from formulas that take O(n p^2) operations.

    Args:
        pop: the population.
        estimators: any of unadj, adj, db, db_unbiased, cma and cmo.
        variances: any of neyman, hd and hd_prime.
        arithmetic: "float", "rational" or "mpmath".
        digits: the precision of "mpmath".

    By default it takes every estimator and variance that is defined for arms of these sizes.

    Returns:
        `tau`; `expectation`, `bias` and `variance` of the estimate over "estimator"; and
        `sigma2_expectation`, on the scale of n times a variance, over "variance_estimator".
    """
    numbers = named(arithmetic, digits)
    ready = as_population(pop).prepare(numbers)
    estimators, estimator_notes = _chosen(estimators, ARM_MEANS, catalog.estimator, ready)
    variances, variance_notes = _chosen(variances, VARIANCES, catalog.variance, ready)
    with numbers.active():
        moments = _Moments(pop, ready, numbers)
        columns = {
            "tau": ((), numbers.array(moments.tau())),
            "expectation": ("estimator", numbers.array([moments.mean(e) for e in estimators])),
            "bias": ("estimator", numbers.array([moments.bias(e) for e in estimators])),
            "variance": ("estimator", numbers.array([moments.variance(e) for e in estimators])),
            "sigma2_expectation": (
                "variance_estimator",
                numbers.array([moments.sigma2_expectation(name) for name in variances]),
            ),
        }
    return storage.stamp(
        xr.Dataset(columns, {"estimator": estimators, "variance_estimator": variances}),
        method=numbers.method("closed form"),
        arithmetic=numbers.name,
        n=ready.n,
        n1=ready.n1,
        p=ready.p,
        notes="\n".join([*ready.notes, *estimator_notes, *variance_notes]),
    )


def _chosen(
    names: Names | None, available: Collection[str], look_up: _Lookup, ready: Prepared
) -> tuple[list[str], list[str]]:
    """The names to compute, and a note for each that the default leaves out."""
    asked = available if names is None else name_list(names, "estimators and variances each")
    chosen, notes = [], []
    for row in dict.fromkeys(map(look_up, asked)):
        if row.name not in available:
            raise CradeError(
                f"{row.name} is not a polynomial in the assignment, so its moments have no closed "
                f"form; choose from {', '.join(available)}, or use enumerate_assignments for a "
                "small population and simulate for a large one"
            )
        try:
            row.require(ready.n1, ready.n - ready.n1, ready.p)
            chosen.append(row.name)
        except UndefinedError as error:
            if names is not None:
                raise
            notes.append(f"Left out because {error}.")
    return chosen, notes


class _Moments:
    """The formulas of the moment engine, evaluated on one population."""

    def __init__(self, pop: Population, ready: Prepared, arithmetic: Arithmetic) -> None:
        self._experiment = Experiment(ready.n, ready.n1, ready.p)
        y1, y0 = (ready.y1, ready.y0) if arithmetic is FLOAT else to_fmpq([pop.y1, pop.y0])
        H = hat_factors(ready.covariates)
        values = {"H": H, "y1": centred(y1), "y0": centred(y0), "mean0": mean(y0)}
        h, denominator = H.diagonal
        values["h_centred"] = centred(h if arithmetic is FLOAT else to_fmpq(h) / denominator)
        self._evaluator = Evaluator({**values, "tau": mean(y1 - y0)}, ready.n, arithmetic)

    def tau(self) -> Scalar:
        return self._value(self._experiment.tau)

    def mean(self, name: str) -> Scalar:
        return self._value(self._experiment.expectation(self._experiment.estimator(name)))

    def bias(self, name: str) -> Scalar:
        experiment = self._experiment
        return self._value(experiment.expectation(experiment.estimator(name) - experiment.tau))

    def variance(self, name: str) -> Scalar:
        # A variance that is exactly zero may come out a rounding error below it.
        return max(self._value(self._experiment.variance(self._experiment.estimator(name))), 0)

    def sigma2_expectation(self, name: str) -> Scalar:
        return self._value(self._experiment.expectation(self._experiment.sigma2(name)))

    def _value(self, formula: Polynomial) -> Scalar:
        """The formula's value, with what cancels under large means taken out before rounding.

        Only cmo has the means in it. It weighs their squares by the spread of the leverages.
        """
        experiment = self._experiment
        squared_leverages = (experiment.H["i", "i"] ** 2).sum("i")
        spread = (vector("h_centred")["i"] ** 2).sum("i")
        formula = formula.substitute(squared_leverages, spread + experiment.p**2 / experiment.n)
        formula = formula.substitute(experiment.treated.mean, scalar("mean0") + scalar("tau"))
        return self._evaluator.value(formula)
