from itertools import product

import numpy as np
import pytest
from scipy import stats

from crade_ref.reference import decomposition
from proofs_checks.claims.supplement_D_small_p.linear_normality import exact_distance
from proofs_checks.evidence.coupled_moments import linear_given, over_sizes
from proofs_checks.evidence.families import LARGE_P_HEAVY
from proofs_checks.evidence.hajek import coupling_law
from proofs_checks.evidence.homogeneous_sums import sums_under

ROUNDING = 1e-10  # a few dozen float64 operations on numbers of order 1


def test_batched_sums_are_the_terms_of_the_reference():
    rung = LARGE_P_HEAVY.at(20)
    T = np.random.default_rng(0).random((5, 20)) < 0.4
    terms = decomposition.debiased_linear_term, decomposition.quadratic_term
    expected = [[np.sqrt(20) * term(rung.reference, t) for t in T] for term in terms]
    np.testing.assert_allclose(sums_under(rung)(T), expected, atol=ROUNDING)


def test_mixing_over_the_size_of_t_gives_the_enumerated_moment():
    y = np.array([3, -1, 4, 1, -5, 9])
    T, Z, probability = coupling_law(6, 2)
    enumerated = float(probability @ (Z @ y - T @ y) ** 2)
    mixed = over_sizes(lambda m: linear_given(y.astype(float), 2, m), 6, 2)
    assert mixed == pytest.approx(enumerated, abs=ROUNDING)


def test_exact_distance_is_scipys_on_the_listed_outcomes():
    y = np.array([-1, -1, -1, 3, 2, -2])
    sums = np.array([*product((0, 1), repeat=6)]) @ y
    expected = stats.ks_1samp(sums / 2.5, stats.norm.cdf).statistic
    assert exact_distance(y, 0.5, 2.5) == pytest.approx(expected, abs=ROUNDING)
