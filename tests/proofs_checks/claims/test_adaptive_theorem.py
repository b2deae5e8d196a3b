"""The tie of the theorem on `adaptive`, and the populations on which its conditions matter."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from scipy import stats

from crade_ref.fast.ours import adaptive
from crade_ref.moments import evaluate
from crade_ref.reference.ours.predictors import Predictors
from proofs_checks import Refuted, Run, Settings
from proofs_checks.claims.ours import adaptive_formulas as formulas
from proofs_checks.claims.ours import adaptive_witness as witness
from proofs_checks.claims.shipped.cases import GENERAL, Case
from proofs_checks.evidence import families, ladders
from proofs_checks.evidence.draws import batches
from proofs_checks.evidence.families import Family
from proofs_checks.prover.ties import at_sizes

UNITS, SETTINGS = witness.UNITS, Settings()
STANDARD_ERRORS = stats.norm.isf(1e-4 / 2)  # for a false alarm in one test of 10,000
FINITE_SIZE = UNITS**-0.5  # the relative error of a limit in probability


def of_three_quarters(rng, n, p):
    """Covariates that are 0 in the first quarter of the units, and an indicator of the rest."""
    X = np.column_stack([np.ones(n), rng.normal(size=(n, p - 1))])
    return X * (np.arange(n) >= n / 4)[:, None]


def rotated_halves(rng, n, p):
    """Each half of the units is predicted by the other half alone, and by all of it."""
    return np.vstack([np.eye(p), np.linalg.qr(rng.normal(size=(p, p)))[0]])


def effect_on_last(share, effect):
    """Outcomes that are linear in X, but for an effect on the last share of the units."""

    def outcomes(rng, basis, r1):
        level = families.fitted(basis, rng.normal(size=basis.n))
        effects = effect * (np.arange(basis.n) >= (1 - share) * basis.n)
        return level + effects / 2, level - effects / 2

    return outcomes


BY_LEVERAGE = Family(
    "effects by leverage",
    0.5,
    families.very_large_p,
    of_three_quarters,
    effect_on_last(3 / 4, 0.03),
)
BREAKS_B = Family("breaks (B)", 0.5, lambda n: n // 2, rotated_halves, effect_on_last(1 / 2, 8))


@pytest.mark.parametrize("case", GENERAL, ids=str)
def test_the_shipped_code_computes_the_formulas(case):
    formulas.require_tied(case)


@pytest.mark.parametrize(
    ("method", "part"),
    [("shrunk", "estimate"), ("pair_weights", "pair terms"), ("left_out", "R - d g")],
)
def test_the_tie_notices_a_change_in_the_code(monkeypatch, method, part):
    old = vars(Predictors)[method]
    wrong = {
        "shrunk": lambda self, T: 2 * old(self, T),
        "pair_weights": property(lambda self: 2 * old.func(self)),
        # Only the step with g predicts two columns at once.
        "left_out": lambda self, y: old(self, y if y.shape[1] == 1 else y + y[::-1] / 9),
    }
    monkeypatch.setattr(Predictors, method, wrong[method])
    with pytest.raises(Refuted, match=part):
        formulas.require_tied(Case(11, 4, 2, seed=3, varied=5))


def test_it_covers_where_least_squares_is_biased_for_the_effect():
    witness.does_no_harm.check(Run("test", SETTINGS), among=[BY_LEVERAGE])


def test_db_can_be_more_precise_without_the_last_condition():
    with pytest.raises(Refuted, match="n MSE / sigma2_hd"):
        witness.does_no_harm.check(Run("test", SETTINGS), among=[BREAKS_B])


@pytest.mark.parametrize("family", [BY_LEVERAGE, BREAKS_B])
def test_it_still_does_no_harm_against_no_adjustment(family):
    errors, _ = witness.simulated(SETTINGS, family)
    value, mcse = ladders.mean(errors**2)
    assert value - STANDARD_ERRORS * mcse < family.at(UNITS).quantities["sigma2_cre"]


@cache
def proved_variance(family):
    """s(c), at the mean of the weights that the shipped code chooses."""
    rung, batch = family.at(UNITS), next(batches(SETTINGS, family, UNITS, 200))
    X = rung.X - rung.X.mean(axis=0)
    H, y1, y0 = X @ np.linalg.pinv(X), rung.y1 - rung.y1.mean(), rung.y0 - rung.y0.mean()
    stretch = 1 / (1 - 0.999 * np.diag(H) * UNITS / (UNITS - 1))
    weights = {
        formulas.c1: adaptive.weight(batch, 0).mean(),
        formulas.c2: adaptive.weight(batch, 1).mean(),
        formulas.delta: 0.999 * np.diag(H) @ (y1 - y0) / (UNITS - 0.999 * rung.p),
    }
    written = at_sizes(formulas.VARIANCE, UNITS, rung.n1, rung.p)
    written = formulas.at(written, {x: Fraction(c) for x, c in weights.items()})
    values = {"H": H, "y1": y1, "y0": y0, "lambda": stretch}
    return evaluate(written, values)


@pytest.mark.parametrize("family", [families.LARGE_P_UNEQUAL, BY_LEVERAGE, BREAKS_B])
def test_the_simulated_variance_is_the_proved_one(family):
    errors, _ = witness.simulated(SETTINGS, family)
    ratio, mcse = ladders.mean(errors**2 / proved_variance(family))
    assert abs(ratio - 1) < FINITE_SIZE + STANDARD_ERRORS * mcse
