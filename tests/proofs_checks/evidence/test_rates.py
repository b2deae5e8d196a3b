import numpy as np
import pytest
from scipy import stats

from proofs_checks.evidence import rates
from proofs_checks.evidence.ladders import Figure

NS = np.array([100, 200, 400, 800, 1600])


def test_the_rate_of_exact_figures_is_scipys_regression_on_logarithms():
    values = np.array([0.31, -0.2, 0.16, 0.1, -0.08])
    fit = stats.linregress(np.log(NS), np.log(abs(values)))
    assert rates.rate(NS, [*map(Figure, values)]) == pytest.approx((-fit.slope, fit.stderr))


def test_sampled_figures_on_a_line_keep_the_error_that_their_own_errors_imply():
    value, error = rates.rate(NS, [Figure(n**-0.5, 0.1 * n**-0.5) for n in NS])
    assert value == pytest.approx(0.5)
    assert error == pytest.approx(0.1 / np.sqrt(len(NS) * np.log(NS).var()))


def test_two_rungs_give_no_rate():
    with pytest.raises(ValueError, match="three sample sizes"):
        rates.rate(NS[:2], [Figure(1), Figure(0.5)])


@pytest.mark.parametrize("shift", [0, 0.5])
def test_the_distance_from_normal_has_no_floor(shift):
    draws = np.random.default_rng(0).normal(shift, size=(100, 2000))
    found = [rates.distance_from_normal(each).value for each in draws]
    # The plain distance is about 0.02 under normality. The mean of 100 errs by about 0.001.
    assert np.mean(found) == pytest.approx(2 * stats.norm.cdf(shift / 2) - 1, abs=0.006)
