"""`limit_law` on estimators from outside the paper, against known variances and simulation."""

from functools import cache

import numpy as np
import pytest
import sympy
from scipy import stats

from crade_ref import CradeError, Population
from crade_ref.moments import Bernoulli, MatchedPairs, Z, evaluate, matrix, projection, same_block
from proofs_checks import Refuted, Run, Settings
from proofs_checks.notation import (
    EXPERIMENT,
    S2,
    H,
    Y,
    apply,
    centred,
    effects,
    h,
    i,
    j,
    n,
    n1,
    off_diag,
    r0,
    r1,
    row,
    sigma2_adj,
    sigma2_cre,
    sigma2_hd,
    total,
    transpose,
)
from proofs_checks.prover.ties import at_sizes
from proofs_checks.proving import (
    assuming,
    limit_law,
    little_o,
    require_limit,
    require_normal_limit,
    require_order,
)

OBSERVED, TAU = Z[i] * Y[1] + (1 - Z[i]) * Y[0], EXPERIMENT.tau
K = matrix("K", symmetric=True, centred=True)[i, j]
LEAVE_ONE_OUT = off_diag(H) / (1 - h)
c1, c2 = sympy.symbols("c1 c2")


@pytest.fixture
def run():
    return Run("test", Settings())


def contrast(y):
    return total((Z[i] - r1) * y, i) / (n * r1 * r0)


def needs(found):
    return {need.split(" (")[0] for need in found.needed}


@pytest.mark.parametrize(
    ("name", "given", "sigma2"),
    [
        ("unadj", assuming(1, 2, 3), sigma2_cre),
        ("db", assuming(1, 2, 3, 6), sigma2_hd),
        ("db_unbiased", assuming(1, 2, 3, 6), sigma2_hd),
        ("db", assuming(1, 2, 3, 4, 5), sigma2_adj),
    ],
)
def test_it_finds_the_papers_limits(run, name, given, sigma2):
    found = limit_law(EXPERIMENT.estimator(name), given=given)
    assert found.mean == TAU
    assert needs(found) == ({"positive=[sigma^2]"} if name == "unadj" else set())
    require_order(run, "the gap", found.variance - sigma2(), little_o(0), given=given)


def test_it_finds_the_bias_of_adj_and_so_adj_is_not_normal_about_tau(run):
    given = assuming(1, 2, 3)
    found = limit_law(EXPERIMENT.estimator("adj"), given=given)
    exact = EXPERIMENT.expectation(EXPERIMENT.estimator("adj"))
    require_order(run, "the gap", found.mean - exact, -1)
    error = EXPERIMENT.estimator("adj") - TAU
    with pytest.raises(Refuted, match="the mean of the rest"):
        require_normal_limit(run, "it", error, found.variance, given=found.given)


def test_it_prints_what_a_reader_would_write():
    assert str(limit_law(EXPERIMENT.estimator("db"))).splitlines()[2:] == [
        "  mean    = mean1 - mean0",
        "  sigma^2 = r0*r1 * sum((a - mean(a))^2) / n"
        " + (r0*r1)^2 * sum_(i != j) (F_ij + F_ji)^2 / (2 n)",
        "  a       = (y0 + h * y0 - H y0)/r0 + (y1 + h * y1 - H y1)/r1",
        "  F_ij    = H[i,j] * y0[i]/r0**2 - H[i,j] * y1[i]/r1**2",
        "Still needed:",
        "  Assumption 3",
        "  positive=[sigma^2] (sigma^2 stays away from 0)",
    ]


@pytest.mark.parametrize(
    ("statistic", "reason"),
    [
        (sympy.sqrt(n) * (contrast(OBSERVED) - TAU) ** 2, "cycles of four"),
        (n * (contrast(OBSERVED) - TAU) ** 3, "is too large"),
        (n * contrast(OBSERVED), "is too large"),
        (contrast(OBSERVED) / n, "another scale"),
        (TAU, "another scale"),
    ],
)
def test_it_finds_no_normal_limit_where_there_is_none(statistic, reason):
    with pytest.raises(CradeError, match=f"no normal limit was found.*{reason}"):
        limit_law(statistic)


def test_kernels_are_found_with_two_matrices_and_free_constants(run):
    v = centred(OBSERVED - contrast(OBSERVED) * Z[i])
    first = contrast(OBSERVED) - EXPERIMENT.estimator("db_unbiased")
    mixed = contrast(OBSERVED) - c1 * first - c2 * contrast(apply(LEAVE_ONE_OUT, v))
    found = limit_law(mixed, given=assuming(1, 2, 3, bounded=[c1, c2, 1 / (1 - h)]))
    assert found.mean == TAU
    assert needs(found) == {"positive=[sigma^2]"}
    for (a, b), sigma2 in {(0, 0): sigma2_cre(), (1, 0): sigma2_hd()}.items():
        there = found.variance.map_coefficients(
            lambda c, at={c1: a, c2: b}: sympy.sympify(c).subs(at)
        )
        require_order(run, "the gap", there - sigma2, -1)


def test_with_few_covariates_leaving_one_out_has_no_quadratic_term():
    statistic = contrast(OBSERVED - apply(LEAVE_ONE_OUT, centred(OBSERVED)))
    found = limit_law(statistic, given=assuming(1, 2, 3, 5, bounded=[1 / (1 - h), TAU]))
    assert found.mean == TAU
    assert found.quadratic is None


def mixed_residuals(u1, u0):
    """Outcomes less c1 and c2 times two predictions, and the pair term of their variance."""
    v = Z[i] * u1 + (1 - Z[i]) * u0
    a = Z[i] * u1 * r0 / r1 + (1 - Z[i]) * u0 * r1 / r0
    predictions = c1 * off_diag(H) * row(a) + c2 * LEAVE_ONE_OUT * row(v)
    A = (Z[i] - r1) * predictions / (r1 * r0)
    return v - total(predictions, j), total(A * transpose(A), i, j) / n


def test_a_variance_estimate_that_is_quadratic_in_the_constants_converges(run):
    """As Neyman's does, to the variance plus that of the effects, whatever c1 and c2 are."""
    given = assuming(1, 2, 3, bounded=[c1, c2, 1 / (1 - h)])
    found = limit_law(contrast(mixed_residuals(centred(Y[1]), centred(Y[0]))[0]), given)
    means = EXPERIMENT.treated.observed_mean, EXPERIMENT.control.observed_mean
    residuals, pair_term = mixed_residuals(Y[1] - means[0], Y[0] - means[1])
    neyman = sum(
        (total(inside * residuals**2, i) - total(inside * residuals, i) ** 2 / m) * n / m / (m - 1)
        for inside, m in [(Z[i], n1), (1 - Z[i], n - n1)]
    )
    limit = found.variance + S2(effects)
    require_limit(run, "it", neyman + pair_term, limit, given=given)
    with pytest.raises(Refuted):
        require_limit(run, "it", neyman, limit, given=given)


UNITS, COVARIATES, DRAWS = 400, 120, 4_000
FALSE_ALARM = 1e-4  # of each test below


@cache
def population():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(UNITS, COVARIATES)) * rng.uniform(0.5, 2, (UNITS, 1))
    X -= X.mean(axis=0)
    y0 = 1 + X[:, 0] + rng.normal(size=UNITS)
    y1 = y0 + 2 + X[:, 1] + 2 * rng.normal(size=UNITS)
    within = (X.reshape(-1, 2, COVARIATES) - X.reshape(-1, 2, COVARIATES)[:, ::-1]).reshape(X.shape)
    values = {"y1": y1 - y1.mean(), "y0": y0 - y0.mean(), "mean1": y1.mean(), "mean0": y0.mean()}
    values["H"], values["Hp"] = (each @ np.linalg.pinv(each) for each in (X, within))
    values["K"] = X @ np.linalg.solve(X.T @ X + 50 * np.eye(COVARIATES), X.T)
    values["1/(1 - h)"] = 1 / (1 - np.diag(values["H"]))
    return y1, y0, values


def without_diagonal(A):
    return A - np.diag(np.diag(A))


TOGETHER = np.kron(np.eye(UNITS // 2), np.ones((2, 2)))
ACROSS_PAIRS = (1 - same_block[i, j]) * projection("Hp", centred="blocks")[i, j]


@pytest.mark.parametrize(
    ("law", "smoother", "in_numbers"),
    [
        (None, off_diag(K), lambda v: without_diagonal(v["K"])),
        (None, K, lambda v: v["K"]),
        (None, LEAVE_ONE_OUT, lambda v: v["1/(1 - h)"][:, None] * without_diagonal(v["H"])),
        (Bernoulli(n, r1), 0 * H, lambda v: 0 * v["H"]),
        (Bernoulli(n, r1), off_diag(K), lambda v: without_diagonal(v["K"])),
        (MatchedPairs(n), ACROSS_PAIRS, lambda v: (1 - TOGETHER) * v["Hp"]),
    ],
    ids=["ridge", "biased ridge", "leave-one-out", "Horvitz-Thompson", "Bernoulli", "pairs"],
)
def test_simulated_estimates_follow_the_law_that_is_found(law, smoother, in_numbers):
    found = limit_law(contrast(OBSERVED - apply(smoother, OBSERVED)), law=law)
    (y1, y0, values), rng = population(), np.random.default_rng(1)
    keys, treated = rng.random((DRAWS, UNITS)), 120
    if isinstance(law, MatchedPairs):
        z, treated = keys > keys.reshape(DRAWS, -1, 2)[..., ::-1].reshape(keys.shape), UNITS // 2
    else:
        z = keys < treated / UNITS if law else keys.argsort(axis=1) < treated
    y, r = np.where(z, y1, y0), treated / UNITS
    estimates = ((z - r) * (y - y @ in_numbers(values).T)).mean(axis=1) / (r * (1 - r))
    design = Population(y1, y0, blocks=np.arange(UNITS) // 2, n1={"*": 1}).design
    mean, variance = (
        evaluate(at_sizes(x, UNITS, treated, COVARIATES), values, design=design)
        for x in (found.mean, found.variance)
    )
    scores = np.sqrt(UNITS / variance) * (estimates - mean)
    assert stats.kstest(scores, "norm").pvalue > FALSE_ALARM
    assert abs(scores.var() - 1) < stats.norm.isf(FALSE_ALARM / 2) * np.sqrt(2 / DRAWS)
