import itertools
import math

import numpy as np
import pytest
from scipy import stats

from crade_ref.core.errors import CradeError
from crade_ref.core.seeds import seeded_generator
from crade_ref.designs import CompleteRandomization, complete

# A correct sampler fails a test of uniformity for one seed in a million.
FALSE_ALARM = 1e-6


def drawn(n, n1, reps, seed, batch_size):
    generator = np.random.default_rng(seed)
    return np.vstack(list(CompleteRandomization(n, n1).drawn(reps, generator, batch_size)))


@pytest.mark.parametrize(("n", "n1"), [(1, 0), (2, 1), (5, 5), (7, 3), (8, 4), (9, 7), (80, 78)])
@pytest.mark.parametrize("batch_size", [11, 10_000])
def test_all_assignments_match_itertools(n, n1, batch_size):
    batches = list(CompleteRandomization(n, n1).listed(batch_size))
    treated = [tuple(np.flatnonzero(z)) for z in np.vstack(batches)]
    assert treated == list(itertools.combinations(range(n), n1))
    assert max(len(batch) for batch in batches) <= batch_size


def test_count_at_most_matches_math_comb():
    assert CompleteRandomization(20, 13).count(math.comb(20, 13)) == math.comb(20, 13)
    assert CompleteRandomization(20, 13).count(math.comb(20, 13) - 1) is None


def test_count_in_words_matches_the_digits_of_math_comb():
    assert CompleteRandomization(20, 10).count_in_words() == "184,756"
    assert CompleteRandomization(1000, 350).count_in_words() == f"about {math.comb(1000, 350):.2e}"


def test_random_assignments_are_uniform_by_chi_square():
    rows, counts = np.unique(drawn(6, 2, 30_000, 0, 999), axis=0, return_counts=True)
    assert len(rows) == math.comb(6, 2)
    assert (rows.sum(axis=1) == 2).all()
    assert stats.chisquare(counts).pvalue > FALSE_ALARM


def test_draws_do_not_depend_on_the_batch_size():
    assert np.array_equal(drawn(31, 9, 100, 5, 7), drawn(31, 9, 100, 5, 100))


def test_equal_keys_leave_the_arm_its_size():
    class Coarse:
        def random(self, shape):
            return np.random.default_rng(0).integers(0, 3, shape) / 3

    (batch,) = CompleteRandomization(10, 4).drawn(50, Coarse(), 50)
    assert (batch.sum(axis=1) == 4).all()


def test_a_fresh_seed_repeats_its_run():
    generator, seed = seeded_generator(None)
    assert generator.random() == np.random.default_rng(seed).random()


@pytest.mark.parametrize("rng", [-1, 1.5, "one"])
def test_a_bad_rng_is_refused(rng):
    with pytest.raises(CradeError, match="rng must be"):
        seeded_generator(rng)


@pytest.mark.parametrize("power", [1, 0.5, 2])
@pytest.mark.parametrize("count", [1, 1_500, 4_999])
def test_a_long_row_gives_its_smallest_keys_even_if_they_are_skewed_and_tied(power, count):
    keys = np.random.default_rng(0).integers(0, 1_000, (2, 5_000)) ** power / 1_000**power
    ranks = np.argsort(np.argsort(keys, kind="stable"))
    assert np.array_equal(complete.smallest_keys(keys, count), ranks < count)
