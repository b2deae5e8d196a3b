"""Lemma F.1: the covariances of products of treatment indicators."""

import sympy

from crade_ref.moments import Z, covariance
from proofs_checks import Run, claim, erratum, require_equal
from proofs_checks.instances import average
from proofs_checks.notation import EXPERIMENT, n, n1
from proofs_checks.proving import require_identity, require_nonnegative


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
