import numpy as np
import pytest
from scipy import stats

from proofs_checks import Refuted, Run, Settings
from proofs_checks.evidence import ladders
from proofs_checks.ledger.run import Measurement

NS = np.array([100, 200, 400, 800])


@pytest.fixture
def run():
    return Run("test", Settings())


def test_the_theoretical_rate_vanishes_and_its_ladder_is_recorded(run):
    ladders.require_vanishes(run, "x", NS, -3 / np.sqrt(NS), rate=0.5)
    assert run.measurements[0] == Measurement("x", -0.3, None, 100)
    assert len(run.measurements) == len(NS)


@pytest.mark.parametrize("values", [NS * 0 + 1e-9, -(NS**0.1), NS**-0.2, 1 + 1 / NS])
def test_a_figure_that_falls_too_slowly_or_to_another_limit_is_refuted(run, values):
    with pytest.raises(Refuted, match="x tends to 0; at n = 800"):
        ladders.require_vanishes(run, "x", NS, values, rate=0.5)


def test_a_zero_at_the_first_rung_does_not_set_the_bar(run):
    ladders.require_vanishes(run, "x", NS, (1 - 100 / NS) / NS, rate=0.5)
    assert run.measurements[0].value == 0


def test_sampling_error_excuses_only_what_it_can_explain(run):
    ladders.require_vanishes(run, "x", NS, [ladders.Figure(1, 0.1)] * 4, rate=0.5)
    with pytest.raises(Refuted):
        ladders.require_vanishes(run, "x", NS, [ladders.Figure(1, 0.01)] * 4, rate=0.5)


def test_bounded_tells_a_plateau_from_growth(run):
    ladders.require_bounded(run, "x", NS, 2 - 10 / NS)
    with pytest.raises(Refuted, match="x is bounded"):
        ladders.require_bounded(run, "x", NS, np.sqrt(NS))


@pytest.mark.parametrize(
    ("ns", "values"), [([9], [1]), ([9, 3], [1, 0]), ([3, 9], [np.inf, 1]), ([3, 9], [1, np.nan])]
)
def test_a_ladder_that_cannot_be_judged_is_no_refutation(run, ns, values):
    with pytest.raises(ValueError, match="ladder"):
        ladders.require_vanishes(run, "x", ns, values, rate=1)


def test_root_mean_square_of_normal_draws_has_the_textbook_error(run):
    reps = 40_000
    value, error = ladders.root_mean_square(3 * run.rng.normal(size=reps))
    assert abs(value - 3) < run.z(1) * error
    assert error == pytest.approx(3 / np.sqrt(2 * reps), rel=0.05)  # its own error is under 1%
    assert ladders.root_mean_square(np.zeros(5)) == (0, 0)


def test_sampling_band_is_just_above_the_exact_kolmogorov_quantile():
    assert 1 < ladders.sampling_band(4000, 1e-5) / stats.kstwo.isf(1e-5, 4000) < 1.01


def test_normal_accepts_the_normal_and_refutes_another_scale_or_centre(run):
    draws = run.rng.normal(size=20_000)
    ladders.require_normal(run, "x", [10], [draws], allowances=[0])
    for wrong in (1.2 * draws, draws + 0.1):
        with pytest.raises(Refuted, match="Kolmogorov"):
            ladders.require_normal(run, "x", [10], [wrong], allowances=[0])
        ladders.require_normal(run, "x", [10], [wrong], allowances=[0.05])


def test_coverage_is_judged_at_the_top_rung(run):
    good, poor = (run.rng.random(10_000) < chance for chance in (0.95, 0.92))
    ladders.require_coverage(run, "x", [1, 2], [poor, good], level=0.95, allowance=0)
    ladders.require_coverage(run, "x", [1, 2], [good, poor], level=0.95, allowance=0.03)
    with pytest.raises(Refuted, match="coverage"):
        ladders.require_coverage(run, "x", [1, 2], [good, poor], level=0.95, allowance=0)


@pytest.mark.parametrize("r1", [0.1, 0.5])
def test_normal_allowance_bounds_the_distance_of_the_binomial(r1):
    law, counts = stats.binom(400, r1), np.arange(401)
    distance = np.abs(law.cdf(counts) - stats.norm.cdf(counts, law.mean(), law.std())).max()
    assert distance < ladders.normal_allowance(400, r1) < 2 * distance


def test_a_failed_draw_is_not_left_out():
    with pytest.raises(ValueError, match="NaN"):
        ladders.mean([1, np.nan, 2])
