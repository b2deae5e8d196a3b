"""The matrix expressions of the reference, against sums written out index by index.

The witnesses here use sympy's own matrices and plain loops, and none of the reference's helpers.
"""

from fractions import Fraction
from itertools import combinations, permutations

import numpy as np
import pytest
import sympy

import crade_ref as crade
from crade_ref import UndefinedError
from crade_ref.reference import (
    RATIONAL,
    Covariates,
    FinitePopulation,
    Sample,
    covariances,
    decomposition,
    efficiency,
    estimators,
    matrices,
    sandwich,
    unit_terms,
    within_arm,
)

n, n1, p = 11, 5, 2
rng = np.random.default_rng(3)
X, (y1, y0) = rng.integers(-9, 9, (n, p)), RATIONAL.array(rng.integers(-9, 20, (2, n)))
z = (rng.permutation(n) < n1).astype(int).tolist()
POP = FinitePopulation(y1, y0, Covariates(X, RATIONAL), n1)
SAMPLE = POP.observe(z)

UNITS, PAIRS = range(n), list(permutations(range(n), 2))
r = {1: Fraction(n1, n), 0: Fraction(n - n1, n)}
Y = {1: y1 - sum(y1) / n, 0: y0 - sum(y0) / n}
W = sympy.Matrix(np.column_stack([np.ones(n, int), X]))
K = RATIONAL.array((W * (W.T * W).inv() * W.T).tolist())
H = K - Fraction(1, n)
d = {t: [sum(H[i, j] * Y[t][j] for j in UNITS) for i in UNITS] for t in r}
e = {t: [Y[t][i] - d[t][i] for i in UNITS] for t in r}
T = {t: sum(H[i, i] * Y[t][i] for i in UNITS) for t in r}
s = {t: [H[i, i] * Y[t][i] - T[t] / n for i in UNITS] for t in r}
c = [
    r[0] * p / n * Y[1][i] / r[1] ** 2
    + r[1] * p / n * Y[0][i] / r[0] ** 2
    - (r[0] - r[1]) * (s[1][i] / r[1] ** 2 - s[0][i] / r[0] ** 2)
    + e[1][i] / r[1]
    + e[0][i] / r[0]
    for i in UNITS
]


def prediction(fitted_on, at):
    design, outcomes = W[fitted_on, :], sympy.Matrix(SAMPLE.y[fitted_on])
    return RATIONAL.number((W[at, :] * design.solve_least_squares(outcomes))[0])


def test_unit_terms():
    for t in r:
        assert list(unit_terms.fitted(POP, t)) == d[t]
        assert list(unit_terms.residuals(POP, t)) == e[t]
        assert list(unit_terms.leverage_weighted(POP, t)) == s[t]
    assert list(unit_terms.linear_coefficients(POP)) == c


def test_terms_of_equations_6_and_8():
    bias = -r[1] * r[0] / n * (T[1] / r[1] ** 2 - T[0] / r[0] ** 2)
    linear_6 = sum((z[i] - r[1]) * c[i] for i in UNITS) / n
    residual = sum(z[i] * (e[1][i] / r[1] + e[0][i] / r[0]) for i in UNITS) / n
    leverage = sum(z[i] * (s[1][i] / r[1] + s[0][i] / r[0]) for i in UNITS) / n
    w = Y[1] / r[1] ** 2 - Y[0] / r[0] ** 2
    quadratic = -sum((z[i] - r[1]) * (z[j] - r[1]) * H[i, j] * w[j] for i, j in PAIRS) / n
    assert decomposition.bias_term(POP) == bias
    assert decomposition.adjusted_linear_term(POP, z) == linear_6
    assert decomposition.residual_term(POP, z) == residual
    assert decomposition.leverage_term(POP, z) == leverage
    assert decomposition.quadratic_term(POP, z) == quadratic
    tau = sum(y1 - y0) / n
    terms_6 = bias + linear_6 + quadratic + decomposition.adjusted_remainder(POP, z)
    terms_8 = residual + leverage + quadratic + decomposition.debiased_remainder(POP, z)
    assert estimators.adjusted(SAMPLE) - tau == terms_6
    assert estimators.debiased(SAMPLE) - tau == terms_8


def test_a_constant_centres_to_exact_zeros_in_floats():
    # The float mean of three copies of 0.1 is not 0.1.
    assert not covariances.centred(np.full(3, 0.1)).any()


def test_centred_matrix_of_a_matrix_with_no_structure():
    A = RATIONAL.array([[1, 2, 3], [4, 5, 6], [7, 14, 12]])
    assert matrices.centred_matrix(A).tolist() == [[-5, -4, -3], [-2, -1, 0], [1, 8, 6]]


def test_parts_of_a_matrix_stay_rational():
    A = RATIONAL.array([[1, 2], [3, 4]])
    parts = np.array([matrices.diagonal_part(A), matrices.off_diagonal_part(A)])
    assert parts.tolist() == [[[1, 0], [0, 4]], [[0, 2], [3, 0]]]
    assert {type(entry) for entry in parts.flat} == {Fraction}


def test_scaled_covariance_of_vector_valued_variables():
    A, a = RATIONAL.array(np.arange(n * n).reshape(n, n) % 7), RATIONAL.array(X)
    b = a - a.sum(axis=0) / n
    expected = sum(A[i, j] * b[i] * Y[1][j] for i in UNITS for j in UNITS) / (n - 1)
    assert list(covariances.scaled_covariance(A, a, y1)) == list(expected)


def test_cross_fitting_by_refitting_without_each_unit():
    estimate, t = 0, {}
    for arm, sign in (1, 1), (0, -1):
        members = [i for i in UNITS if z[i] == arm]
        for i in UNITS:
            predicted = prediction([j for j in members if j != i], i)
            if i in members:
                t[i] = SAMPLE.y[i] - predicted
                estimate += sign * t[i] / len(members)
            estimate += sign * predicted / n
    assert within_arm.cross_fitted(SAMPLE) == estimate

    m = [n1 if z[i] else n - n1 for i in UNITS]
    V = sum(t[i] ** 2 / (m[i] * (m[i] - 1)) for i in UNITS)
    for i, j in PAIRS:
        weight = Fraction((n - m[i]) ** 2, m[i] ** 4) if z[i] == z[j] else Fraction(-1, m[i] * m[j])
        V += weight * K[i, j] ** 2 * t[i] * t[j]
    assert sandwich.cross_fitted_hc3(SAMPLE) == n * V


def test_lei_and_ding_cap_a_leverage_at_99_in_100():
    # The controls are fitted exactly. The treated have residuals (99, -100, 1) times a constant.
    x, residuals = [0, 1, 100, 1, 2, 3], np.array([99, -100, 1])
    sample = Sample(
        RATIONAL.array([*residuals, 1, 2, 3]), [1, 1, 1, 0, 0, 0], Covariates(np.c_[x], RATIONAL)
    )
    slack = RATIONAL.array(residuals**2) / int(residuals @ residuals)
    slack[2] = Fraction(1, 100)
    assert sandwich.lei_ding_hc2(sample) == 6 * sum(residuals**2 / slack) / 9
    assert sandwich.lei_ding_hc3(sample) == 6 * sum(residuals**2 / slack**2) / 9


def test_an_arm_of_one_unit_has_leverage_one():
    arm = Sample(RATIONAL.array([3, 1, 2]), [1, 0, 0], Covariates(np.empty((3, 0)), RATIONAL)).arms
    assert [within_arm.ols_leverages(a).tolist() for a in arm] == [[1], [Fraction(1, 2)] * 2]


def test_a_line_through_two_units_has_leverages_one():
    sample = Sample(y1[:4], [1, 1, 0, 0], Covariates(np.c_[[0, 1, 2, 5]], RATIONAL))
    assert within_arm.ols_leverages(sample.arms[0]).tolist() == [1, 1]


def test_undefined_formulas_give_their_reason():
    sample = Sample(y1[:6], [1, 1, 1, 0, 0, 0], Covariates(np.c_[[0, 0, 1, 2, 2, 2]], RATIONAL))
    treated, control = sample.arms
    with pytest.raises(UndefinedError, match=r"^a unit has leverage 1 inside its arm$"):
        within_arm.leave_one_out_residuals(treated)
    with pytest.raises(UndefinedError, match=r"^inside one arm a covariate is constant .* others$"):
        within_arm.ols_slope(control)
    with pytest.raises(UndefinedError, match=r"^the variance in its denominator is zero$"):
        efficiency.R2(FinitePopulation(0 * y1, 0 * y0, POP.covariates, n1))


def test_sigma2_hd_l_and_sigma2_adj_are_the_variances_of_their_terms_by_enumeration():
    pop = FinitePopulation(y1[:6], y0[:6], Covariates(X[:6], RATIONAL), 2)
    found = crade.population_quantities(
        crade.Population(y1[:6], y0[:6], X[:6], n1=2), arithmetic="rational"
    )
    every = [np.isin(range(6), treated) for treated in combinations(range(6), 2)]
    for term, sigma2 in [
        (decomposition.residual_term, found.sigma2_adj),
        (decomposition.debiased_linear_term, found.sigma2_hd_l),
    ]:
        assert 6 * sum(term(pop, z) ** 2 for z in every) / len(every) == sigma2
