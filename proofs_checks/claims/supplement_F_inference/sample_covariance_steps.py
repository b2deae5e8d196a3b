"""Appendix F: the exact steps in the proofs of Lemmas F.2 to F.4, and the slips among them."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
import sympy
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from crade_ref.moments import Polynomial, Z, covariance, evaluate, matrix, vector
from crade_ref.moments.estimators import Arm
from crade_ref.reference import sample_covariances
from proofs_checks import Run, claim, erratum, for_all, require_at_most, require_equal
from proofs_checks.notation import (
    EXPERIMENT,
    B,
    apply,
    diagonal,
    i,
    j,
    k,
    n,
    n1,
    off_diag,
    over_distinct,
    row,
    total,
)
from proofs_checks.proving import require_identity, require_shipped

l = "l"
y, g, D = vector("y"), vector("g"), matrix("D", symmetric=True)
TREATED, CONTROL = EXPERIMENT.treated, EXPERIMENT.control

# float64 gives the norm of a small integer matrix to some 15 digits, so this makes it a bound.
ROUNDED_UP = 1 + Fraction(1, 10**9)


def s_off_diagonal(A: Polynomial, first: Arm, second: Arm) -> Polynomial:
    """The estimate in Section 4 of a covariance scaled by A off its diagonal."""
    return total(first.u(i) * apply(off_diag(A), second.u(i)), i) / (first.m * second.r)


def s2_diagonal(A: Polynomial, arm: Arm) -> Polynomial:
    """The estimate in Section 4 of a variance scaled by the diagonal of A."""
    return total(diagonal(A) * arm.u(i) ** 2, i) / arm.m


def pair_sums() -> list[Polynomial]:
    """M1 to M6 of the proof of Lemma F.2."""
    path = D[i, j] * D[j, k]
    return [
        over_distinct(D[i, j] ** 2 * y[i] ** 2 * g[j] ** 2, i, j),
        over_distinct(D[i, j] ** 2 * y[i] * y[j] * g[i] * g[j], i, j),
        over_distinct(path * g[j] ** 2 * y[i] * y[k], i, j, k),
        over_distinct(path * g[j] * y[j] * y[i] * g[k], i, j, k),
        over_distinct(path * y[j] ** 2 * g[i] * g[k], i, j, k),
        over_distinct(D[i, j] * D[k, l] * y[i] * g[j] * y[k] * g[l], i, j, k, l),
    ]


@claim(
    "lemma-F.2-variance",
    statement="The variance of sum D_ij y_i g_j Z_i Z_j is var(Z1 Z2) (M1 + M2) + "
    "cov(Z1 Z2, Z1 Z3) (M3 + 2 M4 + M5) + cov(Z1 Z2, Z3 Z4) M6, with the constants that the proof "
    "leaves open. M1 + M2 + M3 + 2 M4 + M5 + M6 is the square of sum D_ij y_i g_j.",
    assumptions="D is symmetric, and the sums are over distinct indices.",
    evidence="proved",
    controls={"M4 counted once": {"C4": 1}},
)
def variance_of_pairs(run: Run, C4: int = 2) -> None:
    M1, M2, M3, M4, M5, M6 = pair_sums()
    moment = EXPERIMENT.law.moment
    by_units_involved = {2: M1 + M2, 3: M3 + C4 * M4 + M5, 4: M6}
    printed = sum((moment(units) - moment(2) ** 2) * M for units, M in by_units_involved.items())
    summand = D[i, j] * y[i] * g[j]
    statistic = over_distinct(summand * Z[i] * Z[j], i, j)
    require_identity(run, EXPERIMENT.variance(statistic), printed, "the variance")
    square = over_distinct(summand, i, j) ** 2
    require_identity(run, sum(by_units_involved.values()), square, "the sum of the M")


@st.composite
def weighted_pairs(draw: st.DrawFn) -> dict[str, np.ndarray]:
    """Integer vectors y and g with any means, and a symmetric D with zeros on its diagonal."""
    size = draw(st.integers(2, 6))
    entries = st.integers(-4, 4)
    upper = np.triu(draw(arrays(int, (size, size), elements=entries)), 1)
    vectors = arrays(int, size, elements=entries)
    return {"D": upper + upper.T, "y": draw(vectors), "g": draw(vectors)}


@claim(
    "lemma-F.2-bounds",
    statement="With L = ||D||^2 max(max g_i^2 sum y_i^2, max y_i^2 sum g_i^2), which is o(n^2): "
    "|M2| <= M1 <= L, |M3| <= L, |M4| <= 2 L, |M5| <= L, and "
    "(sum D_ij y_i g_j)^2 <= ||D||^2 sum y_i^2 sum g_i^2.",
    assumptions="D is symmetric, with zeros on its diagonal.",
    rests_on=["lemma-A.6"],
    evidence="exact",
    controls={"the mean square for the largest": {"largest": lambda x: Fraction(sum(x), len(x))}},
)
def bounds_on_pair_sums(run: Run, largest: Callable = max) -> None:
    sums = pair_sums()[:5]

    @for_all(run, weighted_pairs())
    def bounds(values: dict[str, np.ndarray]) -> None:
        M1, M2, M3, M4, M5 = (evaluate(M, values, arithmetic="rational") for M in sums)
        norm = Fraction(float(np.linalg.norm(values["D"], 2))) * ROUNDED_UP
        y2, g2 = (values["y"] ** 2).tolist(), (values["g"] ** 2).tolist()
        L = norm**2 * max(largest(g2) * sum(y2), largest(y2) * sum(g2))
        require_at_most(abs(M2), M1, "|M2| against M1")
        require_at_most([M1, abs(M3), abs(M4) / 2, abs(M5)], L, "M1, M3, M4 / 2 and M5 against L")
        form = int(values["y"] @ values["D"] @ values["g"])
        require_at_most(form**2, norm**2 * sum(y2) * sum(g2), "the square of the whole sum")


@erratum(
    "lemma-F.3",
    place="Appendix F, proof of Lemma F.3, last display",
    kind="slip of the pen",
    in_statement=False,
    summary="cov(Z1, Z2) is entered as o(1/n). It is -r1 r0 / (n - 1).",
    correction="O(1/n), as earlier in the same proof. The term is then O(n), which is enough.",
    touches_main_theorem=False,
    printed={"limit": lambda r: 0},
)
def order_of_the_covariance(run: Run, limit: Callable = lambda r: -r * (1 - r)) -> None:
    r = sympy.Symbol("r", positive=True)
    distinct_units = covariance(Z[i], Z[j], EXPERIMENT.law).coefficient(1)
    found = sympy.limit(sympy.sympify(n * distinct_units).subs(n1, r * n), n, sympy.oo)
    require_equal(found, limit(r), "the limit of n cov(Z1, Z2)")


def require_off_diagonal_expansion(run: Run, first: Arm, second: Arm, weight: int = 1) -> None:
    """Require the split by powers of the errors of the arms' means; `weight` is on the square."""

    def T(a: Polynomial | int, b: Polynomial | int) -> Polynomial:
        pairs = off_diag(D[i, j]) * first.holds(i) * a * row(second.holds(i) * b)
        return total(pairs, i, j) / (n * first.r * second.r)

    a, b = first.y[i], second.y[i]
    error_a, error_b = (arm.mean - arm.observed_mean for arm in (first, second))
    parts = T(a, b) + error_b * T(a, 1) + error_a * T(1, b) + weight * error_a * error_b * T(1, 1)
    estimate = s_off_diagonal(D[i, j], first, second)
    require_identity(run, estimate, parts, f"the expansion for arms {first.z} and {second.z}")


@claim(
    "lemma-F.4-expansion",
    statement="Each estimate s of Section 4 is the same sum of outcomes centred at their true "
    "means, plus terms linear and quadratic in the errors of the arms' means. The sums are those "
    "of Lemmas F.2 and F.3.",
    evidence="proved",
    controls={"no quadratic term": {"weight": 0}},
)
def expansion_of_the_estimates(run: Run, weight: int = 1) -> None:
    for arm in (TREATED, CONTROL):
        require_off_diagonal_expansion(run, arm, arm, weight)
        error = arm.mean - arm.observed_mean
        M6, M7, M8 = (total(arm.holds(i) * D[i, i] * arm.y[i] ** q, i) / arm.m for q in (2, 1, 0))
        parts = M6 + 2 * error * M7 + weight * error**2 * M8
        require_identity(run, s2_diagonal(D[i, j], arm), parts, f"the diagonal in arm {arm.z}")
    require_off_diagonal_expansion(run, TREATED, CONTROL, weight)

    require_shipped(
        run,
        "s^2 on the diagonal",
        s2_diagonal(B(), CONTROL),
        lambda x: sample_covariances.s2_diagonal(x.pop.covariates.B, x.pop.observe(x.z).arms[1]),
    )
    require_shipped(
        run,
        "s^2 off the diagonal",
        s_off_diagonal(B(), TREATED, TREATED),
        lambda x: sample_covariances.s2_off_diagonal(
            x.pop.covariates.B, x.pop.observe(x.z).arms[0]
        ),
    )
    require_shipped(
        run,
        "s across the arms",
        s_off_diagonal(B(), TREATED, CONTROL),
        lambda x: sample_covariances.s_across_arms(x.pop.covariates.B, x.pop.observe(x.z)),
    )


@erratum(
    "lemma-F.4",
    place="Appendix F, proof of Lemma F.4, definition of M3",
    kind="slip of the pen",
    in_statement=False,
    summary="M3 carries a factor 2, with which M1 + M2 + M3 is not the estimate.",
    correction="No factor 2. M3 is o_p(1) either way.",
    touches_main_theorem=False,
    printed={"weight": 2},
)
def factor_of_m3(run: Run, weight: int = 1) -> None:
    require_off_diagonal_expansion(run, TREATED, TREATED, weight)


@erratum(
    "lemma-F.4",
    place="Appendix F, proof of Lemma F.4, limit of M6",
    kind="slip of the pen",
    severity="trivial",
    in_statement=False,
    summary="The limit of M6 is written as a sum over the arm divided by n. That is r_z M6, which "
    "differs from M6 even in expectation.",
    correction="Sum over all units, as the proof's last display does.",
    touches_main_theorem=False,
    printed={"units": Z[i]},
)
def range_of_m6(run: Run, units: Polynomial | int = 1) -> None:
    summand = D[i, i] * TREATED.y[i] ** 2
    difference = total(Z[i] * summand, i) / n1 - total(units * summand, i) / n
    require_identity(run, EXPERIMENT.expectation(difference), 0, "M6 is unbiased for its limit")
