"""Proposition 3: the residuals of i.i.d. data are o(sqrt(n)). With its exact steps."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from crade_ref.arithmetic import RATIONAL, Arithmetic, Array
from crade_ref.reference import FinitePopulation
from crade_ref.reference.covariances import centred, mean
from crade_ref.reference.unit_terms import residuals
from proofs_checks import Run, claim, for_all, require_at_most, require_equal
from proofs_checks.asymptotics.families import fitted
from proofs_checks.asymptotics.limits import require_vanishes
from proofs_checks.instances import rational_populations
from proofs_checks.superpopulations import (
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
    dimension=lambda n: round(n ** (1 / 3)),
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
    section="5",
    rests_on=[
        "proposition-2",
        "proposition-3-residuals",
        "proposition-3-rank-one",
        *(f"lemma-H.{number}" for number in (4, 5, 6, 7)),
    ],
    evidence="simulated",
    caveat="The check is that max |e_i| / sqrt(n) falls like a power of n, with half the exponent "
    "that theory gives for each law. It does not test the term sqrt(p / n).",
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


@claim(
    "proposition-3-residuals",
    statement="For R equal to the outcomes less any constant, e_i = R_i - mean(R) - (H R)_i and "
    "(H R)_i^2 <= H_ii sum R_j^2.",
    section="H",
    rests_on=["hat-matrix"],
    evidence="exact",
    controls={"H_ii^2 for H_ii": {"power": 2}},
)
def residuals_by_leverage(run: Run, power: int = 1) -> None:
    @for_all(run, rational_populations(min_p=1))
    def bounds(pop: FinitePopulation) -> None:
        R = pop.y1 - pop.y0[0]
        f = pop.covariates.H @ R
        require_equal(residuals(pop, 1), R - mean(R) - f, "the residuals")
        require_at_most(f**2, pop.covariates.h**power * (R @ R), "the squared fitted values")


def left_out_products(W: Array, R: Array, arithmetic: Arithmetic) -> Array:
    """For each i, W_i' (the Gram matrix of the other rows)^-1 sum_{j != i} W_j R_j."""
    solved = arithmetic.solve(W.T @ W, W.T)
    own = (W * solved.T).sum(axis=1)
    return ((W @ (solved @ R)).T - own * R.T) / (1 - own)


@claim(
    "proposition-3-rank-one",
    statement="W'PW = W'W - n w w' for the mean row w. The proof's two Sherman-Morrison formulas "
    "hold: for the inverse of that matrix, and for leaving out one row of W.",
    assumptions="The centred columns of W are linearly independent.",
    section="H",
    evidence="exact",
    controls={"a flipped sign in the denominator": {"sign": 1}},
)
def rank_one_updates(run: Run, sign: int = -1) -> None:
    @for_all(run, rational_populations(max_n=6, min_p=1), examples=15)
    def updates(pop: FinitePopulation) -> None:
        n, R, identity = pop.n, pop.y1, RATIONAL.array(np.eye(pop.covariates.p))
        W = pop.covariates.X + pop.y0[: pop.covariates.p]
        w, inverse = mean(W), RATIONAL.solve(W.T @ W, identity)
        require_equal(W.T @ pop.covariates.P @ W, W.T @ W - n * np.outer(w, w), "W'PW")
        update = n * np.outer(inverse @ w, inverse @ w) / (1 + sign * n * w @ inverse @ w)
        require_equal(inverse + update, pop.covariates.precision / (n - 1), "the inverse of W'PW")

        # Rows of the identity keep the Gram matrix invertible whichever row is left out.
        W, R = np.vstack([W, identity]), np.concatenate([R, R[: len(identity)]])
        for unit, product in enumerate(left_out_products(W, R, RATIONAL)):
            others = np.delete(W, unit, axis=0)
            slope = RATIONAL.solve(others.T @ others, others.T @ np.delete(R, unit))
            require_equal(product, W[unit] @ slope, f"the product without row {unit}")
