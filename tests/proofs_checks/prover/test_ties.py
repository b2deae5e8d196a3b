"""Ties to code: against NumPy's matrices, and against code known to be wrong."""

import numpy as np
import pytest

from crade_ref.moments import matrix, vector
from crade_ref.reference import quantities
from proofs_checks import Refuted, notation, verify
from proofs_checks.ledger.index import load
from proofs_checks.notation import H, i, j
from proofs_checks.proving import require_shipped

G, a = matrix("G")[i, j], vector("a")[i]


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


@pytest.mark.parametrize(
    "stand_in",
    [
        lambda v: v.n1,
        lambda v: v.n - v.n1,
        lambda v: v.n1 - 1,
        lambda v: v.n - v.n1 - 1,
        lambda v: 2,
    ],
)
@pytest.mark.parametrize("size", [5, 7])
def test_no_other_size_can_stand_in_for_p(run, stand_in, size):
    trace = notation.given_sizes(notation.total(notation.h, i))
    require_shipped(run, "p", trace, lambda v: v.pop.covariates.p, n=size)
    with pytest.raises(Refuted):
        require_shipped(run, "p", trace, lambda v: stand_in(v.pop), n=size)


def test_a_quotient_by_zero_ties_nothing(run):
    with pytest.raises(ValueError, match="zero"):
        require_shipped(run, "ratio", 0 * H, lambda v: 7, per=notation.total(H, i, j))
