"""The exact bias of each estimator that is a polynomial in Z, and the variance of the simplest.

Each is shown twice: for every n by the moment engine, and by enumerating the reference's values.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from crade_ref import catalog
from crade_ref.reference import ARMS, FinitePopulation, covariances, estimators, quantities
from proofs_checks import Run, claim, for_all, require_equal
from proofs_checks.instances import average, rational_populations
from proofs_checks.notation import EXPERIMENT, Y, centred, h, i, n, n1, sigma2_cre, total
from proofs_checks.proving import require_identity, require_shipped

Weight = Callable[[Any, Any], Any]
"""A function of n and of an arm's size m. An arm's bias is minus this, times T_z."""

T_Z = "T_z is the sum over all units of H_ii (Y_i(z) - mean), and the arm has m units."


def adj_weight(n: Any, m: Any) -> Any:
    """The weight in the bias of `adj`."""
    return (n - m) / (m * (n - 2))


def db_weight(n: Any, m: Any) -> Any:
    """The weight in the bias of `db`."""
    return (n - m) * (n + m - 2) / (m**2 * (n - 1) * (n - 2))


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
    section="1",
    evidence="proved",
    controls={"`adj` in its place": {"name": "adj"}},
)
def unbiased_unadj(run: Run, name: str = "unadj") -> None:
    require_bias(run, name)


@claim(
    "variance-of-unadj",
    statement="n times the variance of the difference in means is exactly sigma2_cre.",
    assumptions="Neither arm is empty.",
    section="1",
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


@claim(
    "unbiased-cma",
    statement="The estimator of Chang, Middleton and Aronow, as printed, is exactly unbiased.",
    assumptions="Each arm has three units or more.",
    label="eq:cmadecomp",
    section="G",
    rests_on=["estimators-as-polynomials"],
    evidence="proved",
    controls={"`db` in its place": {"name": "db"}},
)
def unbiased_cma(run: Run, name: str = "cma") -> None:
    require_bias(run, name)


@claim(
    "unbiased-cmo",
    statement="The estimator of Chiang, Matsushita and Otsu, as printed, is exactly unbiased.",
    assumptions="Neither arm is empty.",
    section="G",
    rests_on=["hat-matrix"],
    evidence="proved",
    controls={"`db` in its place": {"name": "db"}},
)
def unbiased_cmo(run: Run, name: str = "cmo") -> None:
    require_bias(run, name)


@claim(
    "bias-of-adj",
    statement=f"An arm's half of `adj` has bias -(n - m) T_z / (m (n - 2)). {T_Z}",
    assumptions="Each arm has two units or more.",
    rests_on=["estimators-as-polynomials"],
    evidence="proved",
    controls={"the leading term of equation (6)": {"weight": lambda n, m: (n - m) / (m * n)}},
)
def bias_of_adj(run: Run, weight: Weight = adj_weight) -> None:
    require_bias(run, "adj", weight)


@claim(
    "bias-of-db",
    statement="An arm's half of `db` has bias -(n - m) (n + m - 2) T_z / (m^2 (n - 1) (n - 2)), "
    f"smaller than that of `adj` by a factor of order n. {T_Z}",
    assumptions="Each arm has two units or more.",
    rests_on=["estimators-as-polynomials"],
    evidence="proved",
    controls={
        "no bias": {"weight": lambda n, m: 0},
        "a flipped sign": {"weight": lambda n, m: -db_weight(n, m)},
    },
)
def bias_of_db(run: Run, weight: Weight = db_weight) -> None:
    require_bias(run, "db", weight)


@claim(
    "unbiased-db_unbiased",
    statement="Our `db_unbiased`, which weights the correction of `db` by "
    "m (n - 1) / ((m - 1) (n - 2)) in an arm of m units, is exactly unbiased.",
    assumptions="Each arm has two units or more.",
    rests_on=["bias-of-adj"],
    evidence="proved",
    controls={"`db` in its place": {"name": "db"}},
)
def unbiased_db_unbiased(run: Run, name: str = "db_unbiased") -> None:
    require_bias(run, name)
