"""The exact steps in the proof of Proposition 4."""

from collections.abc import Callable
from fractions import Fraction

from crade_ref.moments import Polynomial, vector
from crade_ref.reference import FinitePopulation, efficiency
from crade_ref.reference.covariances import centred, scaled_variance, variance
from crade_ref.reference.matrices import diagonal_part
from proofs_checks import (
    Run,
    claim,
    for_all,
    require_at_most,
    require_equal,
)
from proofs_checks.claims.supplement_H_assumptions.corollary_1_steps import leverage_errors
from proofs_checks.evidence.finite_laws import Law, law_of, laws
from proofs_checks.instances import rational_populations
from proofs_checks.notation import S2, H, I, S, apply, i
from proofs_checks.proving import require_identity


@claim(
    "proposition-4-split",
    statement="If the effects are a constant plus noise plus a linear function of X, then "
    "S^2_{H,tau} is the scaled variance of the noise, plus the variance of the linear part, plus "
    "twice their covariance.",
    rests_on=["hat-matrix", "order-of-inflations"],
    evidence="proved",
    controls={"the whole variance of the noise": {"weights": I}},
)
def split_of_the_effects(run: Run, weights: Polynomial = H) -> None:
    noise, linear = vector("a")[i], apply(H, vector("b")[i])
    parts = S2(noise, weights) + S2(linear) + 2 * S(I, noise, linear)
    require_identity(run, S2(1 + linear + noise, H), parts, "S^2_{H,tau} = M1 + M2 + 2 M3")


def weighted_variance_error(pop: FinitePopulation) -> tuple[Fraction, Fraction]:
    """|S^2_{diag{H},tau} - alpha S^2_tau|, and its bound max |H_ii - alpha| S^2_tau."""
    tau = pop.y1 - pop.y0
    weighted = scaled_variance(diagonal_part(pop.covariates.H), tau)
    error = abs(weighted - efficiency.alpha(pop) * variance(tau))
    return error, max(leverage_errors(pop)) * variance(tau)


@claim(
    "proposition-4-moments",
    statement="For i.i.d. noise of variance v and any mean, given X, S^2_{H,noise} has the mean "
    "v p / (n - 1). The noise's covariance with a has mean 0 and variance v S^2_a / (n - 1). "
    "Also |S^2_{diag{H},tau} - alpha S^2_tau| <= max |H_ii - alpha| S^2_tau.",
    rests_on=["lemma-H.3"],
    evidence="exact",
    controls={"n for n - 1": {"divisor": lambda size: size}},
)
def moments_of_the_parts(run: Run, divisor: Callable[[int], int] = lambda size: size - 1) -> None:
    @for_all(run, rational_populations(max_n=5, min_p=1), laws(most_values=2), examples=15)
    def moments(pop: FinitePopulation, law: Law) -> None:
        noise, scale = [law] * pop.n, law.variance / divisor(pop.n)
        M1 = law_of(lambda values: scaled_variance(pop.covariates.H, values), noise)
        M3 = law_of(lambda values: values @ centred(pop.y1) / (pop.n - 1), noise)
        require_equal(M1.mean, scale * pop.covariates.p, "the mean of M1")
        require_equal([M3.mean, M3.variance], [0, scale * variance(pop.y1)], "the moments of M3")
        require_at_most(*weighted_variance_error(pop), "the error of alpha for H_ii")
