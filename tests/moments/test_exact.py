"""The polynomials in integers, against the dense reference in rational arithmetic."""

import tracemalloc
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import crade_ref as crade
from crade_ref.core.arithmetic import RATIONAL
from crade_ref.core.low_rank import IntegerBasis
from crade_ref.core.rationals import from_fmpq
from crade_ref.designs import BlockRandomization
from crade_ref.methods import catalog
from crade_ref.moments.exact import ObservedExactly
from crade_ref.reference import Covariates, Sample
from proofs_checks.claims.shipped.cases import STABLE

ROWS = {**catalog.ESTIMATORS, **catalog.VARIANCES}
FORMULAS = [name for name, row in ROWS.items() if row.polynomial or row.exact]

# The fast path, on a few well-conditioned columns.
ROUNDING = 1e-11

KINDS = {
    "integers": lambda values: np.round(10 * values).astype(int),
    "decimals": np.vectorize(lambda value: Decimal(f"{value:.3f}"), otypes=[object]),
    "fractions": np.vectorize(lambda value: Fraction(value).limit_denominator(9), otypes=[object]),
    "floats": lambda values: values * 1e-3 + 1e3,
}


def experiment(n, n1, p, kind="integers"):
    rng = np.random.default_rng(0)
    X, z = rng.normal(size=(n, p)), rng.permutation(n) < n1
    y = X.sum(axis=1) + z + rng.normal(size=n)
    return KINDS[kind](y), z, KINDS[kind](X)


def observe(y, z, basis):
    return ObservedExactly(y, z, basis, BlockRandomization.single(len(z), int(z.sum())))


def value(observed, name):
    row = ROWS[name]
    return row.exact(observed) if row.exact else observed.value(row.polynomial)


def assert_equals_reference(y, z, X, names=FORMULAS):
    basis = IntegerBasis(X)
    sample = Sample(RATIONAL.array(y), z, Covariates(X[:, basis.kept], RATIONAL))
    observed, n1 = observe(y, z, basis), int(z.sum())
    for name in names:
        if not ROWS[name].needs.shortfall(n1, len(z) - n1, len(basis.kept)):
            assert from_fmpq(value(observed, name), RATIONAL) == ROWS[name].reference(sample), name


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "n1", "p"), [(12, 6, 1), (8, 5, 4)])
def test_equals_the_reference_on_each_kind_of_number(n, n1, p, kind):
    assert_equals_reference(*experiment(n, n1, p, kind))


@pytest.mark.parametrize(
    ("n", "n1", "p"), [(2, 1, 0), (2, 1, 1), (3, 2, 2), (4, 2, 3), (6, 3, 0), (7, 4, 6)]
)
def test_equals_the_reference_at_the_smallest_sizes(n, n1, p):
    assert_equals_reference(*experiment(n, n1, p))


def test_equals_the_reference_on_a_constant_outcome():
    _, z, X = experiment(12, 6, 1)
    assert_equals_reference(np.full(12, 3), z, X)


@pytest.mark.parametrize("case", STABLE, ids=str)
def test_hd_stable_equals_the_reference_on_each_of_its_branches(case):
    y = np.where(case.z, case.y1, case.y0)
    assert_equals_reference(y, case.z == 1, case.X, ["hd_stable"])


def test_a_large_experiment_needs_no_square_matrix_and_agrees_with_the_fast_path():
    n = 1_200
    y, z, X = experiment(n, 500, 2)
    tracemalloc.start()
    observed = observe(y, z, IntegerBasis(X))
    exact = [float(value(observed, name)) for name in ("db", "hd_cb")]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n * n * 8 / 2
    rounded = crade.estimate(y, z, X)
    assert exact == pytest.approx([rounded.estimate, rounded.sigma2], rel=ROUNDING)
