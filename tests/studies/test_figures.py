"""The figures show the numbers of the result, for the paper's grids and for a user's."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import crade_ref as crade
from crade_ref.studies import run_study
from crade_ref.studies.figures import draw, save_figures

PAPER_FIGURES = ["variance-components", "bias", "rmse", "coverage", "length", "variance-ratio"]


def bundled(name):
    return crade.load(crade.data_path("studies", f"{name}.nc"))


def curves(axes):
    """Each series of a panel, by its label."""
    return {bars.get_label(): bars for bars in axes.containers}


def heights(bars):
    return np.asarray(bars.lines[0].get_ydata(), dtype=float)


@pytest.fixture(scope="module")
def main():
    return bundled("main")


@pytest.fixture(scope="module")
def figures(main):
    return draw(main)


def test_every_figure_of_the_paper_is_drawn(figures):
    assert list(figures) == [*PAPER_FIGURES, "thresholds"]
    for name in PAPER_FIGURES:
        assert len(figures[name].axes) == 8
        assert figures[name].get_supxlabel().startswith(r"$\alpha = p / n$")
        assert figures[name].get_supylabel()


@pytest.mark.parametrize(
    ("name", "label", "values"),
    [
        ("bias", "lin", lambda cell: cell.relative_bias.sel(estimator="lin")),
        ("rmse", "adj", lambda cell: cell.relative_rmse.sel(estimator="adj")),
        ("coverage", "cf, cf_hc3", lambda cell: cell.coverage.sel(estimator="cf")),
        ("length", "lei_ding_hc3", lambda cell: cell.relative_length.sel(estimator="lin")),
        ("variance-ratio", "hd / hd_prime", lambda cell: cell.hd_ratio),
        (
            "variance-components",
            r"$\sigma^2_{\mathrm{hd},q}$",
            lambda cell: cell.sigma2_hd_q / cell.sigma2_hd,
        ),
    ],
)
def test_a_panel_shows_the_cells_that_its_labels_name(main, figures, name, label, values):
    top, bottom = np.reshape(figures[name].axes, (2, 4))
    assert top[2].get_title() == r"$\gamma$ = 3, $\delta$ = 0.25"
    assert bottom[0].get_ylabel().startswith("independent residual")
    cell = main.sel(residual="independent", gamma=3, delta=0.25)
    np.testing.assert_array_equal(heights(curves(bottom[2])[label]), values(cell))


def test_a_bar_reaches_two_standard_errors_each_way(main, figures):
    ends = curves(figures["rmse"].axes[0])["db"].lines[2][0].get_segments()
    cell = main.sel(residual="worst-case", gamma=0.5, delta=0.25, estimator="db")
    np.testing.assert_allclose([np.ptp(end[:, 1]) for end in ends], 4 * cell.relative_rmse_mcse)


def test_lengths_are_drawn_once_for_each_variance_estimator(figures):
    assert list(curves(figures["length"].axes[0])) == ["hd_cb", "lei_ding_hc3", "cf_hc3"]


def test_the_threshold_curve_has_the_value_that_the_paper_quotes(figures):
    (line,) = (c for c in figures["thresholds"].axes[0].lines if c.get_label().endswith("= 2"))
    assert np.interp(0.1, *line.get_data()) == pytest.approx(0.325)


def test_an_exactly_normal_error_lies_on_the_diagonal_at_distance_zero():
    result = bundled("theorems")
    result["cdf"].values[...] = stats.norm.cdf(result["point"])
    result["negative_share"].values[...] = 0
    figures = draw(result)
    for axes in figures["qq"].axes:
        np.testing.assert_allclose(*axes.lines[0].get_data(), atol=1e-12)
    for bars in curves(figures["convergence"].axes[0]).values():
        np.testing.assert_allclose(heights(bars), 0, atol=1e-15)


def test_the_spread_has_a_dot_for_every_population_and_cell():
    result = bundled("populations")
    dots = draw(result)["spread"].axes[0].lines[0].get_xdata()
    np.testing.assert_array_equal(
        np.sort(dots), np.sort(result.relative_rmse.sel(estimator="db"), axis=None)
    )


def test_a_users_grid_is_drawn_and_its_labels_are_not_read_as_mathematics(study, tmp_path):
    result = run_study(replace(study, methods={r"$\oops$": ("db", "neyman")}), reps=5, workers=1)
    figures = draw(result, only="rmse")
    assert [axes.get_title() for axes in figures["rmse"].axes] == ["noise = low", "noise = high"]
    (path,) = save_figures(figures, tmp_path, formats="svg")
    assert r"\oops" in path.read_text()


def test_two_threads_draw_alike_and_leave_matplotlibs_settings_alone(main, tmp_path):
    def drawn(folder):
        (path,) = save_figures(draw(main, only="thresholds"), tmp_path / folder, formats="svg")
        return path.read_bytes()

    before = dict(mpl.rcParams.copy())
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(drawn, "ab")
    assert first == second
    assert dict(mpl.rcParams.copy()) == before


def test_a_factor_of_words_can_be_the_axis(main):
    (axes,) = draw(main.sel(alpha=0.1, gamma=3, delta=0.25), only="rmse")["rmse"].axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["worst-case", "independent"]


@pytest.mark.parametrize(
    ("choose", "message"),
    [
        (lambda result: xr.Dataset(), "not the result of a study"),
        (lambda result: result.sel(estimator="db"), "select with a list"),
        (lambda result: result.drop_vars("sigma2_hd"), "lacks something"),
        (lambda result: result.isel(alpha=0, residual=0, gamma=0, delta=0), "needs a factor"),
        (lambda result: result.isel(delta=[0] * 5), "2 x 10 panels"),
    ],
)
def test_what_cannot_be_drawn_is_refused(main, choose, message):
    with pytest.raises(crade.CradeError, match=message):
        draw(choose(main))
