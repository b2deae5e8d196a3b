"""Formulas as numbers, against NumPy's einsum and the reference's hat matrix."""

from fractions import Fraction

import numpy as np
import pytest
import sympy

from crade_ref import CradeError
from crade_ref.core.arithmetic import RATIONAL, SYMBOLIC
from crade_ref.methods import catalog
from crade_ref.moments import (
    CompleteRandomization,
    HatMatrix,
    Z,
    evaluate,
    expectation,
    matrix,
    projection,
    scalar,
    vector,
)
from crade_ref.moments.estimators import ESTIMATORS, VARIANCES, Experiment
from crade_ref.reference import Covariates, FinitePopulation

i, j, k = "ijk"
y, A, H = vector("y"), matrix("A"), projection("H")

# Sums of a few hundred products of well-conditioned entries, in 16 digits or more.
ROUNDING = 1e-11


@pytest.mark.parametrize("arithmetic", ["float", "rational", "mpmath"])
@pytest.mark.parametrize("p", [0, 1, 2, 5])
@pytest.mark.parametrize(
    "entries",
    [
        "Hii yi",
        "Hij yi yj",
        "Hij Hij yi yj",
        "Hij Hjk yi yj yk Hkk",
        "Hij Hjk Hki yi yj yk",
        "Hij Hij Hij",
        "Hij Hij Hjk Hjk Hki yi",
        "Hij Ajk yi yk",
    ],
)
def test_low_rank_contractions_match_einsum_on_the_dense_matrix(entries, p, arithmetic):
    rng = np.random.default_rng(p)
    X, values = rng.integers(-9, 10, (8, p)), {"y": rng.integers(1, 9, 8)}
    values["A"] = rng.integers(-9, 10, (8, 8))
    dense = {
        "H": Covariates(X, RATIONAL).H,
        **{key: RATIONAL.array(v) for key, v in values.items()},
    }
    factors = [(entry[0], entry[1:]) for entry in entries.split()]
    subscripts = ",".join(at for _, at in factors)
    expected = np.einsum(subscripts + "->", *(dense[name] for name, _ in factors))

    product = np.prod([{"y": y, "A": A, "H": H}[name][tuple(at)] for name, at in factors])
    formula = product.sum(*set(subscripts) - {","})
    found = evaluate(formula, {**values, "H": HatMatrix(X)}, arithmetic=arithmetic)
    if arithmetic == "rational":
        assert found == expected
        assert type(found) is Fraction
    else:
        assert float(found) == pytest.approx(float(expected), rel=ROUNDING)


def test_the_polynomials_equal_the_reference_on_symbolic_outcomes():
    X = [[1, 0], [2, 5], [4, 1], [7, 3], [0, 2], [3, 3], [9, 1]]
    z = np.array([1, 0, 0, 1, 0, 1, 0])
    y1, y0 = np.array(sympy.symbols("a:7")), np.array(sympy.symbols("b:7"))
    pop = FinitePopulation(y1, y0, Covariates(np.array(X), SYMBOLIC), 3)
    values = {"H": pop.covariates.H, "Z": z, "mean1": sum(y1) / 7, "mean0": sum(y0) / 7}
    values |= {"y1": y1 - values["mean1"], "y0": y0 - values["mean0"]}
    experiment = Experiment(7, 3, 2)
    for name in ESTIMATORS:
        found = evaluate(experiment.estimator(name), values, arithmetic=SYMBOLIC)
        assert sympy.expand(found - catalog.estimator(name).reference(pop.observe(z))) == 0, name


@pytest.mark.parametrize("name", VARIANCES)
def test_the_variance_polynomials_equal_the_reference_under_one_assignment(name):
    rng = np.random.default_rng(1)
    y1, y0 = RATIONAL.array(rng.integers(0, 20, (2, 7)))
    X, z = rng.integers(0, 9, (7, 2)), np.array([1, 0, 0, 1, 0, 1, 0])
    sample = FinitePopulation(y1, y0, Covariates(X, RATIONAL), 3).observe(z)
    values = {"H": HatMatrix(X), "Z": z, "y1": y1 - sum(y1) / 7, "y0": y0 - sum(y0) / 7}
    found = evaluate(Experiment(7, 3, 2).sigma2(name), values, arithmetic="rational")
    assert found == catalog.variance(name).reference(sample)


def test_rounded_values_pass_for_what_they_were_declared():
    rng = np.random.default_rng(2)
    X, v = rng.normal(size=(30, 3)), rng.normal(size=30) + 1e6
    X, v = X - X.mean(axis=0), v - v.mean()
    hat, u = X @ np.linalg.pinv(X), vector("u", centred=True)
    found = evaluate((u[i] * H[i, j] * u[j]).sum(i, j), {"u": v, "H": hat})
    assert found == pytest.approx(v @ hat @ v, rel=ROUNDING)


def test_large_terms_cancel_before_rounding():
    a, b = scalar("a"), scalar("b")
    assert evaluate((a - b) ** 2, {"a": 1e12 + 1, "b": 1e12}) == 1


TOTAL = y[i].sum(i)
TRACE = H[i, i].sum(i)


@pytest.mark.parametrize("arithmetic", ["float", "rational"])
@pytest.mark.parametrize(
    ("formula", "values", "message"),
    [
        (y[i], {"y": [1, 2]}, r"free indices \['i'\]"),
        (TOTAL, {}, r"needs values for \['y'\]"),
        (TOTAL, {"y": [1, np.nan]}, "y must hold finite numbers"),
        (TOTAL, {"y": ["1", "2"]}, "y must hold finite numbers"),
        (TOTAL, {"y": np.eye(2)}, "declared with order 1"),
        (TOTAL * TRACE, {"y": [1, 2], "H": np.eye(3)}, "but there are 2 units"),
        (TOTAL * sympy.Symbol("n"), {"y": [1, 2]}, "map_coefficients"),
        (scalar("c").sum(i), {"c": 1}, "counts the units"),
        (expectation(TOTAL, CompleteRandomization(3, 1)) + 1, {"y": [1, 2]}, "there are 3 units"),
        ((vector("u", centred=True)[i] ** 2).sum(i), {"u": [1, 2]}, "u must be centred"),
        (matrix("S", symmetric=True)[i, i].sum(i), {"S": [[1, 2], [3, 4]]}, "S must be symmetric"),
        (TRACE, {"H": np.eye(2)}, "H must be centred"),
        (TRACE, {"H": [[1, -1], [-1, 1]]}, "H must be a projection"),
        (TRACE, {"H": HatMatrix(3)}, "X must be a list.* not int"),
        (Z[i].sum(i), {"Z": [1, 2]}, "zeros and ones"),
    ],
)
def test_refusals_name_the_cause(formula, values, message, arithmetic):
    with pytest.raises(CradeError, match=message):
        evaluate(formula, values, arithmetic=arithmetic)


def test_a_contraction_too_large_for_memory_is_refused():
    X = np.random.default_rng(3).normal(size=(20_000, 10))
    with pytest.raises(CradeError, match="needs an array of 400,000,000 entries"):
        evaluate((H[i, j] ** 6).sum(i, j), {"H": HatMatrix(X)})
