"""Q_1 and Q_2 of Appendix E: the terms of sqrt(n) (db - tau) under independent assignment T.

The kernels are scaled so that no square root enters, and the same text runs in rationals and in
floats: sqrt(n) f_1 is sqrt(r1 r0) times `linear_kernel`, and sqrt(n) f_2 is `quadratic_kernel`.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from crade_ref import fast
from crade_ref.core.arithmetic import Array, Scalar
from crade_ref.fast.estimators import debiased
from crade_ref.reference import ARMS, FinitePopulation, unit_terms
from crade_ref.reference.covariances import centred
from crade_ref.reference.matrices import off_diagonal_part
from proofs_checks.evidence.families import Family, Rung
from proofs_checks.evidence.finite_laws import Law, law_of
from proofs_checks.evidence.hajek import sample_coupling
from proofs_checks.ledger.run import Settings
from proofs_checks.prover.checks import require_at_most


def bernoulli_law(pop: FinitePopulation, statistic: Callable[[Array], Scalar]) -> Law:
    """The exact law of a statistic of T, over all 2^n assignments."""
    return law_of(statistic, [Law({1: pop.r1, 0: pop.r0})] * pop.n)


def require_rising(chain: Sequence[Scalar], statement: str) -> None:
    """Require a chain of inequalities: each entry at most the next."""
    require_at_most(chain[:-1], chain[1:], statement)


def linear_kernel(pop: FinitePopulation) -> Array:
    """(e(1) + s(1)) / r1 + (e(0) + s(0)) / r0."""
    a1, a0 = (unit_terms.residuals(pop, z) + unit_terms.leverage_weighted(pop, z) for z in ARMS)
    return a1 / pop.r1 + a0 / pop.r0


def g_squared(pop: FinitePopulation) -> Array:
    """The g_i^2 of the proof of Proposition E.3, which are n f_1(i)^2."""
    return pop.r1 * pop.r0 * linear_kernel(pop) ** 2


def contrast(pop: FinitePopulation) -> Array:
    """The y_i of the proof of Proposition E.3."""
    return pop.r1 * pop.r0 * (centred(pop.y0) / pop.r0**2 - centred(pop.y1) / pop.r1**2)


def quadratic_kernel(pop: FinitePopulation) -> Array:
    """H_ij (y_i + y_j) / 2 off the diagonal."""
    y = contrast(pop)
    return off_diagonal_part(pop.covariates.H * np.add.outer(y, y) / 2)


def cumulant_of_W(r1: Scalar) -> Scalar:
    """The fourth cumulant of a standardised Bernoulli variable."""
    return 1 / (r1 * (1 - r1)) - 6


def cumulant_of_Q1(pop: FinitePopulation) -> Scalar:
    """The fourth cumulant of the linear term Q_1."""
    return cumulant_of_W(pop.r1) * (g_squared(pop) ** 2).sum() / pop.n**2


class KernelSums(NamedTuple):
    """M_21 to M_24 of the proof of Proposition E.3: sums of four f_2 over distinct indices."""

    edge: Scalar
    triangle: Scalar
    path: Scalar
    cycle: Scalar


def kernel_sums(pop: FinitePopulation) -> KernelSums:
    """The four sums, from one product of matrices."""
    F = quadratic_kernel(pop)
    squares, walks = F * F, F @ F
    edge = (squares * squares).sum()
    path = (squares.sum(axis=1) ** 2).sum() - edge
    cycle = (walks * walks).sum() - 2 * path - edge
    return KernelSums(*(each / pop.n**2 for each in (edge, (squares * walks).sum(), path, cycle)))


def cumulant_of_Q2(pop: FinitePopulation) -> Scalar:
    """kappa_4(Q_2), with the constants that the paper leaves unnamed."""
    fourth = cumulant_of_W(pop.r1) + 3
    third_squared = (pop.r0 - pop.r1) ** 2 / (pop.r1 * pop.r0)
    sums = kernel_sums(pop)
    return (
        8 * (fourth**2 - 3) * sums.edge
        + 96 * third_squared * sums.triangle
        + 48 * (fourth - 1) * sums.path
        + 48 * sums.cycle
    )


def influences(pop: FinitePopulation) -> tuple[Array, Array]:
    """Inf_i(f_1) and Inf_i(f_2) for every unit."""
    return g_squared(pop) / pop.n, (quadratic_kernel(pop) ** 2).sum(axis=1) / pop.n


def sums_under(rung: Rung) -> Callable[[np.ndarray], np.ndarray]:
    """The function that gives Q_1 and Q_2, as two rows, for a batch of assignments of any size."""
    pop, basis = rung.reference, rung.basis
    c, w = linear_kernel(pop), contrast(pop) / (rung.r1 * rung.r0)

    def sums(T: np.ndarray) -> np.ndarray:
        deviations = T - rung.r1
        all_pairs = np.vecdot(basis.project(deviations), basis.project(deviations * w))
        quadratic = all_pairs - deviations**2 @ (basis.leverages * w)
        return np.array([deviations @ c, quadratic]) / np.sqrt(rung.n)

    return sums


class CoupledSums(NamedTuple):
    """Q_1 and Q_2 under T, and sqrt(n) (db - tau) under the Z that is coupled to it."""

    Q1: np.ndarray
    Q2: np.ndarray
    error: np.ndarray


@cache
def coupled_sums(settings: Settings, family: Family, n: int) -> CoupledSums:
    """Draws from Hajek's coupling, shared by Propositions C.3, E.3 and E.4."""
    rung, reps = family.at(n), settings.size(6_000, 15_000)
    rng, size = settings.rng(f"coupling, {family.name} at n = {n}"), fast.batch_size(rung.basis)
    sums, parts = sums_under(rung), []
    for start in range(0, reps, size):
        T, Z = sample_coupling(n, rung.n1, reps=min(size, reps - start), rng=rng)
        estimates = debiased(fast.Batch(rung.basis, rung.y1, rung.y0, Z))
        parts.append([*sums(T), np.sqrt(n) * (estimates - rung.quantities["tau"])])
    return CoupledSums(*np.concatenate(parts, axis=1))
