"""Blocks and clusters: their assignments against itertools, and the refusal of bad designs."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import crade_ref as crade
from crade_ref.designs import BlockRandomization, CompleteRandomization

# A correct sampler fails a test of uniformity for one seed in a million.
FALSE_ALARM = 1e-6
BLOCKS = np.array(list("abcabcabb"))
CLUSTERS = np.array([0, 1, 2, 0, 3, 4, 5, 1, 6])
Y = np.arange(9) ** 2


def population(**design):
    return crade.Population(Y, Y, **design)


def by_filtering(n1, groups):
    """The 0/1 vectors that are constant on groups and treat so many groups of each block."""
    return {
        z
        for z in itertools.product([False, True], repeat=9)
        if len(set(zip(groups, z, strict=True))) == len(set(groups))
        and all(len(set(groups[np.array(z) & (b == BLOCKS)])) == m for b, m in n1.items())
    }


@pytest.mark.parametrize("clusters", [None, CLUSTERS])
def test_listing_counting_and_drawing_match_a_filter_of_all_vectors(clusters):
    n1 = {"b": 2, "c": 1, "a": 1}
    design = population(n1=n1, blocks=BLOCKS, clusters=clusters).design
    expected = by_filtering(n1, np.arange(9) if clusters is None else clusters)
    assert sorted(map(tuple, np.vstack(list(design.listed(5))))) == sorted(expected)
    assert (design.count(len(expected)), design.count(len(expected) - 1)) == (len(expected), None)
    assert design.log_count() == pytest.approx(math.log(len(expected)))
    draws = [np.vstack(list(design.drawn(5000, np.random.default_rng(0), k))) for k in (7, 999)]
    assert np.array_equal(*draws)
    rows, counts = np.unique(draws[0], axis=0, return_counts=True)
    assert set(map(tuple, rows)) == expected
    assert stats.chisquare(counts).pvalue > FALSE_ALARM


def test_one_block_draws_what_complete_randomization_does():
    designs = BlockRandomization.single(31, 9), CompleteRandomization(31, 9)
    assert np.array_equal(*(design.draw(20, np.random.default_rng(1)) for design in designs))


def test_a_star_stands_for_the_blocks_that_are_not_named():
    assert population(n1={"b": 3, "*": 1}, blocks=BLOCKS).design.treated.tolist() == [1, 3, 1]


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"n1": 3, "blocks": BLOCKS}, "how many units each block treats"),
        ({"n1": {"a": 1, "b": 1}, "blocks": BLOCKS}, "the block 'c' has no count"),
        ({"n1": {"*": 1, "d": 1}, "blocks": BLOCKS}, "n1 names 'd'"),
        ({"n1": {"*": 2}, "blocks": BLOCKS}, r"n1\['c'\] = 2 must be below that block's 2 units"),
        ({"n1": {"*": 0}, "blocks": BLOCKS}, r"n1\['a'\] must be a whole number of at least 1"),
        ({"n1": 7, "clusters": CLUSTERS}, "below the 7 clusters"),
        ({"n1": {"a": 1}}, "n1 must be a whole number"),
    ],
)
def test_a_population_with_a_bad_design_is_refused(design, words):
    with pytest.raises(crade.CradeError, match=words):
        population(**design)


@pytest.mark.parametrize("analyse", [crade.estimate, crade.randomization_test])
@pytest.mark.parametrize(
    ("z", "design", "words"),
    [
        ("110000110", {"blocks": BLOCKS}, "block 'c' has an empty arm.*drop_incomplete_blocks"),
        ("100100100", {"blocks": BLOCKS}, "they are clusters, not blocks"),
        ("100100100", {"blocks": BLOCKS, "drop_incomplete_blocks": True}, "none would be left"),
        ("111000000", {"drop_incomplete_blocks": True}, "needs blocks"),
        ("111000010", {"clusters": CLUSTERS}, "cluster '0' has units in more than one arm"),
        ("110110000", {"blocks": BLOCKS, "clusters": list("xxpxxqrst")}, "'x' is in 'a', 'b'"),
        ("111000000", {"blocks": [*"aaaabbbb", None]}, r"blocks\[8\] is missing"),
        ("101100000", {"blocks": list("aabbbbbbb")}, "'a' is the only one with an arm of one"),
        ("101000000", {"blocks": list("aabbbbbbb")}, "'b' makes up half or more.*merge"),
        ("100100000", {"clusters": CLUSTERS}, "at least 2 clusters in each arm"),
        ("111000010", {"blocks": BLOCKS, "estimator": "db"}, "with blocks use db_unbiased"),
        ("111000010", {"blocks": BLOCKS, "variance": "hd_cb"}, "with blocks use hd_loo"),
        ("111100010", {"clusters": CLUSTERS, "estimator": "lin"}, "with clusters use db_ratio"),
        ("111100010", {"clusters": CLUSTERS, "variance": "neyman"}, "with clusters use cr2"),
        ("111100010", {"estimator": "db_ratio"}, "with complete randomization use db$"),
    ],
)
def test_an_experiment_with_a_bad_design_is_refused(analyse, z, design, words):
    with pytest.raises(crade.CradeError, match=words):
        # Unless a variance is named, the test does without one that the design does not allow.
        analyse(Y, list(map(int, z)), **{"variance": "hd_loo"} | design)


def test_dropping_incomplete_blocks_is_the_analysis_of_the_rest_and_says_so():
    z, blocks = np.array([1, 1, 1, 0, 1, 0, 0, 1, 0]), np.array(list("xxaaaaabb"))
    blocks[7:] = "a"
    fit = crade.estimate(Y, z, Y % 5, blocks=blocks, drop_incomplete_blocks=True)
    assert fit.estimate == crade.estimate(Y[2:], z[2:], Y[2:] % 5, blocks=blocks[2:]).estimate
    assert "block 'x' has an empty arm, so 2 of the 9 units were dropped" in fit.notes[0]
    assert "estimand" in fit.notes[0]
