"""Fisher's test under blocks and clusters, against refits in rationals and against itself."""

from fractions import Fraction

import numpy as np
import pytest

import crade_ref as crade

# An end is found to the last bits of an angle; a step of this size crosses it and no other.
STEP = 1e-6


@pytest.mark.parametrize("estimator", ["unadj", None])
@pytest.mark.parametrize(
    ("shapes", "clustered"), [([(2, 1), (4, 2), (2, 1)], False), ([(6, 3)], True)]
)
def test_the_p_value_against_exact_refits(
    grouped_population, observe, shapes, clustered, estimator
):
    pop = grouped_population(shapes, clustered, p=1)
    y, z, X, labels = observe(pop)

    def squared(assignment):
        options = {"estimator": estimator, "arithmetic": "rational", "interval": "normal"}
        fit = crade.estimate(y - 2 * z, assignment, X, **options, **labels)
        return fit.estimate**2 / fit.sigma2

    (Z,), observed = pop.design.listed(99), squared(z)
    test = crade.randomization_test(y, z, X, estimator=estimator, effect=2, **labels)
    assert (test.enumerated, test.assignments) == (True, len(Z))
    assert test.p_value == float(Fraction(sum(squared(each) >= observed for each in Z), len(Z)))


def test_the_interval_ends_where_the_test_starts_to_reject(grouped, observe):
    y, z, X, labels = observe(grouped)
    options = {"reps": 99, "rng": 3, "level": 0.8, **labels}
    test = crade.randomization_test(y, z, X, interval=True, **options)
    assert not any("grid" in note for note in test.notes)
    assert np.isfinite(test.conf_int).all()
    for end, inward in zip(test.conf_int, (STEP, -STEP), strict=True):
        inside, outside = (
            crade.randomization_test(y, z, X, effect=end + step, **options).p_value
            for step in (inward, -inward)
        )
        assert inside > 0.2 >= outside
