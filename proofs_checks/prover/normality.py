"""Normal limits of a linear plus a quadratic term.

Each step checks the hypotheses of a cited theorem, and then takes its conclusion on trust.
"""

from dataclasses import dataclass
from typing import Any

from crade_ref.core.errors import CradeError
from crade_ref.moments import Polynomial, Z, variance
from proofs_checks.ledger.run import Run
from proofs_checks.notation import form, i, j, n, off_diag, product, r1, total, transpose
from proofs_checks.prover.assumptions import Assumptions
from proofs_checks.prover.checks import require
from proofs_checks.prover.coupling import UNDER_T, require_coupled
from proofs_checks.prover.expressions import MATRIX, VECTOR, require_shape, shaped
from proofs_checks.prover.orders import require_order
from proofs_checks.prover.probability import (
    is_random,
    remembered,
    require_away_from_zero,
    require_order_in_probability,
)
from proofs_checks.prover.rates import NEGLIGIBLE, VANISHING
from proofs_checks.prover.steps import cite


@dataclass(frozen=True, eq=False)
class HomogeneousSum:
    """The sum of kernel times Z - r1 in each index, over n. Q is sqrt(n) times it, with T for Z.

    Make one with `linear_sum` or `quadratic_sum`, which see to what Definition 1 asks of a kernel.
    """

    name: str
    kernel: Polynomial
    term: Polynomial
    degree: int

    @property
    def variance(self) -> Polynomial:
        """The variance of Q."""
        return n * _variance_under_t(self.term)


def linear_sum(weights: Polynomial) -> HomogeneousSum:
    """Q_1, with the vector of its weights."""
    _require_kernel("the linear term's kernel", weights, VECTOR)
    return HomogeneousSum("Q_1", weights, total((Z[i] - r1) * weights, i) / n, 1)


def quadratic_sum(weights: Polynomial) -> HomogeneousSum:
    """Q_2, with the matrix of its weights, whose diagonal is left out."""
    _require_kernel("the quadratic term's kernel", weights, MATRIX)
    kernel = off_diag(weights + transpose(weights)) / 2
    return HomogeneousSum("Q_2", kernel, form(kernel, Z[i] - r1) / n, 2)


def require_small_influences(run: Run, Q: HomogeneousSum, given: Assumptions) -> None:
    """Require that Q has a bounded variance, and that its influences and fourth cumulant vanish."""
    require(1 in given.numbers, "Assumption 1 keeps the standardised T_i bounded")
    require_order(run, f"the variance of {Q.name}", Q.variance, 0, given=given)
    sums = (_linear_sums if Q.degree == 1 else cumulant_sums)(Q.kernel)
    for name, x in sums.items():
        require_order(run, f"the sum of {name} of {Q.name}", x / n**2, VANISHING, given=given)
    note = f"Limit: the largest influence and the fourth cumulant of {Q.name} tend to 0."
    cite(run, "cumulants", note)


def require_normal_margin(run: Run, Q: HomogeneousSum, sigma2: Any, given: Assumptions) -> None:
    """Require that Q / sigma tends to N(0, 1) wherever sigma2 stays away from 0."""
    _require_variance(run, Q.name, Q.variance, sigma2, given)
    require_small_influences(run, Q, given)
    note = f"Limit: {Q.name} is normal wherever its variance stays away from 0."
    cite(run, "berry-esseen" if Q.degree == 1 else "de-jong", note)
    cite(run, "slutsky", note)


def require_jointly_normal(
    run: Run, sums: tuple[HomogeneousSum, ...], variances: tuple[Any, ...], given: Assumptions
) -> None:
    """Require that delta_n of Koike's bound tends to 0, against normals with these variances.

    Homogeneous sums of different degrees are uncorrelated.
    """
    require([Q.degree for Q in sums] == [1, 2], "the sums are a linear and a quadratic one")
    for Q, sigma2 in zip(sums, variances, strict=True):
        _require_variance(run, Q.name, Q.variance, sigma2, given)
        require_small_influences(run, Q, given)
    cite(run, "koike", "Limit: delta_n of Koike's bound tends to 0.")


def require_normal_limit(
    run: Run,
    name: str,
    statistic: Polynomial,
    sigma2: Polynomial,
    *,
    linear: Polynomial | None = None,
    quadratic: Polynomial | None = None,
    given: Assumptions,
) -> None:
    """Require that sqrt(n) `statistic` / sigma tends to N(0, 1) under complete randomization.

    With W = Z - r1, the statistic must be within o_p(n^-1/2) of the sum of linear_i W_i / n, plus
    that of quadratic_ij W_i W_j / n over i != j. `given` must keep sigma2 away from 0.
    """
    kernels = {linear_sum: linear, quadratic_sum: quadratic}
    sums = tuple(make(kernel) for make, kernel in kernels.items() if kernel is not None)
    if not sums:
        raise CradeError(f"give the linear or the quadratic term of {name}, or both")
    variances = tuple(Q.variance for Q in sums)
    _require_variance(run, "the leading terms", sum(variances), sigma2, given)
    require_away_from_zero(run, "the variance", given, sigma2, *variances)
    leading = sum((Q.term for Q in sums), Polynomial())
    remainder = statistic - leading
    require_order_in_probability(run, f"the rest of {name}", remainder, NEGLIGIBLE, given=given)
    for Q in sums:
        require_coupled(run, f"the term {Q.name} / sqrt(n)", Q.term, NEGLIGIBLE, given=given)
        require_normal_margin(run, Q, Q.variance, given)
    if len(sums) == 2:
        require_jointly_normal(run, sums, variances, given)
        cite(run, "joint-to-sum", "Limit: Q_1 + Q_2 is normal.")
    note = f"Limit: sqrt(n) times {name}, over sigma, tends to N(0, 1), given {given.words}."
    cite(run, "slutsky", note)


def _require_kernel(where: str, kernel: Polynomial, shape: frozenset[str]) -> None:
    require_shape(where, kernel, shape)
    if is_random(kernel):
        raise CradeError(f"{where} must not depend on Z")


def _require_variance(run: Run, name: str, exact: Any, sigma2: Any, given: Assumptions) -> None:
    if is_random(sigma2):
        raise CradeError(f"the limiting variance of {name} must not depend on Z")
    if gap := exact - sigma2:
        require_order(run, f"the variance of {name} less its limit", gap, VANISHING, given=given)


@remembered
def _variance_under_t(term: Polynomial) -> Polynomial:
    return variance(term, UNDER_T)


@remembered
def _linear_sums(a: Polynomial) -> dict[str, Polynomial]:
    """The fourth cumulant is a bounded multiple of this sum."""
    influences = shaped(a, VECTOR) ** 2
    return {"squared influences": total(influences * influences, i)}


@remembered
def cumulant_sums(kernel: Polynomial) -> dict[str, Polynomial]:
    """The fourth cumulant is a bounded combination of these sums.

    They are the connected graphs of four edges that have no loop and no vertex of degree one.
    """
    F = shaped(kernel, MATRIX)
    square, walks = F * F, product(F, F)
    return {
        "squared influences": total(total(square, j) ** 2, i),
        "fourth powers": total(square * square, i, j),
        "triangles": total(square * walks, i, j),
        "cycles of four": total(walks * walks, i, j),
    }
