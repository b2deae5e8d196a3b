"""The exact steps in the proof of Proposition 2."""

import numpy as np
import sympy
from hypothesis.extra.numpy import arrays
from hypothesis.strategies import integers

from crade_ref.core.arithmetic import RATIONAL
from crade_ref.reference import Covariates, FinitePopulation
from proofs_checks import Run, claim, for_all, require_equal
from proofs_checks.instances import rational_populations
from proofs_checks.proving import require_identity, require_nonnegative


@claim(
    "proposition-2-resolvent",
    statement="H is the same for X = V O' as for V. With W the centred V, W (W'W - z I)^-1 W' = "
    "I + z (W W' - z I)^-1. The root m(z) of the local law's equation that is alpha - 1 at z = 0 "
    "has the finite slope alpha / (1 - alpha) there.",
    assumptions="O is invertible, z is not an eigenvalue, and alpha < 1.",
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
