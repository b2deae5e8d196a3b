"""Proposition 3: the residuals of i.i.d. data are o(sqrt(n))."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from crade_ref.reference.covariances import centred
from proofs_checks import Run, claim
from proofs_checks.evidence.families import fitted, very_small_p
from proofs_checks.evidence.ladders import require_vanishes
from proofs_checks.evidence.superpopulations import (
    HEAVY,
    NORMAL,
    SKEWED,
    Draw,
    Model,
    distance_from_zero,
)

Outcomes = Callable[[Draw], np.ndarray]

# The largest of heavy outcomes falls so slowly against sqrt(n) that it takes a long ladder to see.
SMALL_P = replace(
    NORMAL,
    name="normal entries, p = n^(1/3)",
    dimension=very_small_p,
    quick=(200, 6400),
    full=(200, 800, 6400, 25600),
)


def pareto_tails(draw: Draw) -> np.ndarray:
    """A function of two normal entries, with a mean of 100 and moments only below order 3."""
    size = special.ndtr(draw.V[:, 0]) ** (-1 / 3)
    return 100 + np.sign(draw.V[:, 1]) * size / 2


def folded_entry(draw: Draw) -> np.ndarray:
    """Not linear in the covariates, and with tails as heavy as theirs."""
    return 100 + abs(draw.V[:, 0]) + draw.signal


def squared_length(draw: Draw) -> np.ndarray:
    """Outcomes that follow the leverages."""
    return (draw.V**2 - 1).sum(axis=1) / np.sqrt(8 * draw.p)


def infinite_variance(draw: Draw) -> np.ndarray:
    """Cauchy noise."""
    return draw.signal + draw.rng.standard_cauchy(draw.n) / 8


def largest_residual(draw: Draw, outcomes: Outcomes) -> float:
    """max |e_i| / sqrt(n)."""
    y = centred(outcomes(draw))
    return abs(y - fitted(draw.basis, y)).max() / np.sqrt(draw.n)


def require_small_residuals(
    run: Run, cases: Sequence[tuple[Model, Outcomes]], *, rate: float, reps: int
) -> None:
    """Require that max |e_i| / sqrt(n) falls like a power of n in each case."""
    for model, outcomes in cases:
        draws = model.along(run.settings, partial(largest_residual, outcomes=outcomes), reps=reps)
        require_vanishes(
            run,
            f"{model.name}, {outcomes.__name__.replace('_', ' ')}: max |e_i| / sqrt(n)",
            model.ladder(run.settings),
            [distance_from_zero(each) for each in draws],
            rate=rate,
            comparisons=2 * len(cases),
        )


@claim(
    "proposition-3",
    label="prop:justify-assumption-3",
    statement="With probability tending to 1, max |e_i| / sqrt(n) is (17) at most a constant times "
    "sqrt(p / n) + n^(-delta) if p = o(n), and (18) at most a constant times n^(-delta) if "
    "limsup p / n < 1, for some delta > 0. The outcomes need not be linear in the covariates.",
    assumptions="(X_i, Y_i) are i.i.d., with X_i as in Proposition 2. Y_i has a bounded moment of "
    "order 2 + eta for (17), and of order 4 + eta for (18).",
    rests_on=[
        "proposition-2",
        "proposition-3-residuals",
        "proposition-3-rank-one",
        *(f"lemma-H.{number}" for number in (4, 5, 6, 7)),
    ],
    evidence="simulated",
    caveat="A proof needs Proposition 2, in (17) with p / n tending to 0, which its caveat "
    "discusses; and for (18) the random matrix theory of Lemmas H.5 and H.6. The check is that "
    "max |e_i| / sqrt(n) falls like a power of n, with half the exponent that theory gives for "
    "each law. It does not test the term sqrt(p / n).",
    controls={
        "an infinite variance in (17)": {"small_p": [(SMALL_P, infinite_variance)]},
        "an infinite variance in (18)": {"small_p": [], "large_p": [(SKEWED, infinite_variance)]},
    },
)
def residuals_are_small(
    run: Run,
    small_p: Sequence[tuple[Model, Outcomes]] = ((SMALL_P, pareto_tails),),
    large_p: Sequence[tuple[Model, Outcomes]] = ((HEAVY, folded_entry), (SKEWED, squared_length)),
) -> None:
    # The largest of n Pareto outcomes is of order n^(1/3); the proof of (18) has n^(1/4).
    require_small_residuals(run, small_p, rate=1 / 6, reps=150)
    require_small_residuals(run, large_p, rate=1 / 4, reps=run.size(100, 60))
