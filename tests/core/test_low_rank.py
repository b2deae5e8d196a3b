"""The hat matrix in integers, against the reference's and against sympy's echelon form."""

from fractions import Fraction

import numpy as np
import pytest
import sympy

from crade_ref import CradeError
from crade_ref.core import low_rank
from crade_ref.core.arithmetic import RATIONAL
from crade_ref.core.low_rank import IntegerBasis
from crade_ref.reference import Covariates
from crade_ref.reference.covariances import centred


@pytest.mark.parametrize(("n", "columns"), [(9, 0), (9, 6), (5, 5), (4, 9)])
def test_keeps_the_earliest_columns_and_gives_their_hat_matrix(n, columns):
    X = RATIONAL.array(np.random.default_rng(n).normal(size=(n, columns)))
    if columns:
        X[:, 0], X[:, 3] = Fraction(1, 3), X[:, 1] / 7 - X[:, 2] + 1
    basis = IntegerBasis(X)
    assert tuple(basis.kept) == sympy.Matrix(centred(X)).to_DM().to_field().rref()[1]
    dense = Covariates(X[:, basis.kept], RATIONAL)
    assert (basis.hat.dense.numbers(RATIONAL) == dense.H).all()
    assert (basis.hat.diagonal.numbers(RATIONAL) == dense.h).all()


def test_work_of_hours_is_refused_with_the_remedy(monkeypatch):
    monkeypatch.setattr(low_rank, "MAX_WORD_PRODUCTS", 1_000)
    X = np.random.default_rng(0).normal(size=(low_rank.ALWAYS_ACCEPTED_UNITS + 1, 2))
    assert IntegerBasis(X[1:]).hat.shape == (len(X) - 1,) * 2
    with pytest.raises(CradeError, match=r"2,001 units and 2 covariates would take hours.*float"):
        _ = IntegerBasis(X).hat
