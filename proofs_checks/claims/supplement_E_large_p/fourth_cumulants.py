"""The exact steps of the proof of Proposition E.3: cumulants and influences, and three slips."""

from collections.abc import Callable
from itertools import permutations, product
from typing import Any

import numpy as np

from crade_ref.core.arithmetic import Array, Scalar
from crade_ref.reference import ARMS, FinitePopulation, decomposition, unit_terms
from crade_ref.reference.covariances import centred
from crade_ref.reference.matrices import off_diagonal_part
from proofs_checks import Run, claim, erratum, for_all, require_at_most, require_equal, require_less
from proofs_checks.evidence.examples import example
from proofs_checks.evidence.finite_laws import Law
from proofs_checks.evidence.homogeneous_sums import (
    bernoulli_law,
    contrast,
    cumulant_of_Q1,
    cumulant_of_Q2,
    cumulant_of_W,
    g_squared,
    influences,
    kernel_sums,
    quadratic_kernel,
    require_rising,
)
from proofs_checks.instances import rational_populations

SMALL_POPULATIONS = rational_populations(max_n=5, min_arm=1, min_p=1)


def enumerated_cumulant(pop: FinitePopulation, term: Callable) -> Scalar:
    """kappa_4 of sqrt(n) times a term of the reference, over all 2^n assignments."""
    law: Law = bernoulli_law(pop, lambda t: term(pop, t))
    return pop.n**2 * (law.moment(4) - 3 * law.moment(2) ** 2)


@claim(
    "proposition-E.3-linear-cumulant",
    statement="kappa_4(Q_1) is kappa_4(W) times the sum of the f_1(i)^4, and kappa_4(W) is "
    "1 / (r1 r0) - 6.",
    evidence="exact",
    controls={"a flipped sign": {"formula": lambda pop: -cumulant_of_Q1(pop)}},
)
def linear_cumulant(run: Run, formula: Callable = cumulant_of_Q1) -> None:
    @for_all(run, SMALL_POPULATIONS, examples=8)
    def enumeration(pop: FinitePopulation) -> None:
        enumerated = enumerated_cumulant(pop, decomposition.debiased_linear_term)
        require_equal(enumerated, formula(pop), "kappa_4(Q_1)")


@claim(
    "proposition-E.3-quadratic-cumulant",
    statement="Q_2 has the kernel f_2(i, j) = H_ij (y_i + y_j) / (2 sqrt(n)). With m3 and m4 the "
    "moments of W, kappa_4(Q_2) is 8 (m4^2 - 3) M_21 + 96 m3^2 M_22 + 48 (m4 - 1) M_23 + 48 M_24: "
    "the sum over two disjoint pairs cancels.",
    evidence="exact",
    controls={
        "the cycles left out": {
            "formula": lambda pop: cumulant_of_Q2(pop) - 48 * kernel_sums(pop).cycle
        }
    },
)
def quadratic_cumulant(run: Run, formula: Callable = cumulant_of_Q2) -> None:
    @for_all(run, rational_populations(max_n=6, min_p=1), examples=8)
    def enumeration(pop: FinitePopulation) -> None:
        F, W = quadratic_kernel(pop), np.arange(pop.n) % 2 - pop.r1
        term = decomposition.quadratic_term(pop, W + pop.r1)
        require_equal(W @ F @ W, pop.n * pop.r1 * pop.r0 * term, "the kernel")
        enumerated = enumerated_cumulant(pop, decomposition.quadratic_term)
        require_equal(enumerated, formula(pop), "kappa_4(Q_2)")


@claim(
    "proposition-E.3-influences",
    statement="|s_i(z)| is at most twice the largest |Y_i(z) - mean|. With y* the largest y_i^2, "
    "each influence of f_2 is at most y* / n, and their squares add up to at most y* / n^2 times "
    "the sum of the y_i^2. The influences of f_1 have the like bound in g.",
    rests_on=["range-of-leverages", "lemma-A.6", "lemma-A.7"],
    evidence="exact",
    controls={"the smallest for the largest": {"largest": np.min}},
)
def influence_bounds(run: Run, largest: Callable[[Array], Scalar] = np.max) -> None:
    @for_all(run, rational_populations(min_p=1), examples=15)
    def inequalities(pop: FinitePopulation) -> None:
        for z in ARMS:
            y = np.abs(centred(pop.Y(z)))
            s = np.abs(unit_terms.leverage_weighted(pop, z))
            require_rising([s.max(), 2 * largest(pop.covariates.h * y), 2 * largest(y)], "s(z)")
        squares = g_squared(pop) / pop.n, contrast(pop) ** 2 / pop.n
        for influence, square in zip(influences(pop), squares, strict=True):
            require_at_most(influence, largest(square), "an influence")
            require_at_most(influence @ influence, largest(square) * square.sum(), "their squares")


def exponents(count: int) -> list[tuple[int, ...]]:
    """The ways to share four factors of y among so many indices."""
    return [powers for powers in product(range(5), repeat=count) if sum(powers) == 4]


def cycle_sum(H: Array, y: Array, powers: tuple[int, ...]) -> Scalar:
    """The sum over four distinct indices of H_12 H_23 H_34 H_41, each with its power of y."""
    u, v, w, x = (y**power for power in powers)
    return sum(
        H[a, b] * H[b, c] * H[c, d] * H[d, a] * u[a] * v[b] * w[c] * x[d]
        for a, b, c, d in permutations(range(len(y)), 4)
    )


def path_sum(H: Array, first: Array, middle: Array, last: Array) -> Scalar:
    """The sum over three distinct indices of H_12^2 H_23^2, each with its vector."""
    Q = off_diagonal_part(H**2)
    return (middle * (Q @ first)) @ (Q @ last) - middle @ Q**2 @ (first * last)


@claim(
    "proposition-E.3-kernel-sums",
    statement="|M_22| is at most M_23. However four factors of y are shared among the indices, the "
    "sums behind M_21 and M_23 are at most y* times the sum of the y_i^2. A sum over cycles is a "
    "trace, at most 16 times the sum of the y_i^4, less sums of those two kinds.",
    label="eq:eq3",
    rests_on=["lemma-A.6", "lemma-A.7"],
    evidence="exact",
    controls={"cycles that revisit a unit kept in the trace": {"revisits": 0}},
)
def kernel_sum_bounds(run: Run, revisits: int = 1) -> None:
    @for_all(run, SMALL_POPULATIONS, examples=5)
    def inequalities(pop: FinitePopulation) -> None:
        sums, y, H = kernel_sums(pop), contrast(pop), off_diagonal_part(pop.covariates.H)
        fourths, bound = (y**4).sum(), max(y**2) * (y @ y)
        require_at_most(abs(sums.triangle), sums.path, "|M_22| against M_23")
        for a, b in exponents(2):
            require_rising([abs(y**a @ H**4 @ y**b), fourths, bound], "a sum behind M_21")
        for powers in exponents(3):
            require_at_most(abs(path_sum(H, *(y**m for m in powers))), bound, "one behind M_23")
        for a, b, c, d in exponents(4):
            trace = np.trace((H * y**a) @ (H * y**b) @ (H * y**c) @ (H * y**d))
            require_at_most(abs(trace), 16 * fourths, "the trace")
            paths = path_sum(H, y**b, y ** (a + c), y**d) + path_sum(H, y**a, y ** (b + d), y**c)
            revisiting = paths + y ** (a + c) @ H**4 @ y ** (b + d)
            require_equal(trace - revisits * revisiting, cycle_sum(H, y, (a, b, c, d)), "cycles")


SIX_UNITS = "x = (0, 1, 2, 3, 4, 5), Y(1) = (1, 0, 0, 1, 1, 0), Y(0) = 0 and equal arms"


def six_units() -> FinitePopulation:
    """The counterexample of the three errata below."""
    return example(x=[0, 1, 2, 3, 4, 5], y1=[1, 0, 0, 1, 1, 0], y0=[0] * 6, n1=3)


@erratum(
    "proposition-E.3",
    place="Appendix E, proof of Proposition E.3, the influences of f_1",
    kind="slip of the pen",
    severity="trivial",
    in_statement=False,
    summary="The sum of the g_i^4 is said to equal the largest g_i^2 times the sum of the g_i^2. "
    f"It is smaller for {SIX_UNITS}.",
    correction="Write <= for that equality.",
    touches_main_theorem=False,
    printed={"compare": require_equal},
)
def equality_for_a_bound(run: Run, compare: Callable = require_at_most) -> None:
    squares = g_squared(six_units())
    compare(squares @ squares, squares.max() * squares.sum(), "the sum of the g_i^4")


@erratum(
    "proposition-E.3",
    place="Appendix E, proof of Proposition E.3, the bound on kappa_4(Q_1)",
    kind="slip of the pen",
    in_statement=False,
    summary="A bound is multiplied by kappa_4(W), which is negative when r1 r0 > 1/6, that is for "
    f"r1 from 0.22 to 0.78. There the inequality points the wrong way, as for {SIX_UNITS}.",
    correction="Bound |kappa_4(Q_1)| with |kappa_4(W)|, which is what the proof goes on to use.",
    touches_main_theorem=False,
    printed={"size": lambda value: value},
)
def negative_cumulant(run: Run, size: Callable[[Any], Any] = abs) -> None:
    pop = six_units()
    cumulant, squares = enumerated_cumulant(pop, decomposition.debiased_linear_term), g_squared(pop)
    bound = size(cumulant_of_W(pop.r1)) * squares.max() * squares.sum() / pop.n**2
    require_at_most(size(cumulant), bound, "kappa_4(Q_1)")


@erratum(
    "proposition-E.3",
    place="Appendix E, proof of Proposition E.3, the bounds on s_i(z) and M_11",
    kind="slip of the pen",
    severity="trivial",
    in_statement=False,
    summary="These inequalities are strict. The first two are equalities when an outcome is "
    f"constant, and the last when all |y_i| are equal. Both happen for {SIX_UNITS}.",
    correction="Write <= in each.",
    touches_main_theorem=False,
    printed={"compare": require_less},
)
def strict_inequalities(run: Run, compare: Callable = require_at_most) -> None:
    pop = six_units()
    y, y0 = contrast(pop), np.abs(centred(pop.y0))
    left = [
        (y**4).sum(),
        max(np.abs(unit_terms.leverage_weighted(pop, 0))),
        max(pop.covariates.h * y0),
    ]
    right = [max(y**2) * (y @ y), 2 * max(pop.covariates.h * y0), max(y0)]
    require_equal(left, right, "the counterexample attains all three bounds")
    compare(left, right, "the three bounds")
