"""The exact bias of `adj` and of `db`, and that `db_unbiased` has none."""

from typing import Any

from proofs_checks import Run, claim
from proofs_checks.claims.section_1_framework.difference_in_means import Weight, require_bias

T_Z = "T_z is the sum over all units of H_ii (Y_i(z) - mean), and the arm has m units."


def adj_weight(n: Any, m: Any) -> Any:
    """The weight in the bias of `adj`."""
    return (n - m) / (m * (n - 2))


def db_weight(n: Any, m: Any) -> Any:
    """The weight in the bias of `db`."""
    return (n - m) * (n + m - 2) / (m**2 * (n - 1) * (n - 2))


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
