"""The reference's within-arm formulas against one interacted regression, refitted unit by unit."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from itertools import permutations

import numpy as np

from crade_ref.core.arithmetic import RATIONAL, Array
from crade_ref.methods import catalog
from crade_ref.reference import Covariates, Sample, sandwich, within_arm
from proofs_checks import Run, claim
from proofs_checks.claims.shipped.cases import GENERAL, ONE_TREATED, Case
from proofs_checks.claims.shipped.reference_notation import deviations, entries, hat
from proofs_checks.claims.shipped.ties import UNDEFINED, Swaps, Tie, require_ties


def solver(D: Array) -> Array:
    """(D'D)^-1 D', which takes outcomes to least-squares coefficients."""
    return RATIONAL.solve(RATIONAL.product(D.T, D), D.T)


def regression_ties(case: Case) -> Iterator[Tie]:
    """Y is regressed on 1, Z, and the centred X of each arm. The coefficient of Z is `lin`."""
    n, p, sample, H, units = case.n, case.p, case.sample(), hat(case), range(case.n)
    y, Z, X = sample.y, RATIONAL.array(case.z), np.array([*map(deviations, case.X.T)]).T
    D = np.column_stack([Z + (1 - Z), Z, Z[:, None] * X, (1 - Z)[:, None] * X])
    C = solver(D)
    beta, c, l = C @ y, C[1], entries(lambda i: D[i] @ C[:, i], n)
    e = y - D @ beta
    t = entries(lambda i: y[i] - D[i] @ (solver(np.delete(D, i, 0)) @ np.delete(y, i)), n)
    sign, m = 2 * Z - 1, Z * case.n1 + (1 - Z) * (n - case.n1)
    for arm, slope in zip(sample.arms, (beta[2 : 2 + p], beta[2 + p :]), strict=True):
        yield Tie(slope, within_arm.ols_slope, arm)
        yield Tie(e[arm.members], within_arm.ols_residuals, arm)
        yield Tie(l[arm.members], within_arm.ols_leverages, arm)
        yield Tie((sign * c)[arm.members], within_arm.intercept_weights, arm)
        yield Tie(t[arm.members], within_arm.leave_one_out_residuals, arm)

    estimates = {
        "lin": beta[1],
        "lin_db": beta[1] + sum(sign * (n - m) / m**2 * np.diag(H) * e),
        "cf": beta[1] + sum(sign * (n - m) / (n * m) * t),
    }
    for name, value in estimates.items():
        yield Tie(value, catalog.estimator(name).reference, sample)

    slack, s = entries(lambda i: max(1 - l[i], Fraction(1, 100)), n), sign * (n - m) / m**2 * t
    pairs = sum((H[i, j] + Fraction(1, n)) ** 2 * s[i] * s[j] for i, j in permutations(units, 2))
    variances = {
        "hc0": sum(c**2 * e**2),
        "hc1": sum(c**2 * e**2) * n / (n - len(beta)),
        "hc2": sum(c**2 * e**2 / (1 - l)),
        "hc3": sum(c**2 * t**2),
        "lei_ding_hc0": sum(e**2 / (m * (m - 1))),
        "lei_ding_hc1": sum(e**2 / (m * (m - p))),
        "lei_ding_hc2": sum(e**2 / slack / m**2),
        "lei_ding_hc3": sum(e**2 / slack**2 / m**2),
        "cf_hc3": sum(t**2 / (m * (m - 1))) + pairs,
    }
    for name, value in variances.items():
        yield Tie(n * value, catalog.variance(name).reference, sample)
    v, nu = e**2 / (m * (m - p - 1)), m - p - 1
    squares = sum(v[i] * v[j] / nu[i] for i in units for j in units if Z[i] == Z[j])
    yield Tie(sum(v) ** 2 / squares, catalog.variance("hc3").degrees.reference, sample)


def edge_ties(case: Case) -> Iterator[Tie]:
    """Where a fit does not exist, or has nothing to fit."""
    y, z = case.sample().y, case.z
    lone = np.arange(case.n) == z.argmax()
    for X, function in (z, within_arm.ols_slope), (lone, within_arm.leave_one_out_residuals):
        yield Tie(UNDEFINED, function, Sample(y, z, Covariates(X[:, None], RATIONAL)).arms[0])
    yield Tie(1, within_arm.ols_leverages, ONE_TREATED.sample().arms[0])


@cache
def ties(case: Case) -> list[Tie]:
    """All of this module's."""
    return [*regression_ties(case), *edge_ties(case)]


@claim(
    "reference-regressions",
    statement="`lin`, `lin_db`, `cf` and their variances have in `crade_ref.reference` the values "
    "that follow from one interacted regression, refitted without each unit in turn.",
    evidence="exact",
    caveat="For `cf_hc3` this confirms the formula of docs/estimators.md, our reconstruction.",
    controls={
        "`hc2` for `hc3`": {"swaps": {sandwich.hc3: sandwich.hc2}},
        "`lin_db` for `cf`": {"swaps": {within_arm.cross_fitted: within_arm.lin_debiased}},
    },
    group="shipped",
)
def regressions(run: Run, swaps: Swaps | None = None) -> None:
    require_ties(run, ties, GENERAL, swaps)
