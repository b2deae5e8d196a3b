"""Proposition 2: the leverages of i.i.d. covariates gather at p / n. With its exact steps."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import sympy
from hypothesis.extra.numpy import arrays
from hypothesis.strategies import integers

from crade_ref.arithmetic import RATIONAL
from crade_ref.reference import Covariates, FinitePopulation
from crade_ref.reference.covariances import centred
from proofs_checks import Run, Settings, claim, erratum, for_all, require_equal
from proofs_checks.asymptotics.families import very_large_p
from proofs_checks.asymptotics.limits import mean, require_vanishes
from proofs_checks.instances import rational_populations
from proofs_checks.proving import require_identity, require_nonnegative
from proofs_checks.superpopulations import (
    HEAVY,
    NORMAL,
    SKEWED,
    Draw,
    Model,
    distance_from_zero,
    root_p,
    student,
)

REPS = 60
SPECTRUM_REPS = 400

MODELS = (
    replace(NORMAL, name="normal entries, p = 0.7 n", dimension=very_large_p),
    replace(SKEWED, eta=2),
    HEAVY,
    replace(HEAVY, name="t6 entries, p = sqrt(n)", dimension=root_p),
)


def largest_leverage_error(draw: Draw) -> float:
    """max |H_ii - alpha|."""
    return abs(draw.basis.leverages - draw.p / draw.n).max()


@claim(
    "proposition-2",
    label="proposition:4+eta-th-moment",
    statement="Equation (16): with probability tending to 1, every H_ii is within n^(-delta) of "
    "p / n, for each delta < eta / (8 + 2 eta). That is what Assumption 7 asks of H.",
    assumptions="X_i = O V_i are i.i.d., with O invertible. The entries of V_i are independent, of "
    "mean 0 and variance 1, with bounded moments of order 4 + eta. limsup p / n < 1.",
    section="5",
    rests_on=["proposition-2-resolvent", "proposition-2-truncation"],
    evidence="simulated",
    caveat="The check is that the largest error falls like n^(-delta), on laws with i.i.d. "
    "entries. The local law that the proof cites, and its extension to these tails, are not "
    "checked.",
    controls={
        "no fourth moment": {"models": [replace(HEAVY, name="t3", law=lambda: student(3))]},
        "entries uncorrelated but dependent": {"models": [replace(NORMAL, dependent=True)]},
    },
)
def leverages_gather(run: Run, models: Sequence[Model] = MODELS) -> None:
    for model in models:
        ns = model.ladder(run.settings)
        errors = model.along(run.settings, largest_leverage_error, reps=REPS)
        delta = model.eta / (8 + 2 * model.eta)
        # The largest entry moves a leverage by n^(-2 delta). The test is at half that: delta.
        require_vanishes(
            run,
            f"{model.name}: max |H_ii - alpha|",
            ns,
            [distance_from_zero(each) for each in errors],
            rate=2 * delta,
            comparisons=len(models),
        )
        for n, each in zip(ns, errors, strict=True):
            chance, mcse = mean(each > n**-delta)
            run.record(f"{model.name}: chance in (16), delta = {delta:.3f}", chance, mcse=mcse, n=n)


@claim(
    "proposition-2-resolvent",
    statement="H is the same for X = V O' as for V. With W the centred V, W (W'W - z I)^-1 W' = "
    "I + z (W W' - z I)^-1. The root m(z) of the local law's equation that is alpha - 1 at z = 0 "
    "has the finite slope alpha / (1 - alpha) there.",
    assumptions="O is invertible, z is not an eigenvalue, and alpha < 1.",
    section="H",
    evidence="exact",
    controls={"a flipped sign": {"sign": -1}},
)
def resolvent(run: Run, sign: int = 1) -> None:
    @for_all(
        run, rational_populations(max_n=6, min_p=1), arrays(int, (5, 5), elements=integers(-3, 3))
    )
    def identities(pop: FinitePopulation, entries: np.ndarray) -> None:
        W, n, p = pop.covariates.X, pop.n, pop.covariates.p
        below = RATIONAL.array(np.tril(entries[:p, :p], -1) + np.eye(p))
        above = RATIONAL.array(np.triu(entries[:p, :p], 1) + np.diag(np.arange(1, p + 1)))
        require_equal(Covariates(W @ below @ above, RATIONAL).H, pop.covariates.H, "H after O")
        # Cleared of denominators, both sides have degree n + p or less in z. So agreement at more
        # points than that carries over to the imaginary z of the proof.
        small, large = RATIONAL.array(np.eye(p)), RATIONAL.array(np.eye(n))
        for z in range(-n - p - 1, 0):
            left = W @ RATIONAL.solve(W.T @ W - z * small, W.T)
            right = large + sign * z * RATIONAL.solve(W @ W.T - z * large, large)
            require_equal(left, right, f"the resolvent at z = {z}")

    m, z, alpha = sympy.symbols("m z alpha")
    equation, origin = -m + alpha * m / (m + z) - 1, {m: alpha - 1, z: 0}
    require_identity(run, equation.subs(origin), 0, "m(0) = alpha - 1")
    slope = -equation.diff(z) / equation.diff(m)
    require_identity(run, slope.subs(origin), alpha / (1 - alpha), "m'(0)")


@claim(
    "proposition-2-truncation",
    statement="The powers of n that Markov's inequality gives for a cut at n^(2 / (4 + eta)) log n "
    "are those of the proof, for every eta > 0: 0 for the chance that an entry is cut, at most "
    "-3/2 and -1 for the shifts of mean and variance, and -eta / (8 + 2 eta) for the matrix.",
    section="H",
    evidence="proved",
    controls={"a cut at n^(1 / (4 + eta))": {"numerator": 1}},
)
def truncation_exponents(run: Run, numerator: int = 2) -> None:
    eta = sympy.Symbol("eta", positive=True)
    cut, half = numerator / (4 + eta), sympy.Rational(1, 2)

    def lost(order: int) -> sympy.Expr:
        """By Markov's inequality, the power of n in the moment of this order beyond the cut."""
        return -cut * (4 + eta - order)

    require_identity(
        run, 2 + lost(0), 0, "the union bound over n^2 entries leaves a power of log n"
    )
    require_nonnegative(run, -3 * half - lost(1), "the shift of the mean", up_to={})
    require_nonnegative(run, -1 - lost(2), "the shift of the variance", up_to={})
    rate = -eta / (8 + 2 * eta)
    require_identity(run, (2 + lost(2) - 1) / 2, rate, "the Frobenius norm of what is cut")
    require_identity(run, cut - half, rate, "the error of the local law")


def excess_over_the_support(draw: Draw) -> float:
    """How far the spectrum of W'PW reaches beyond the Marchenko-Pastur support; negative if not."""
    W, root = centred(draw.V) / np.sqrt(draw.n), np.sqrt(draw.p / draw.n)
    spectrum = np.linalg.eigvalsh(W.T @ W)
    return max((1 - root) ** 2 - spectrum[0], spectrum[-1] - (1 + root) ** 2)


@cache
def excesses(settings: Settings, ns: tuple[int, ...]) -> list[np.ndarray]:
    """The excess of many normal populations at each n."""
    draws = (NORMAL.draws(settings, n, SPECTRUM_REPS) for n in ns)
    return [np.array([excess_over_the_support(draw) for draw in each]) for each in draws]


@erratum(
    "proposition-2",
    place="Appendix H, proof of Proposition 2, the Marchenko-Pastur law",
    kind="slip of the pen",
    in_statement=False,
    summary="All eigenvalues are said to lie inside the support with high probability. The extreme "
    "ones fluctuate about its edges, and with normal entries one is outside three times in ten.",
    correction="Inside the support widened by any fixed c > 0, as the next display has it.",
    touches_main_theorem=False,
    printed={"slack": 0},
)
def edges_of_the_spectrum(run: Run, slack: float = 0.2) -> None:
    ns = run.size((10, 160), (10, 40, 160, 640))
    outside = [mean(each > slack) for each in excesses(run.settings, ns)]
    # Beyond a fixed slack the chance falls faster than any power of n.
    require_vanishes(run, "the chance of an eigenvalue outside", ns, outside, rate=2)
