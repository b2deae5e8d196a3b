"""The exact steps inside the proofs of Appendix B."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from crade_ref.moments import Polynomial, Z, vector
from crade_ref.reference import ARMS, FinitePopulation, covariances, estimators
from proofs_checks import Run, claim, for_all, require_at_most, require_equal, witness
from proofs_checks.claims.supplement_A_lemmas.centred_matrix import centred_matrix
from proofs_checks.instances import assignments, rational_populations
from proofs_checks.notation import (
    EXPERIMENT,
    A,
    H,
    I,
    P,
    Y,
    centred,
    d,
    diagonal,
    form,
    given_sizes,
    h,
    i,
    j,
    n,
    n1,
    off_diag,
    p,
    r0,
    r1,
    row,
    s,
    total,
)
from proofs_checks.prover.expansion import (
    Z_TILDE,
    alpha,
    bias_noise,
    bias_term,
    error,
    estimated_bias,
    linear,
)
from proofs_checks.proving import require_identity, require_inequality, squares

n0 = n - n1


def require_for_every_assignment(run: Run, left: Polynomial, right: Any, statement: str) -> None:
    """Require an identity that may use that n1 units are treated, and that tr H = p."""
    require_identity(run, given_sizes(left - right), 0, statement)


@claim(
    "lemma-B.1-bound",
    statement="The square of the sum of H_ii (Y_i(z) - mean) is at most the sum of H_ii^2 times "
    "the outcome's sum of squares, and the sum of H_ii^2 is at most p.",
    rests_on=["range-of-leverages"],
    evidence="proved",
    controls={"p / 2 for p": {"bound": p / 2}},
)
def bound_on_the_trace(run: Run, bound: Any = p) -> None:
    y = centred(Y[1])
    gap = squares(h * row(y) - y * row(h), i, j) / 2
    both = squares(h, i) * squares(y, i)
    require_inequality(run, total(h * y, i) ** 2, both, "Cauchy-Schwarz", gap=gap)
    gap = given_sizes(squares(off_diag(H), i, j))
    require_inequality(run, squares(h, i), bound, "the sum of H_ii^2 <= p", gap=gap)


@witness(
    "lemma-B.1-bound",
    controls={"p^2 / n for p": {"bound": lambda n, p: Fraction(p**2, n)}},
)
def bound_on_instances(run: Run, bound: Callable[[int, int], Any] = lambda n, p: p) -> None:
    @for_all(run, rational_populations(min_p=1), examples=15)
    def cauchy_schwarz(pop: FinitePopulation) -> None:
        h, y = pop.covariates.h, covariances.centred(pop.y1)
        require_at_most((h @ y) ** 2, (h @ h) * (y @ y), "Cauchy-Schwarz")
        require_at_most(h @ h, bound(pop.n, pop.covariates.p), "the sum of squared leverages")


@claim(
    "lemma-B.2-centring",
    statement="Centring A(z) or H takes away its trace over n - 1, times P. The diagonal and the "
    "other entries of the result each sum to zero, and Z' P Z = n1 n0 / n.",
    rests_on=["lemma-A.8"],
    evidence="proved",
    controls={"n for n - 1": {"divisor": n}},
)
def centring(run: Run, divisor: Any = n - 1) -> None:
    for name, matrix in {"A(z)": A(1), "H": H}.items():
        tilde, trace = centred_matrix(matrix), total(diagonal(matrix), i)
        require_identity(run, tilde, matrix - trace * P / divisor, f"the centred {name}")
        require_identity(run, total(I * tilde, i, j), 0, "the sum of its diagonal")
        require_identity(run, total(off_diag(tilde), i, j), 0, "the sum of its other entries")
    require_for_every_assignment(run, form(P), n1 * n0 / n, "Z' P Z")


def slope_term(z: int, divisor: Callable[[Any], Any]) -> Polynomial:
    """M_1 of the proof for the treated arm, and minus M_2 for the control arm."""
    arm = EXPERIMENT.treated if z else EXPERIMENT.control
    members = arm.holds(i)
    forms = form(A(z), members) + form(H, members) * (arm.mean - arm.observed_mean)
    return forms * (n - 1) / (divisor(arm.m) * arm.m)


@claim(
    "proposition-B.1-slopes",
    statement="`adj` is the difference in means less M_1 and M_2, where M_1 is "
    "(n - 1) / ((n1 - 1) n1) times Z' A(1) Z + Z' H Z (population mean - arm mean), and M_2 is "
    "minus the same for the control arm. The error of the difference in means is linear in Z.",
    rests_on=["estimators-as-polynomials"],
    evidence="proved",
    controls={"n1 for n1 - 1": {"divisor": lambda m: m}},
)
def slopes(run: Run, divisor: Callable[[Any], Any] = lambda m: m - 1) -> None:
    M1, M2 = slope_term(1, divisor), -slope_term(0, divisor)
    unadjusted = linear(centred(Y[1]) / r1 + centred(Y[0]) / r0)
    require_for_every_assignment(run, error("adj"), unadjusted - M1 - M2, "the error of adj")

    @for_all(run, rational_populations(max_n=5, min_p=1), examples=5)
    def through_the_slopes(pop: FinitePopulation) -> None:
        for z in assignments(pop.n, pop.n1):
            sample = pop.observe(z)
            slope1, slope0 = map(estimators.slope, sample.arms)
            imbalance = z @ pop.covariates.X / (pop.n * pop.r1 * pop.r0)
            adjustment = (pop.r1 * slope0 + pop.r0 * slope1) @ imbalance
            expected = estimators.unadjusted(sample) - adjustment
            require_equal(estimators.adjusted(sample), expected, "the first display")


@claim(
    "proposition-B.1-forms",
    statement="The form in Z of the centred A(1) is linear in Z - r1, with coefficients "
    "(1 - 2 r1) s(1) + r1 d(1), plus its off-diagonal form in Z - r1. The forms of A(1) and of H "
    "exceed their centred ones by the trace times n1 n0 / (n (n - 1)).",
    label="eq:decompose-Z-H-Z",
    rests_on=["lemma-A.8", "lemma-B.2-centring"],
    evidence="proved",
    controls={"1 - r1 for 1 - 2 r1": {"weight": 1 - r1}},
)
def forms(run: Run, weight: Any = 1 - 2 * r1) -> None:
    tilde, trace = centred_matrix(A(1)), total(diagonal(A(1)), i)
    expanded = n * linear(weight * s(1) + r1 * d(1)) + form(off_diag(tilde), Z_TILDE)
    excess = n1 * n0 / (n * (n - 1))
    for name, left, right in (
        ("the form of the centred A", form(tilde), expanded),
        ("Z' A Z", form(A(1)), form(tilde) + trace * excess),
        ("Z' H Z", form(H), form(centred_matrix(H)) + p * excess),
        ("the sum over pairs", form(1 - I, Z_TILDE), -total(Z_TILDE**2, i)),
        ("A less the centred A", off_diag(A(1) - tilde), off_diag(-trace / (n * (n - 1)))),
    ):
        require_for_every_assignment(run, left, right, name)


def difference_of_means(a: Polynomial, b: Polynomial) -> Polynomial:
    """The mean of a over the treated units less that of b over the controls."""
    return total(Z[i] * a, i) / n1 - total((1 - Z[i]) * b, i) / n0


@claim(
    "proposition-B.2-split",
    statement="With H_ii - p/n in place of H_ii, the estimated bias splits into M_1, a product of "
    "two sampling errors in each arm, and M_2, which is exactly b plus the linear term.",
    rests_on=["estimators-as-polynomials"],
    evidence="proved",
    controls={"the leverages not centred": {"centre": 0}},
)
def split(run: Run, centre: Any = alpha) -> None:
    a, b = vector("a")[i], vector("b")[i]
    general = total(a - b, i) / n + linear(centred(a) / r1 + centred(b) / r0)
    require_for_every_assignment(run, difference_of_means(a, b), general, "a difference of means")

    def weighted(treated: Polynomial, control: Polynomial) -> Polynomial:
        weights = -r1 * r0 * (h - centre)
        return difference_of_means(weights * treated / r1**2, weights * control / r0**2)

    M1 = weighted(
        *(arm.mean - arm.observed_mean for arm in (EXPERIMENT.treated, EXPERIMENT.control))
    )
    M2 = weighted(*(centred(Y[z]) for z in ARMS))
    require_for_every_assignment(run, estimated_bias(), M1 + M2, "b-hat = M_1 + M_2")
    require_for_every_assignment(run, M2, bias_term() + bias_noise(), "M_2")
