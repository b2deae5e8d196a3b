"""The populations of Section 6 and Appendix I, and a ladder of sizes from the same model."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from crade_ref import fast
from crade_ref.core.errors import CradeError
from crade_ref.prepared.population import Population
from crade_ref.randomization.summaries import Floats

_LAWS = {
    "t3": lambda rng, size: rng.standard_t(3, size),
    "cauchy": lambda rng, size: rng.standard_cauchy(size),
    "normal": lambda rng, size: rng.standard_normal(size),
    "exponential": lambda rng, size: rng.standard_exponential(size),
}


@dataclass(frozen=True, eq=False)
class Draws:
    """Everything random in the model, drawn once and shared by all cells."""

    covariates: Floats
    beta: Floats
    Delta: Floats
    mu: Floats
    noise: Floats
    b: Floats


@lru_cache(maxsize=1)
def _draws(seed: int, draw: int, n: int, covariates: str, noise: str) -> Draws:
    # A stream for each part, so that the set-ups agree in every part whose law they share.
    streams = np.random.default_rng([seed, draw]).spawn(6)
    return Draws(
        covariates=_LAWS[covariates](streams[0], (n, n)),
        beta=_LAWS["t3"](streams[1], n),
        Delta=_LAWS["t3"](streams[2], n),
        mu=_LAWS["t3"](streams[3], 2),
        noise=_LAWS[noise](streams[4], (2, n)),
        b=_LAWS["t3"](streams[5], n),
    )


def scale(a: Floats) -> Floats:
    """The paper's Scale: mean 0 and mean square 1."""
    return (a - a.mean()) / a.std()


def trans(a: Floats, b: Floats) -> Floats:
    """The paper's Trans: the values of b, arranged in the order of a."""
    return np.sort(b)[np.argsort(np.argsort(a))]


def unexplained_leverage(basis: fast.Basis) -> Floats:
    """Scale((I - H) h), the direction in which a residual biases regression adjustment most."""
    h = basis.leverages
    return scale(h - basis.expand(basis.project(h)))


@lru_cache(maxsize=1)
def _worst_case(draws: Draws, p: int) -> Floats:
    return unexplained_leverage(fast.Basis(draws.covariates[:, :p]))


def _residuals(draws: Draws, p: int, residual: str) -> tuple[Floats, Floats]:
    if residual == "worst-case":
        return _worst_case(draws, p), -2 * _worst_case(draws, p)
    if residual == "independent":
        return scale(draws.noise[0]), scale(draws.noise[1])
    raise CradeError(f"residual must be 'worst-case' or 'independent', not {residual!r}")


def paper_population(
    rng: np.random.Generator,
    *,
    alpha: float,
    residual: str,
    gamma: float,
    delta: float,
    n: int = 1000,
    r1: float = 0.35,
    draw: int = 0,
    covariates: str = "t3",
    noise: str = "t3",
    transformed: bool = False,
) -> Population:
    """Y_i(z) = mu_z + Scale(X_i' beta_z) + epsilon_i(z) / sqrt(gamma), with p = alpha n.

    `covariates` and `noise` name the laws of X and of the independent residual, `transformed`
    applies Trans to X_i' beta_z, and `draw` numbers independent populations from one `rng`.
    """
    p = round(alpha * n)
    if not 1 <= p <= n - 2 or not gamma > 0:
        raise CradeError(
            f"the model needs 1 <= alpha n <= n - 2 and gamma > 0, not alpha = {alpha}, n = {n} "
            f"and gamma = {gamma}"
        )
    for law in covariates, noise:
        if law not in _LAWS:
            raise CradeError(f"unknown law {law!r}; choose from {', '.join(_LAWS)}")
    draws = _draws(int(rng.integers(2**63)), draw, n, covariates, noise)
    X = draws.covariates[:, :p]

    def outcome(mu: float, sign: int, epsilon: Floats) -> Floats:
        signal = X @ (draws.beta[:p] + sign * delta * draws.Delta[:p])
        if transformed:
            signal = trans(signal, draws.b)
        return mu + scale(signal) + epsilon / math.sqrt(gamma)

    epsilon1, epsilon0 = _residuals(draws, p, residual)
    y1, y0 = outcome(draws.mu[0], 1, epsilon1), outcome(draws.mu[1], -1, epsilon0)
    return Population(y1, y0, X, n1=round(r1 * n))


def ladder_population(rng: np.random.Generator, *, n: int, regime: str) -> Population:
    """A population for Theorem 1 (regime "p = sqrt(n)") or Theorem 2 (regime "p = 0.3 n").

    Light tails keep the ladder from being led by single units, and the skew of the residual
    makes the error at small n visibly not normal.
    """
    alpha = {"p = sqrt(n)": 1 / math.sqrt(n), "p = 0.3 n": 0.3}[regime]
    return paper_population(
        rng,
        n=n,
        alpha=alpha,
        residual="independent",
        gamma=0.5,
        delta=0.25,
        covariates="normal",
        noise="exponential",
    )
