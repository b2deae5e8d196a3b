from collections import Counter
from fractions import Fraction
from math import comb

import numpy as np
import pytest
from scipy import stats

from proofs_checks.evidence.hajek import coupling_law, sample_coupling

DESIGNS = [(2, 1), (5, 1), (5, 2), (6, 3), (7, 5)]
FALSE_ALARM = 1e-6  # of the goodness-of-fit test, so that any seed will do


def marginal(rows, probabilities):
    totals = Counter()
    for row, probability in zip(rows, probabilities, strict=True):
        totals[tuple(row)] += probability
    return totals


@pytest.mark.parametrize(("n", "n1"), DESIGNS)
def test_z_is_completely_randomized(n, n1):
    law = coupling_law(n, n1)
    totals = marginal(law.Z, law.probability)
    assert {sum(z) for z in totals} == {n1}
    assert list(totals.values()) == [Fraction(1, comb(n, n1))] * comb(n, n1)


@pytest.mark.parametrize(("n", "n1"), DESIGNS)
def test_t_is_bernoulli(n, n1):
    law = coupling_law(n, n1)
    totals = marginal(law.T, law.probability)
    assert len(totals) == 2**n
    for t, probability in totals.items():
        assert probability == np.prod([Fraction(n1 if arm else n - n1, n) for arm in t])


def test_law_of_two_units_worked_by_hand():
    law = coupling_law(2, 1)
    assert marginal(np.hstack([law.T, law.Z]), law.probability) == {
        (0, 0, 1, 0): Fraction(1, 8),
        (0, 0, 0, 1): Fraction(1, 8),
        (0, 1, 0, 1): Fraction(1, 4),
        (1, 0, 1, 0): Fraction(1, 4),
        (1, 1, 1, 0): Fraction(1, 8),
        (1, 1, 0, 1): Fraction(1, 8),
    }


@pytest.mark.parametrize("pairs", [coupling_law(7, 3), sample_coupling(50, 3, reps=500, rng=0)])
def test_no_more_units_are_switched_than_needed(pairs):
    T, Z = pairs[:2]
    assert (Z.sum(axis=1) == 3).all()
    assert np.array_equal((T != Z).sum(axis=1), abs(T.sum(axis=1) - 3))


@pytest.mark.parametrize(("n", "n1"), [(4, 1), (5, 2), (5, 3)])
def test_sampler_fits_the_exact_law(n, n1):
    reps = 50_000
    law = coupling_law(n, n1)
    expected = marginal(np.hstack([law.T, law.Z]), law.probability)
    seen = Counter(map(tuple, np.hstack(sample_coupling(n, n1, reps=reps, rng=1)).tolist()))
    assert set(seen) == set(expected)
    fit = stats.chisquare([seen[k] for k in expected], [float(reps * p) for p in expected.values()])
    assert fit.pvalue > FALSE_ALARM


def test_a_seed_fixes_the_draws():
    first, again, other = (sample_coupling(9, 4, reps=20, rng=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
