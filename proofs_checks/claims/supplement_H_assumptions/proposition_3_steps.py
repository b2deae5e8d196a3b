"""The exact steps in the proof of Proposition 3."""

import numpy as np

from crade_ref.core.arithmetic import RATIONAL, Arithmetic, Array
from crade_ref.reference import FinitePopulation
from crade_ref.reference.covariances import mean
from crade_ref.reference.unit_terms import residuals
from proofs_checks import Run, claim, for_all, require_at_most, require_equal
from proofs_checks.instances import rational_populations


@claim(
    "proposition-3-residuals",
    statement="For R equal to the outcomes less any constant, e_i = R_i - mean(R) - (H R)_i and "
    "(H R)_i^2 <= H_ii sum R_j^2.",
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
