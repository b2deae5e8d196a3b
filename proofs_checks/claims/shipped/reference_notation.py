"""The reference's matrices, vectors and covariances against their entries, written one by one."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import permutations, product
from typing import Any

import numpy as np

from crade_ref.core.arithmetic import RATIONAL, Array
from crade_ref.reference import (
    Arm,
    Covariates,
    FinitePopulation,
    covariances,
    decomposition,
    estimators,
    matrices,
    sample_covariances,
    unit_terms,
    variances,
)
from proofs_checks import Run, claim
from proofs_checks.claims.shipped.cases import GENERAL, Case
from proofs_checks.claims.shipped.ties import Swaps, Tie, require_ties


def entries(entry: Callable[..., Any], *shape: int) -> Array:
    """The array with these entries, in rationals."""
    return RATIONAL.array([entry(*index) for index in np.ndindex(shape)]).reshape(shape)


def deviations(a: Array) -> Array:
    """Whole numbers or rationals, less their mean."""
    return RATIONAL.array(a) - Fraction(sum(RATIONAL.array(a)), len(a))


@cache
def hat(case: Case) -> Array:
    """The projection on the centred covariates, by Gram and Schmidt and with no inverse."""
    H = entries(lambda i, j: 0, case.n, case.n)
    for column in case.X.T:
        new = deviations(column) - H @ deviations(column)
        H = H + np.outer(new, new) / (new @ new)
    return H


@cache
def weights(case: Case) -> dict[str, Array]:
    """The matrices that depend on X alone."""
    n, H = case.n, hat(case)
    P = entries(lambda i, j: int(i == j) - Fraction(1, n), n, n)
    M = entries(lambda i, j: P[i, j] - H[i, j] + P[i, j] * H[j, j], n, n)
    return {
        "H": H,
        "h": entries(lambda i: H[i, i], n),
        "P": P,
        "K": entries(lambda i, j: H[i, j] + Fraction(1, n), n, n),
        "Q": entries(lambda i, j: H[i, i] * (1 - H[i, i]) if i == j else H[i, j] ** 2, n, n),
        "M": M,
        "B": entries(lambda i, j: M[:, i] @ M[:, j], n, n),
    }


def matrix_ties(case: Case) -> Iterator[Tie]:
    """Section 1's notation. G is a matrix with no symmetry, so that a transposition shows."""
    n, pop, known = case.n, case.population(), weights(case)
    H, P, M, units = known["H"], known["P"], known["M"], range(case.n)
    for name, value in known.items():
        yield Tie(value, getattr(Covariates, name), pop.covariates)
    yield Tie(H, matrices.hat_matrix, RATIONAL.array(case.X), RATIONAL)
    yield Tie(P, matrices.centring_matrix, n, RATIONAL)
    yield Tie(known["Q"], matrices.q_matrix, H)
    yield Tie(M, matrices.m_matrix, H, P)
    yield Tie(known["B"], matrices.b_matrix, M, RATIONAL)
    X = np.array([*map(deviations, case.X.T)]).T
    yield Tie(
        RATIONAL.solve(X.T @ X, RATIONAL.array(np.eye(case.p))) * (n - 1),
        Covariates.precision,
        pop.covariates,
    )

    G, a, b = entries(lambda i, j: i * i - 3 * j + i * j, n, n), pop.y1, pop.y0
    u, v = deviations(a), deviations(b)
    yield Tie(entries(lambda i, j: G[i, j] * (i == j), n, n), matrices.diagonal_part, G)
    yield Tie(entries(lambda i, j: G[i, j] * (i != j), n, n), matrices.off_diagonal_part, G)
    yield Tie(entries(lambda i, j: H[i, j] * u[j], n, n), matrices.a_matrix, H, a)
    on = sum(G[i, i] for i in units) / n
    off = sum(G[pair] for pair in permutations(units, 2)) / (n * (n - 1))
    yield Tie(
        entries(lambda i, j: G[i, j] - (on if i == j else off), n, n), matrices.centred_matrix, G
    )

    def S(A: Array, x: Array, y: Array) -> Any:
        return sum(A[i, j] * x[i] * y[j] for i, j in product(units, units)) / (n - 1)

    yield Tie(sum(a) / n, covariances.mean, a)
    yield Tie(u, covariances.centred, a)
    yield Tie(S(P, a, b), covariances.covariance, a, b)
    yield Tie(S(P, a, a), covariances.variance, a)
    yield Tie(S(G, u, v), covariances.scaled_covariance, G, a, b)
    yield Tie(S(G, u, u), covariances.scaled_variance, G, a)


def expansion_ties(case: Case) -> Iterator[Tie]:
    """The terms of each unit, and those of equations (6) and (8)."""
    n, pop, H, Z, units = case.n, case.population(), hat(case), case.z, range(case.n)
    r1, r0, alpha = Fraction(case.n1, n), Fraction(n - case.n1, n), Fraction(case.p, n)
    y = {1: deviations(case.y1), 0: deviations(case.y0)}
    e = {z: y[z] - H @ y[z] for z in y}
    s = {z: deviations(np.diag(H) * y[z]) for z in y}
    X = np.array([*map(deviations, case.X.T)]).T
    for z, share, outcomes in (1, r1, case.y1), (0, r0, case.y0):
        yield Tie(share, FinitePopulation.r, pop, z)
        yield Tie(RATIONAL.array(outcomes), FinitePopulation.Y, pop, z)
        yield Tie(RATIONAL.solve(X.T @ X, X.T @ y[z]), unit_terms.population_slope, pop, z)
        yield Tie(e[z], unit_terms.residuals, pop, z)
        yield Tie(s[z], unit_terms.leverage_weighted, pop, z)
        yield Tie(H @ y[z], unit_terms.fitted, pop, z)
    c = alpha * (r0 * y[1] / r1**2 + r1 * y[0] / r0**2) + e[1] / r1 + e[0] / r0
    c += (r1 - r0) * (s[1] / r1**2 - s[0] / r0**2)
    yield Tie(c, unit_terms.linear_coefficients, pop)

    w = y[1] / r1**2 - y[0] / r0**2
    bias = -r1 * r0 * sum(H[i, i] * w[i] for i in units) / n
    linear = sum((Z[i] - r1) * c[i] for i in units) / n
    pairs = permutations(units, 2)
    quadratic = -sum((Z[i] - r1) * (Z[j] - r1) * H[i, j] * w[j] for i, j in pairs) / n
    residual = sum(e[1][i] / r1 + e[0][i] / r0 for i in units if Z[i]) / n
    leverage = sum(s[1][i] / r1 + s[0][i] / r0 for i in units if Z[i]) / n
    # The estimators themselves are tied to their polynomials.
    tau, sample = sum(pop.y1 - pop.y0) / n, case.sample()
    adjusted, debiased = estimators.adjusted(sample) - tau, estimators.debiased(sample) - tau
    yield Tie(bias, decomposition.bias_term, pop)
    for value, term in (
        (linear, decomposition.adjusted_linear_term),
        (quadratic, decomposition.quadratic_term),
        (residual, decomposition.residual_term),
        (leverage, decomposition.leverage_term),
        (residual + leverage, decomposition.debiased_linear_term),
        (adjusted - bias - linear - quadratic, decomposition.adjusted_remainder),
        (debiased - residual - leverage - quadratic, decomposition.debiased_remainder),
    ):
        yield Tie(value, term, pop, Z)


def sample_ties(case: Case) -> Iterator[Tie]:
    """What an arm shows, and the four estimates of Section 4."""
    n, sample, known = case.n, case.sample(), weights(case)
    H, B, Q, X = known["H"], known["B"], known["Q"], np.array([*map(deviations, case.X.T)]).T
    units = {z: np.flatnonzero(case.z == z) for z in (1, 0)}
    r, u = {z: Fraction(len(units[z]), n) for z in units}, entries(lambda i: 0, n)
    u[units[1]], u[units[0]] = deviations(case.y1[units[1]]), deviations(case.y0[units[0]])

    def on(A: Array, z: int) -> Fraction:
        return sum(A[i, i] * u[i] ** 2 for i in units[z]) / (n * r[z])

    def off(A: Array, z: int, other: int) -> Fraction:
        pairs = product(units[z], units[other])
        return sum(A[i, j] * u[i] * u[j] for i, j in pairs if i != j) / (n * r[z] * r[other])

    for z, arm in zip(units, sample.arms, strict=True):
        i, m = units[z], len(units[z])
        observed = {"size": m, "others": n - m, "r": r[z], "u": u[i], "X": X[i], "h": known["h"][i]}
        for name, value in observed.items():
            yield Tie(value, getattr(Arm, name), arm)
        yield Tie(sum(sample.y[i]) / m, Arm.mean, arm)
        yield Tie(X[i].T @ (X[i] - sum(X[i]) / m) / (m - 1), Arm.s2_X, arm)
        yield Tie(X[i].T @ u[i] / (m - 1), sample_covariances.s_covariates_outcome, arm)
        yield Tie(RATIONAL.solve(X.T @ X, X[i].T @ u[i]) * (n - 1) / (m - 1), estimators.slope, arm)
        yield Tie(on(B, z), sample_covariances.s2_diagonal, B, arm)
        yield Tie(off(B, z, z), sample_covariances.s2_off_diagonal, B, arm)
    yield Tie(known["M"][units[1]][:, units[0]], sample_covariances.block, known["M"], *sample.arms)
    yield Tie(off(known["M"], 1, 0), sample_covariances.s_across_arms, known["M"], sample)
    yield Tie(2 * case.n1 - n, estimators.contrast, lambda arm: arm.size, sample)

    world = {z: (r[1 - z] / r[z]) ** 2 * Q + r[1 - z] / r[z] * B for z in units}
    bound = on(B - Q, 1) + on(B - Q, 0)
    bias = sum((1 - 2 * z) * r[1 - z] / r[z] ** 2 * H[i, i] * u[i] for z in units for i in units[z])
    yield Tie(bias / n, estimators.estimated_bias, sample)
    yield Tie(on(world[1], 1) + on(world[0], 0), variances.I1_hat, sample)
    yield Tie(off(world[1], 1, 1) + off(world[0], 0, 0), variances.I2_hat, sample)
    yield Tie(bound, variances.I3_ub_prime_hat, sample)
    yield Tie(bound - off(H, 1, 1) - off(H, 0, 0) + 2 * off(H, 1, 0), variances.I3_ub_hat, sample)
    yield Tie(2 * off(B - Q, 1, 0), variances.I4_hat, sample)


@cache
def ties(case: Case) -> list[Tie]:
    """All of this module's."""
    return [*matrix_ties(case), *expansion_ties(case), *sample_ties(case)]


def with_r1_for_alpha(pop: FinitePopulation) -> Array:
    """c as it would be with n1 / n for p / n."""
    covariates = copy(pop.covariates)
    covariates.p = pop.n1
    return unit_terms.linear_coefficients(replace(pop, covariates=covariates))


@claim(
    "reference-notation",
    statement="Each matrix, vector, covariance and term of an expansion in `crade_ref.reference` "
    "equals its definition written entry by entry, on instances where n, n1, n0 and p all differ.",
    evidence="exact",
    controls={
        "r1 for alpha in c": {"swaps": {unit_terms.linear_coefficients: with_r1_for_alpha}},
        "M transposed": {"swaps": {matrices.m_matrix: lambda H, P: matrices.m_matrix(H, P).T}},
    },
    group="shipped",
)
def notation(run: Run, swaps: Swaps | None = None) -> None:
    require_ties(run, ties, GENERAL, swaps)
