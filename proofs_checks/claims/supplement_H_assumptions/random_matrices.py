"""Appendix H: the bounds on a random matrix W behind Proposition 3, Lemmas H.4 to H.7.

Each lemma says that a bound fails with a chance that falls like a power of n. The four claims
share their draws. Where a lemma leaves a constant open, ours is the limit of theory with a factor
of 2 to spare.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from crade_ref.core.arithmetic import FLOAT, RATIONAL
from crade_ref.reference import Covariates
from crade_ref.reference.covariances import centred
from proofs_checks import Run, Settings, claim, erratum, require_equal
from proofs_checks.claims.supplement_A_lemmas.matrix_norms import squared_norm
from proofs_checks.claims.supplement_H_assumptions.proposition_3_steps import left_out_products
from proofs_checks.evidence.ladders import mean, require_vanishes
from proofs_checks.evidence.superpopulations import HEAVY, NORMAL, SKEWED, Draw, Model

REPS = 100

# The moment of order 4 + eta itself must be finite, which for t6 entries rules out eta = 2.
MODELS = (replace(HEAVY, eta=1), SKEWED)
NOT_CENTRED = replace(NORMAL, name="entries of mean 1", law=lambda: stats.norm(loc=1))

ASSUMPTIONS = (
    "Those of Proposition 3 (ii). W is V with its entries cut at n^(2 / (4 + eta)) log n, "
    "standardised, and divided by sqrt(n); R is the outcomes less their expectation."
)
CAVEAT = (
    f"With {REPS} draws at each n, the check would miss a chance that stays below about a fifth, "
    "and it cannot confirm a power of n."
)


class Figures(NamedTuple):
    """What the lemmas bound, for the draws at one n."""

    n: np.ndarray
    alpha: np.ndarray
    longest_row: np.ndarray
    """max ||W_i||^2."""
    length_of_R: np.ndarray
    mean_of_R: np.ndarray
    smallest: np.ndarray
    """The smallest eigenvalue of W'PW or W'W."""
    largest: np.ndarray
    denominator: np.ndarray
    """1 - n w' (W'W)^-1 w, for the mean row w."""
    product: np.ndarray
    """The larger of the two maxima of Lemma H.7."""


@cache
def truncation(model: Model, n: int) -> tuple[float, float, float]:
    """The cut, and by how much it shifts and shrinks an entry."""
    law, cut = model.law(), n ** (2 / (4 + model.eta)) * np.log(n)
    low = max(-cut, law.support()[0])
    first, second = (law.expect(power, lb=low, ub=cut) for power in (np.positive, np.square))
    return cut, first - law.mean(), np.sqrt(second - first**2)


def measure(model: Model, draw: Draw) -> tuple[float, ...]:
    """The fields of `Figures` for one population, whose outcomes are not linear in V."""
    n, V = draw.n, draw.V
    cut, shift, spread = truncation(model, n)
    W = (V * (abs(V) <= cut) - shift) / (spread * np.sqrt(n))
    R = (draw.signal + V[:, 0] * V[:, 1]) / np.sqrt(2)
    gram, w = W.T @ W, W.mean(axis=0)
    spectra = np.linalg.eigvalsh([gram, centred(W).T @ centred(W)])
    products = left_out_products(W, np.column_stack([R, np.ones(n)]), FLOAT)
    return (
        n,
        draw.p / n,
        (W**2).sum(axis=1).max(),
        np.sqrt(R @ R),
        R.mean(),
        spectra.min(),
        spectra.max(),
        1 - n * w @ FLOAT.solve(gram, w),
        abs(products).max(),
    )


@cache
def figures(settings: Settings, model: Model) -> list[Figures]:
    """The figures at each rung of the ladder."""
    rungs = model.along(settings, lambda draw: measure(model, draw), reps=REPS)
    return [Figures(*rung.T) for rung in rungs]


def require_rare(
    run: Run,
    models: Sequence[Model],
    failures: dict[str, Callable[[Figures], np.ndarray]],
    rate: Callable[[float], float],
) -> None:
    """Require that the chance of each failure is of the order n^-rate(eta) that is claimed."""
    for model in models:
        for name, fails in failures.items():
            require_vanishes(
                run,
                f"{model.name}: chance that {name}",
                model.ladder(run.settings),
                [mean(fails(rung)) for rung in figures(run.settings, model)],
                rate=rate(model.eta),
                comparisons=2 * len(models) * len(failures),
            )


def any_power(eta: float) -> float:
    """The rate that is tested where a lemma claims every power of n."""
    return 2


@claim(
    "lemma-H.4",
    label="lem:orders-of-some-quantities",
    statement="max ||W_i||^2 <= 2 except with probability O(n^(-eta/4)). ||R|| <= C sqrt(n) and "
    "|mean(R)| <= n^(-1/4) except with probability O(n^(-1 - eta/4)).",
    assumptions=ASSUMPTIONS,
    rests_on=["lemma-H.8"],
    evidence="simulated",
    caveat="A proof needs Whittle's inequality (Lemma H.8) at powers that are not whole. " + CAVEAT,
    controls={
        "1/4 for 2, which is below alpha": {"longest": 1 / 4},
        "variables not centred": {"models": [NOT_CENTRED]},
    },
)
def rows_and_outcomes(run: Run, models: Sequence[Model] = MODELS, longest: float = 2) -> None:
    rows = {"a row is too long": lambda x: x.longest_row > longest}
    require_rare(run, models, rows, lambda eta: eta / 4)
    outcomes = {
        "||R|| > 2 sqrt(n)": lambda x: x.length_of_R > 2 * np.sqrt(x.n),
        "|mean(R)| > n^(-1/4)": lambda x: abs(x.mean_of_R) > x.n**-0.25,
    }
    require_rare(run, models, outcomes, lambda eta: 1 + eta / 4)


@claim(
    "lemma-H.5",
    label="lem:bound-for-eigenvalues-of-some-random-matrices",
    statement="The eigenvalues of W'PW and W'W lie between 1 / C and C, except with a probability "
    "that falls faster than any power of n.",
    assumptions=ASSUMPTIONS,
    rests_on=["lemma-H.6", "proposition-3-rank-one"],
    evidence="simulated",
    caveat="A proof needs bounds on the extreme eigenvalues of a random matrix: Knowles and "
    "Yin's, and Ding and Yang's for these tails. " + CAVEAT,
    controls={
        "the edges of p = o(n)": {"edge": lambda alpha, sign: 1},
        "entries not centred": {"models": [NOT_CENTRED]},
    },
)
def eigenvalues(
    run: Run,
    models: Sequence[Model] = MODELS,
    edge: Callable = lambda alpha, sign: (1 + sign * np.sqrt(alpha)) ** 2,
) -> None:
    failures = {
        "an eigenvalue is below half the lower edge": lambda x: x.smallest < edge(x.alpha, -1) / 2,
        "an eigenvalue is above twice the upper edge": lambda x: x.largest > 2 * edge(x.alpha, 1),
    }
    require_rare(run, models, failures, any_power)


@erratum(
    "lemma-H.5",
    place="Appendix H, proof of Lemma H.5, last display",
    kind="slip of the pen",
    in_statement=False,
    summary="The smallest eigenvalue of W'PW is equated with the norm of its inverse. For the "
    "column W = (2, 0, 1) they are 2 and 1/2.",
    correction="It is the reciprocal of that norm, and so the bound on the norm bounds it below.",
    touches_main_theorem=False,
    printed={"power": 1},
)
def norm_of_the_inverse(run: Run, power: int = -1) -> None:
    covariates = Covariates(np.array([[2], [0], [1]]), RATIONAL)
    gram = covariates.X.T @ covariates.X
    inverse = covariates.precision / (covariates.n - 1)
    require_equal(gram.item() ** 2, squared_norm(inverse) ** power, "the squares of the two")


@claim(
    "lemma-H.6",
    label="lem:order-of-1-n-barU-UU-barU",
    statement="For the mean row w, 1 - n w' (W'W)^-1 w stays above a positive constant, except "
    "with a probability that falls faster than any power of n. It tends to 1 - alpha.",
    assumptions=ASSUMPTIONS,
    evidence="simulated",
    caveat="A proof needs the anisotropic local law of Knowles and Yin, extended to these "
    "tails as for Proposition 2. " + CAVEAT,
    controls={
        "1 for the limit": {"limit": lambda alpha: 1},
        "entries not centred": {"models": [NOT_CENTRED]},
    },
)
def denominator(
    run: Run, models: Sequence[Model] = MODELS, limit: Callable = lambda alpha: 1 - alpha
) -> None:
    failures = {"it is below half its limit": lambda x: x.denominator < limit(x.alpha) / 2}
    require_rare(run, models, failures, any_power)
    for model in models:
        rungs = figures(run.settings, model)
        require_vanishes(
            run,
            f"{model.name}: distance from the limit",
            model.ladder(run.settings),
            [mean(abs(x.denominator - limit(x.alpha))) for x in rungs],
            rate=1 / 2,
            comparisons=2 * len(models),
        )


@claim(
    "lemma-H.7",
    label="lem:order-of-maximum-of-independent-product",
    statement="Regress R, or the constant 1, on W without row i, and predict at row i. With "
    "probability tending to 1, none of these predictions exceeds n^(1/4) in size.",
    assumptions=ASSUMPTIONS,
    rests_on=["lemma-H.4", "lemma-H.5", "lemma-H.8", "proposition-3-rank-one"],
    evidence="simulated",
    caveat="A proof needs the random matrix theory of Lemma H.5, and Whittle's inequality "
    "(Lemma H.8). " + CAVEAT,
    controls={
        "a constant for n^(1/4)": {"exponent": 0, "models": [SKEWED]},
        "variables not centred": {"models": [NOT_CENTRED]},
    },
)
def predictions(run: Run, models: Sequence[Model] = MODELS, exponent: float = 1 / 4) -> None:
    failures = {"a prediction is too large": lambda x: x.product > x.n**exponent}
    require_rare(run, models, failures, lambda eta: eta / 4)
