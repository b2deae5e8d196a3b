"""The tools of the symbolic proofs, against NumPy's matrices and statements known to be false."""

import numpy as np
import pytest
import sympy

from crade_ref.moments import matrix, vector
from crade_ref.reference import quantities
from proofs_checks import Refuted, Run, Settings, notation, verify
from proofs_checks.ledger.index import load
from proofs_checks.notation import H, i, j, n
from proofs_checks.proving import require_identity, require_nonnegative, require_shipped

G, a = matrix("G")[i, j], vector("a")[i]
x, y = sympy.symbols("x y")


@pytest.fixture
def run():
    return Run("test", Settings())


@pytest.mark.parametrize(
    ("polynomial", "by_numpy"),
    [
        (notation.transpose(G), lambda v: v["G"].T),
        (notation.product(G, H), lambda v: v["G"] @ v["H"]),
        (notation.apply(G, a), lambda v: v["G"] @ v["a"]),
        (notation.diagonal(G), lambda v: np.diag(v["G"])),
        (notation.diag(a), lambda v: np.diag(v["a"])),
        (notation.row(a), lambda v: np.tile(v["a"], (v.pop.n, 1))),
        (notation.total(a + 1, i), lambda v: (v["a"] + 1).sum()),
    ],
)
def test_the_notation_agrees_with_numpy(run, polynomial, by_numpy):
    require_shipped(run, "array", polynomial, by_numpy)
    assert run.notes == ["The code, run on symbols at n = 5, gives the same array."]


@pytest.mark.parametrize(
    ("polynomial", "other"),
    [(G, lambda v: v["G"].T), (a, lambda v: v["a"][::-1]), (notation.S2(a), lambda v: v["a"][0])],
)
def test_a_tie_to_other_code_is_refuted(run, polynomial, other):
    with pytest.raises(Refuted):
        require_shipped(run, "array", polynomial, other)


def test_a_proof_fails_when_the_reference_drifts_from_it(monkeypatch):
    right = quantities.sigma2_cre
    monkeypatch.setattr(quantities, "sigma2_cre", lambda pop: right(pop) * (pop.n - 1) / pop.n)
    result = verify(load().claims["lemma-A.3"])
    assert result.verdict == "fails"
    assert "the code's sigma2_cre" in result.problems[0]


def test_an_identity_that_holds_at_small_n_only_is_refuted(run):
    with pytest.raises(Refuted, match="the sides differ"):
        require_identity(run, H * (1 + sympy.prod(n - k for k in range(20))), H, "H")


def test_a_sign_is_certified_only_on_the_range_where_it_holds(run):
    function = (2 - x * y) / (1 + x)
    require_nonnegative(run, function, "the sign", up_to={x: 1, y: 2})
    for up_to in ({x: 1, y: sympy.Rational(201, 100)}, {x: 1}):
        with pytest.raises(Refuted):
            require_nonnegative(run, function, "the sign", up_to=up_to)


@pytest.mark.parametrize("function", [-x, 1 / (x - 1), -1 / (1 + x), sympy.Integer(-1)])
def test_a_function_that_is_somewhere_negative_has_no_certificate(run, function):
    with pytest.raises(Refuted):
        require_nonnegative(run, function, "the sign", up_to={})
