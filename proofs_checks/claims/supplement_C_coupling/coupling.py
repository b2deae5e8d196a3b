"""Appendix C: Hajek's coupling, and what it costs to put T for Z."""

from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from itertools import permutations
from math import comb, factorial

import numpy as np

from crade_ref.core.arithmetic import Array
from crade_ref.reference.covariances import centred
from proofs_checks import Run, claim, require, require_equal
from proofs_checks.evidence import families
from proofs_checks.evidence.families import Family, Rung, ladder, sampled_ladder
from proofs_checks.evidence.finite_laws import Law
from proofs_checks.evidence.hajek import CoupledLaw, coupling_law
from proofs_checks.evidence.homogeneous_sums import coupled_sums
from proofs_checks.evidence.ladders import require_vanishes, root_mean_square
from proofs_checks.prover.coupled_moments import (
    centred_a,
    distinct_sums,
    linear_given,
    norms,
    over_sizes,
    quadratic_given,
)

COUPLED_FAMILIES = (families.LARGE_P_HEAVY, families.LARGE_P_WORST, families.MOSTLY_QUADRATIC)
EXACT_FAMILIES = (families.SMALL_P_HEAVY, families.LARGE_P_WORST)

# About sqrt(n) units are switched, so a difference has a standard deviation of order n^(1/4).
RATE = 1 / 4


def first_repair_only(n: int, n1: int) -> CoupledLaw:
    """A wrong coupling, which always switches the first units of the surplus arm."""
    law = coupling_law(n, n1)
    first: dict[bytes, np.ndarray] = {}
    Z = [first.setdefault(t.tobytes(), z) for t, z in zip(law.T, law.Z, strict=True)]
    return law._replace(Z=np.array(Z))


def marginal(rows: np.ndarray, probability: Array) -> dict[tuple, Fraction]:
    """The probability of each distinct row."""
    return Law.of(zip(map(tuple, rows.tolist()), probability, strict=True)).masses


def designs(run: Run, quick: int, full: int) -> list[tuple[int, int]]:
    """Every n and n1 up to a size."""
    largest = run.size(quick, full)
    run.note(f"Every design with at most {largest} units, in rationals.")
    return [(n, n1) for n in range(2, largest + 1) for n1 in range(1, n)]


@claim(
    "hajek-coupling",
    statement="Switching a uniform sample of the surplus arm of a Bernoulli assignment T gives a "
    "completely randomized Z. The number of switched units has mean square n r1 r0.",
    evidence="exact",
    controls={"the first units switched, not a sample": {"law": first_repair_only}},
)
def marginals(run: Run, law: Callable[[int, int], CoupledLaw] = coupling_law) -> None:
    for n, n1 in designs(run, 7, 10):
        T, Z, probability = law(n, n1)
        r1 = Fraction(n1, n)
        require_equal(Z.sum(axis=1), n1, "the size of the treated arm")
        require_equal([*marginal(Z, probability).values()], Fraction(1, comb(n, n1)), "P(Z = z)")
        of_T = marginal(T, probability)
        bernoulli = [r1 ** sum(t) * (1 - r1) ** (n - sum(t)) for t in of_T]
        require_equal([*of_T.values()], bernoulli, "P(T = t)")
        require_equal(probability.sum(), 1, "the total probability")
        switched = (T != Z).sum(axis=1).astype(object)
        require_equal(probability @ switched**2, n * r1 * (1 - r1), "the mean square")


@claim(
    "proposition-C.2-random-order",
    statement="Given that T treats m units, T and Z treat the first m and the first n1 units of a "
    "uniformly random order.",
    rests_on=["hajek-coupling"],
    evidence="exact",
    controls={"the first units switched, not a sample": {"law": first_repair_only}},
)
def random_order(run: Run, law: Callable[[int, int], CoupledLaw] = coupling_law) -> None:
    for n, n1 in designs(run, 5, 7):
        T, Z, probability = law(n, n1)
        ranks = np.array([*permutations(range(n))])
        for m in range(n + 1):
            given = T.sum(axis=1) == m
            chances = probability[given] / probability[given].sum()
            counts = Counter(map(tuple, np.hstack([ranks < m, ranks < n1]).tolist()))
            expected = {pair: Fraction(count, factorial(n)) for pair, count in counts.items()}
            same = marginal(np.hstack([T, Z])[given], chances) == expected
            require(same, f"the law given m = {m}, at n = {n} and n1 = {n1}")


def first_order_norm(rung: Rung, centre: Callable[[Array], Array]) -> float:
    """The exact L2 norm of the sum of (Z_i - T_i) y_i, over sqrt(n)."""
    y = centre(rung.y1)
    return np.sqrt(over_sizes(lambda m: linear_given(y, rung.n1, m), rung.n, rung.n1) / rung.n)


@claim(
    "proposition-C.1",
    statement="The sum of (Z_i - T_i) y_i is o_p(sqrt(n)).",
    assumptions="Assumption 1; the y_i sum to zero, and their squares to O(n).",
    label="proposition:first-order-hajek-coupling",
    rests_on=["proposition-C.1-moment"],
    evidence="simulated",
    controls={"y not centred": {"centre": lambda y: y}},
)
def proposition_c1(run: Run, centre: Callable[[Array], Array] = centred) -> None:
    ns = ladder(run.settings)
    for family in EXACT_FAMILIES:
        sizes = [first_order_norm(rung, centre) for rung in family.along(ns)]
        require_vanishes(run, f"{family.name}: exact L2 norm over sqrt(n)", ns, sizes, rate=RATE)


def second_order_norm(rung: Rung) -> float:
    """The exact L2 norm of D, the sum of (Z_i Z_j - T_i T_j) times the centred A, over sqrt(n)."""
    n, n1 = rung.n, rung.n1
    sums = distinct_sums(norms(centred_a(rung.reference)))
    return np.sqrt(over_sizes(lambda m: quadratic_given(sums, n, n1, m), n, n1) / n)


@claim(
    "proposition-C.2",
    statement="The sum over pairs of (Z_i Z_j - T_i T_j) times the centred A_ij is o_p(sqrt(n)).",
    assumptions="Assumption 1; the y_i of A = H diag{y} sum to zero, and their squares to O(n).",
    label="proposition:second-order-hajek-coupling",
    rests_on=["proposition-C.2-moment", "proposition-C.2-bounds", "proposition-C.2-counts"],
    evidence="simulated",
    controls={"squares that sum to n^2": {"among": (families.GROWING,)}},
)
def proposition_c2(run: Run, among: tuple[Family, ...] = EXACT_FAMILIES) -> None:
    ns = ladder(run.settings)
    for family in among:
        sizes = [second_order_norm(rung) for rung in family.along(ns)]
        require_vanishes(run, f"{family.name}: exact L2 norm over sqrt(n)", ns, sizes, rate=RATE)


@claim(
    "proposition-C.3",
    statement="With T for Z in the linear and quadratic terms of `db`, the remainder is still "
    "o_p(n^-1/2).",
    assumptions="Assumptions 1 and 2, and the first half of Assumption 3.",
    label="prop:decompose-taudb-with-Ti",
    rests_on=["proposition-B.3", "proposition-C.1", "proposition-C.2", "proposition-C.3-split"],
    evidence="simulated",
    controls={
        "T independent of Z": {"pair": lambda error: np.roll(error, 1)},
        "the sign of the quadratic term flipped": {"sign": -1},
    },
    group="homogeneous sums",
)
def proposition_c3(run: Run, pair: Callable = lambda error: error, sign: int = 1) -> None:
    ns = sampled_ladder(run.settings)
    for family in COUPLED_FAMILIES:
        draws = [coupled_sums(run.settings, family, n) for n in ns]
        sizes = [root_mean_square(pair(error) - Q1 - sign * Q2) for Q1, Q2, error in draws]
        name = f"{family.name}: L2 norm of sqrt(n) times the remainder"
        require_vanishes(run, name, ns, sizes, rate=RATE, comparisons=len(COUPLED_FAMILIES))
