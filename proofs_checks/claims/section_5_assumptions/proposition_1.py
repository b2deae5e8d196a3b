"""Proposition 1: the p largest squares of i.i.d. outcomes are a vanishing share of them all."""

from collections.abc import Callable, Mapping
from fractions import Fraction

import numpy as np

from crade_ref.reference.covariances import centred, mean
from proofs_checks import Run, claim, erratum, require_at_most
from proofs_checks.claims.supplement_F_inference.inference_steps import largest_squares
from proofs_checks.evidence.families import large_p
from proofs_checks.evidence.finite_laws import Law, law_of
from proofs_checks.evidence.ladders import require_vanishes
from proofs_checks.evidence.superpopulations import distance_from_zero, root_p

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
    rests_on=["proposition-1-bounds", "proposition-1-quantile"],
    evidence="simulated",
    caveat="A proof needs Bernstein's inequality (Lemma H.1) and dominated convergence. The sum "
    "of the p largest is no polynomial, so the prover cannot bound it.",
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
