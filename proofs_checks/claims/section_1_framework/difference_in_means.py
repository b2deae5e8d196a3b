"""The difference in means: it is unbiased, and its variance is sigma2_cre / n."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from crade_ref.methods import catalog
from crade_ref.reference import ARMS, FinitePopulation, covariances, estimators, quantities
from proofs_checks import Run, claim, for_all, require_equal
from proofs_checks.instances import average, rational_populations
from proofs_checks.notation import EXPERIMENT, Y, centred, h, i, n, n1, sigma2_cre, total
from proofs_checks.proving import require_identity, require_shipped

Weight = Callable[[Any, Any], Any]
"""A function of n and of an arm's size m. An arm's bias is minus this, times T_z."""


def bias(weight: Weight, n: Any, n1: Any, T1: Any, T0: Any) -> Any:
    """The bias of the treated arm less that of the control arm."""
    return T0 * weight(n, n - n1) - T1 * weight(n, n1)


def require_bias(run: Run, name: str, weight: Weight = lambda n, m: 0) -> None:
    """Require that the estimator has the bias with this weight."""
    row, polynomial = catalog.estimator(name), EXPERIMENT.estimator(name)
    formula = bias(weight, n, n1, *(total(h * centred(Y[z]), i) for z in ARMS))
    exact = EXPERIMENT.expectation(polynomial) - EXPERIMENT.tau
    require_identity(run, exact, formula, f"the bias of {name}")
    require_shipped(run, name, polynomial, lambda x: row.reference(x.pop.observe(x.z)), n=7)

    @for_all(run, rational_populations(max_n=7, min_arm=row.needs.arm), examples=10)
    def enumeration(pop: FinitePopulation) -> None:
        expectation = average(lambda z: row.reference(pop.observe(z)), pop.n, pop.n1)
        T = (pop.covariates.h @ covariances.centred(pop.Y(z)) for z in ARMS)
        expected = bias(weight, Fraction(pop.n), Fraction(pop.n1), *T)
        require_equal(expectation - quantities.tau(pop), expected, "the enumerated bias")


@claim(
    "unbiased-unadj",
    statement="The difference in means is unbiased.",
    assumptions="Neither arm is empty.",
    evidence="proved",
    controls={"`adj` in its place": {"name": "adj"}},
)
def unbiased_unadj(run: Run, name: str = "unadj") -> None:
    require_bias(run, name)


@claim(
    "variance-of-unadj",
    statement="n times the variance of the difference in means is exactly sigma2_cre.",
    assumptions="Neither arm is empty.",
    rests_on=["lemma-A.3", "lemma-A.4"],
    evidence="proved",
    controls={"n - 1 for n": {"scale": n - 1}},
)
def variance_of_unadj(run: Run, scale: Any = n) -> None:
    exact = EXPERIMENT.variance(EXPERIMENT.estimator("unadj"))
    require_identity(run, scale * exact, sigma2_cre(), "n times the variance")
    require_shipped(run, "sigma2_cre", sigma2_cre(), lambda x: quantities.sigma2_cre(x.pop))

    @for_all(run, rational_populations(min_arm=1, max_p=0), examples=10)
    def enumeration(pop: FinitePopulation) -> None:
        tau = quantities.tau(pop)
        mse = average(lambda z: (estimators.unadjusted(pop.observe(z)) - tau) ** 2, pop.n, pop.n1)
        require_equal(pop.n * mse, quantities.sigma2_cre(pop), "the enumerated variance")
