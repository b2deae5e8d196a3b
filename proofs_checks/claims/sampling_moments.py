"""Lemmas A.4, A.5 and F.1: moments of sampling without replacement."""

from fractions import Fraction

import numpy as np
import sympy

from crade_ref.moments import Z, covariance, vector
from crade_ref.reference import FinitePopulation, covariances
from proofs_checks import Run, claim, erratum, for_all, require_at_most, require_equal
from proofs_checks.instances import assignments, average, rational_populations
from proofs_checks.notation import EXPERIMENT, S2, centred, i, n, n1, r0, r1, total
from proofs_checks.proving import require_identity, require_nonnegative, require_shipped, squares

y = vector("y")[i]


@claim(
    "lemma-A.4",
    statement="The total of y over the treated units has variance n1 n0 / (n (n - 1)) times the "
    "sum of the squared deviations of y.",
    assumptions="Complete randomization of n >= 2 units.",
    label="lem:variance-of-swr-mean",
    section="A",
    evidence="proved",
    controls={"n for n - 1": {"divisor": n}},
)
def lemma_a4(run: Run, divisor: sympy.Expr = n - 1) -> None:
    formula = n1 * (n - n1) / (n * divisor) * squares(centred(y), i)
    require_identity(run, EXPERIMENT.variance(total(Z[i] * y, i)), formula, "the variance")
    require_shipped(
        run,
        "variance over all assignments",
        formula,
        lambda x: average(lambda z: (z @ covariances.centred(x["y"])) ** 2, x.pop.n, x.pop.n1),
    )


@claim(
    "lemma-A.5",
    statement="The treated mean of y is within O_p(n^-1/2) of the mean over all units: n times "
    "its mean squared error is (r0 / r1) S^2_y, and Chebyshev's inequality does the rest.",
    assumptions="S^2_y is bounded, and r1 has a limit in (0, 1).",
    label="lem:order-sample-mean",
    section="A",
    rests_on=["lemma-A.4"],
    evidence="proved",
    controls={"the rate 1/n": {"scale": n**2}},
)
def lemma_a5(run: Run, scale: sympy.Expr = n) -> None:
    error = total(Z[i] * centred(y), i) / n1
    scaled = scale * EXPERIMENT.expectation(error**2)
    require_identity(run, scaled, r0 / r1 * S2(y), "n times the mean squared error")

    @for_all(run, rational_populations(min_arm=1, max_p=0), examples=10)
    def chebyshev(pop: FinitePopulation) -> None:
        Z = np.array(list(assignments(pop.n, pop.n1)))
        scaled_errors = pop.n * (Z @ covariances.centred(pop.y1) / pop.n1) ** 2
        bound = pop.r0 / pop.r1 * covariances.variance(pop.y1)
        for t in (1, 2, 4):
            large = np.count_nonzero(scaled_errors > t * bound)
            require_at_most(large, Fraction(len(Z), t), "the assignments with a large error")


def pair_covariance(indices: str) -> sympy.Expr:
    """cov(Z_i Z_j, Z_k Z_l), where different letters in `indices` are different units."""
    a, b, c, d = (Z[index] for index in indices)
    return covariance(a * b, c * d, EXPERIMENT.law).coefficient(1)


def require_order_one_over_n(run: Run, value: sympy.Expr) -> None:
    """Require -1/n <= value <= 0 whenever both arms have two units or more."""
    more1, more0 = sympy.symbols("more1 more0")
    scaled = (n * value).subs({n: 4 + more1 + more0, n1: 2 + more1})
    require_nonnegative(run, -scaled, "the covariance is at most 0", up_to={})
    require_nonnegative(run, scaled + 1, "the covariance is at least -1/n", up_to={})


@claim(
    "lemma-F.1",
    statement="cov(Z_i Z_j, Z_k Z_l) = O(1/n). It lies between -1/n and 0, and n times it tends "
    "to -4 r1^3 r0.",
    assumptions="i, j, k and l are distinct, and each arm has two units or more. The limit needs "
    "Assumption 1.",
    label="lem:order-of-cov-zizj-zkzl",
    section="F",
    evidence="proved",
    controls={"the same pair twice": {"indices": "ijij"}},
)
def lemma_f1(run: Run, indices: str = "ijkl") -> None:
    value = pair_covariance(indices)
    require_order_one_over_n(run, value)
    both = n1 * (n1 - 1) / (n * (n - 1))
    all_four = both * (n1 - 2) * (n1 - 3) / ((n - 2) * (n - 3))
    require_identity(run, value, all_four - both**2, "in the proof, the falling factorials")

    share, step = sympy.symbols("r1 step")
    in_steps = sympy.cancel((n * value).subs(n1, share * n).subs(n, 1 / step))
    require_identity(run, in_steps.subs(step, 0), -4 * share**3 * (1 - share), "the limit")

    for size, treated in [(4, 2), (7, 5), (9, 4)]:
        two = average(lambda z: int(z[:2].prod()), size, treated)
        four = average(lambda z: int(z[:4].prod()), size, treated)
        require_equal(four - two**2, value.subs({n: size, n1: treated}), "the enumerated value")
    run.note("Enumeration at n = 4, 7 and 9 gives the same values.")


@erratum(
    "lemma-F.1",
    place="Lemma F.1, statement",
    kind="slip of the pen",
    in_statement=True,
    summary="The statement does not say that the four indices differ. With one in common, the "
    "covariance tends to r1^3 r0, not to 0. The proof and the lemma's one use take them distinct.",
    correction="Add: for distinct i, j, k and l.",
    touches_main_theorem=False,
    printed={"indices": "ijil"},
)
def distinct_indices(run: Run, indices: str = "ijkl") -> None:
    limit = sympy.limit(pair_covariance(indices).subs(n1, n / 2), n, sympy.oo)
    require_equal(limit, 0, "the limit of the covariance with equal arms")
