"""Proposition 1: the p largest squares of i.i.d. outcomes are a vanishing share of them all."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

from crade_ref.arithmetic import RATIONAL
from crade_ref.reference.covariances import centred, mean
from proofs_checks import Run, claim, erratum, for_all, require_at_most
from proofs_checks.asymptotics.families import large_p
from proofs_checks.asymptotics.limits import require_vanishes
from proofs_checks.claims.inference_steps import largest_squares
from proofs_checks.finite_laws import Law, law_of, law_of_sum
from proofs_checks.superpopulations import distance_from_zero, root_p

Sampler = Callable[[np.random.Generator, int], np.ndarray]

REPS = 200

# The top share a of t3 outcomes holds a share of order a^(1/3) of the squares, and a = n^(-1/2).
RATE = 1 / 6

FINITE_VARIANCE: Mapping[str, Sampler] = {
    "bounded, mean 100": lambda rng, size: 100 + rng.uniform(-1, 1, size),
    "lognormal, small scale": lambda rng, size: rng.lognormal(size=size) / 100,
    "t3": lambda rng, size: rng.standard_t(3, size) / 2,
}


def top_sum(y: np.ndarray, p: int) -> float:
    """The sum of the p largest squared deviations, over n."""
    return np.partition(centred(y) ** 2, -p)[-p:].sum() / len(y)


def rare_events(rng: np.random.Generator, size: int) -> np.ndarray:
    """Variance about 1/2 at every n, but from a law that changes: some p units hold it all."""
    chance = root_p(size) / size
    return (rng.random(size) < chance) / np.sqrt(2 * chance)


@claim(
    "proposition-1",
    label="proposition:justify-sum-of-max-p-o(n)",
    statement="The sum of the p largest (Y_i - mean)^2, divided by n, tends to 0 in probability: "
    "Assumption 5 holds with high probability.",
    assumptions="p = o(n). The Y_i are i.i.d., of finite variance, from one law for all n.",
    section="5",
    rests_on=["proposition-1-bounds", "proposition-1-quantile"],
    evidence="simulated",
    controls={
        "p = 0.3 n": {"dimension": large_p},
        "an infinite variance": {"laws": {"Cauchy": lambda rng, size: rng.standard_cauchy(size)}},
        "a law that changes with n": {"laws": {"rare events": rare_events}},
    },
)
def largest_squares_vanish(
    run: Run,
    laws: Mapping[str, Sampler] = FINITE_VARIANCE,
    dimension: Callable[[int], int] = root_p,
) -> None:
    # A small sample misses the far tail, so the share of heavy outcomes only falls from about 400.
    ns = run.size((400, 25600), (400, 1600, 25600, 204800))
    for name, sample in laws.items():
        figures = [
            distance_from_zero([top_sum(sample(run.rng, n), dimension(n)) for _ in range(REPS)])
            for n in ns
        ]
        require_vanishes(run, f"{name}: top sum / n", ns, figures, rate=RATE, comparisons=len(laws))


@claim(
    "proposition-1-bounds",
    statement="The p largest (U_i - mean)^2 add up to at most 2 p mean^2 plus twice the p largest "
    "U_i^2. If p or more U_i^2 reach a level, the p largest add up to at most those that do.",
    section="H",
    evidence="exact",
    controls={"no term for the mean": {"weight": 0}},
)
def top_sum_bounds(run: Run, weight: int = 2) -> None:
    def bounds(values: list[int], p: int) -> None:
        U, p = RATIONAL.array(values), min(p, len(values))
        top = largest_squares(U, p)
        bound = weight * p * mean(U) ** 2 + 2 * top
        require_at_most(largest_squares(centred(U), p), bound, "the centred top sum")
        for level in U**2:
            reached = U[level <= U**2]
            if len(reached) >= p:
                require_at_most(top, sum(reached**2), f"the top sum, by the level {level}")

    # One unit on the far side of the rest is where centring enlarges a square the most.
    bounds([-1] + [1] * 9, 1)
    for_all(run, st.lists(st.integers(-9, 9), min_size=1, max_size=8), st.integers(1, 8))(bounds)


@claim(
    "proposition-1-quantile",
    statement="If each of n units reaches a level independently with chance e, then n e / 2 or "
    "fewer do with probability at most exp(-3 n e / 32).",
    section="H",
    rests_on=["lemma-H.1"],
    evidence="exact",
    controls={"1/2 for 3/32": {"constant": Fraction(1, 2)}},
)
def enough_reach_the_quantile(run: Run, constant: Fraction = Fraction(3, 32)) -> None:
    @for_all(run, st.integers(1, 60), st.integers(1, 19))
    def binomial_tail(n: int, twentieths: int) -> None:
        e = Fraction(twentieths, 20)
        count = law_of_sum([Law({0: 1 - e, 1: e})] * n)
        tail = count.expect(lambda value: value <= n * e / 2)
        require_at_most(tail, math.exp(-constant * n * e), "the lower tail")


@erratum(
    "proposition-1",
    place="Appendix H, proof of Proposition 1, choice of c_n1",
    kind="slip of the pen",
    in_statement=False,
    summary="Chebyshev's bound loses its factor var(U_1): p mean^2 < sqrt(p / n) is given a "
    "probability of at least 1 - sqrt(p / n). With U = +-10, n = 4 and p = 1 it has 3/8, not 1/2.",
    correction="1 - var(U_1) sqrt(p / n), which also tends to 1.",
    touches_main_theorem=False,
    printed={"factor": lambda law: 1},
)
def variance_in_chebyshev(run: Run, factor: Callable = lambda law: law.variance) -> None:
    n, root_of_share = 4, Fraction(1, 2)
    for scale in (Fraction(10), Fraction(1), Fraction(3, 4)):
        U = Law.uniform(-1, 1).scaled(scale)
        chance = law_of(mean, [U] * n).expect(lambda value: value**2 < root_of_share)
        require_at_most(1 - factor(U) * root_of_share, chance, f"the chance at U = +-{scale}")


@erratum(
    "proposition-1",
    place="Appendix H, proof of Proposition 1, its aim and its last display",
    kind="slip of the pen",
    in_statement=False,
    summary="The sum of the p largest squares is said to be o(1). For U = +-1 it is p.",
    correction="Divide the sum by n, as the statement and the middle of the proof do.",
    touches_main_theorem=False,
    printed={"divisor": lambda n: 1},
)
def missing_divisor(run: Run, divisor: Callable[[int], int] = lambda n: n) -> None:
    ns = (16, 64, 256)
    sums = [largest_squares(np.resize([1, -1], n), root_p(n)) / divisor(n) for n in ns]
    require_vanishes(run, "the top sum", ns, sums, rate=1 / 2)
