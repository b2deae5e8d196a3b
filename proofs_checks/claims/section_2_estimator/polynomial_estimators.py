"""The estimators, as the paper prints them, are the polynomials in Z that the proofs work with."""

from collections.abc import Callable
from fractions import Fraction
from itertools import product

import numpy as np

from crade_ref.moments import Polynomial, Z
from crade_ref.moments.estimators import Arm
from crade_ref.reference import estimators
from proofs_checks import Run, claim, erratum, require_equal
from proofs_checks.claims.supplement_G_rivals.unbiased_rivals import contrast
from proofs_checks.evidence.examples import example
from proofs_checks.notation import (
    EXPERIMENT,
    H,
    Y,
    apply,
    h,
    i,
    n,
    n1,
    r0,
    r1,
    total,
    transpose,
)
from proofs_checks.proving import require_identity


def arm_mean(arm: Arm, x: Polynomial) -> Polynomial:
    """The mean of x over the units i of the arm."""
    return (total(arm.holds(i) * x, i) / arm.m).substitute(total(Z[i], i), n1)


def deviation(arm: Arm, x: Polynomial) -> Polynomial:
    """x_i less its mean over the arm."""
    return x - arm_mean(arm, x)


def prediction(arm: Arm) -> Polynomial:
    """beta-hat' (X_i - mean) with the slope (5); X_i' S_X^-2 X_j is (n - 1) H_ij."""
    covariance = arm_mean(arm, deviation(arm, H) * deviation(arm, Y[arm.z])) * arm.m / (arm.m - 1)
    return (n - 1) * transpose(covariance)


def adjusted(arm: Arm) -> Polynomial:
    """One arm's half of equation (2)."""
    return arm_mean(arm, Y[arm.z] - prediction(arm))


def debiased(arm: Arm) -> Polynomial:
    """One arm's half of equation (7)."""
    return adjusted(arm) + r1 * r0 * arm_mean(arm, h * deviation(arm, Y[arm.z])) / arm.r**2


def cma(arm: Arm) -> Polynomial:
    """One arm's half of the estimator of Appendix G.1."""
    m, u = arm.m, deviation(arm, Y[arm.z])
    two, three = m * (m - 1) / (n * (n - 1)), m * (m - 1) * (m - 2) / (n * (n - 1) * (n - 2))
    C = n / m**3 * (m / n - 3 * two + 2 * three) / three * m**3 / n**3
    towards_mean = apply(H, arm.holds(i)) / m
    distance = (n - 1) * (h - 2 * towards_mean + arm_mean(arm, towards_mean))
    return (
        arm_mean(arm, Y[arm.z] - (m - 1) * n / (m * (n - 1)) * prediction(arm))
        + arm.k / (m - 1) * arm_mean(arm, h * u)
        - C * n / (n - 1) * arm_mean(arm, distance * u)
    )


def swap_difference(order: int) -> Fraction:
    """The mixed difference of `adj` over `order` swaps of a treated and a control unit.

    It is zero for every polynomial in Z of lower degree.
    """
    x = np.array([0, 1, 3, 4, 2, 7, 5, 9])
    pop = example(x=x, y1=x**2, y0=0 * x, n1=4)
    difference = Fraction(0)
    for swapped in product((0, 1), repeat=order):
        z = np.ravel([(1 - swap, swap) for swap in swapped] + [(1, 0)] * (pop.n1 - order))
        difference += (-1) ** sum(swapped) * estimators.adjusted(pop.observe(z))
    return difference


@claim(
    "estimators-as-polynomials",
    statement="With m units in an arm, k outside, and u the outcomes less the arm's mean, the "
    "arm's half of `adj` is its mean less (n - 1) sum_ij H_ij u_j / (m (m - 1)), and `db` adds "
    "k sum_i H_ii u_i / m^2. These and `cma` are cubic polynomials in Z.",
    assumptions="Each arm has two units or more; three for `cma`.",
    label="eq:db",
    rests_on=["hat-matrix"],
    evidence="proved",
    controls={"`adj` for `db`": {"debiased": adjusted}},
)
def estimators_as_polynomials(run: Run, debiased: Callable = debiased) -> None:
    for name, half in {"db": debiased, "adj": adjusted, "cma": cma}.items():
        require_identity(run, contrast(half), EXPERIMENT.estimator(name), f"{name} as printed")


@erratum(
    "estimators-as-polynomials",
    place="Section 1.1, after equation (5)",
    kind="slip of the pen",
    in_statement=False,
    summary="`adj` is called a quadratic function of Z. Its slope centres the outcomes at the "
    "arm's mean, which makes it cubic: a third difference over swaps of units is not zero.",
    correction="It is cubic, and quadratic up to the remainder of equation (6).",
    touches_main_theorem=False,
    printed={"degree": 2},
)
def degree_of_adj(run: Run, degree: int = 3) -> None:
    require_equal(swap_difference(degree + 1), 0, f"the difference of order {degree + 1}")
