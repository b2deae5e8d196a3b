"""The planning thresholds, against the paper's figures and the reference on a population."""

from fractions import Fraction

import numpy as np
import pytest

from crade_ref import CradeError, Population
from crade_ref.analysis import planning
from crade_ref.core.arithmetic import RATIONAL
from crade_ref.reference import efficiency

ROUNDING = 1e-12  # a few float operations on numbers near 1


def test_the_papers_figure_for_a_tenth_and_gamma_two():
    assert planning.thresholds(0.1, 0.5, gamma=2).sufficient == pytest.approx(0.325, abs=ROUNDING)


@pytest.mark.parametrize("n1", [2, 4, 5])
@pytest.mark.parametrize("y0", [[3, 1, 4, 1, 5, 9, 2, 6], [1, 3, 9, 4, 6, 1, 5, 2]])
def test_equation_10_on_potential_outcomes_of_equal_variance(n1, y0):
    y1 = np.array([3, 1, 4, 1, 5, 9, 2, 6]) + 7
    pop = Population(y1, y0, np.arange(8), n1=n1).prepare(RATIONAL).reference
    exact = efficiency.sufficient_R2(Fraction(1, 8), pop.r1, efficiency.contrast_ratio(pop))
    needed = planning.thresholds(1 / 8, n1 / 8, float(efficiency.gamma(pop)))
    assert needed.sufficient == pytest.approx(float(exact), abs=ROUNDING)


def test_length_ratios_are_the_bounds_of_corollary_1():
    needed = planning.thresholds(0.2, 0.3, gamma=1)
    assert needed.length_ratios(0.5)[0] ** 2 == pytest.approx(1.2**2 - 1.4 * 0.5, abs=ROUNDING)
    assert needed.length_ratios(needed.sufficient)[1] == 1
    # Subtracting alpha from (9) and dividing by 1 - alpha leaves alpha / (1 + 2 alpha).
    assert needed.adjusted(needed.necessary) == pytest.approx(0.2 / 1.4, abs=ROUNDING)


@pytest.mark.parametrize(
    "call",
    [
        lambda: planning.thresholds(1, 0.5),
        lambda: planning.thresholds(float("nan"), 0.5),
        lambda: planning.thresholds(0.1, 0.5, gamma=-1),
        lambda: planning.thresholds(0.1, 0.5).length_ratios(1.5),
        lambda: planning.covariate_share(None, 5),
        lambda: planning.covariate_share(5, 5),
        lambda: planning.treated_share(None, 5),
        lambda: planning.treated_share(10, 10),
    ],
)
def test_values_out_of_range_are_refused(call):
    with pytest.raises(CradeError):
        call()
