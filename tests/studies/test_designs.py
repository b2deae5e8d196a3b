"""Studies of blocked and clustered populations, against single fits and against enumeration."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import crade_ref as crade
from crade_ref.studies import Study, run_study
from crade_ref.studies.figures import draw

# A batch against single fits, on a few dozen units.
ROUNDING = 1e-9
# A true figure lies further out than this once in 1.7 million comparisons.
STANDARD_ERRORS = 5

UNITS = np.arange(24)
SIZES = [1, 2, 3, 4, 2, 3, 4, 5]
DESIGNS = {
    "complete": {"n1": 12},
    "pairs": {"blocks": UNITS // 2, "n1": {"*": 1}},
    "other pairs": {"blocks": UNITS % 12, "n1": {"*": 1}},
    "blocks": {"blocks": UNITS // 8, "n1": {0: 2, 1: 3, 2: 4}},
    "other shares": {"blocks": UNITS // 8, "n1": {0: 4, 1: 3, 2: 2}},
    "clusters": {"clusters": np.repeat(range(8), SIZES), "n1": 3},
    "other clusters": {"clusters": np.repeat(range(8), SIZES[::-1]), "n1": 3},
    "both": {"clusters": UNITS // 3, "blocks": UNITS // 12, "n1": {"*": 2}},
}
METHODS = {"own": (None, None), "unadj": ("unadj", None)}


def made(design, effect=1):
    x, noise = np.random.default_rng(0).standard_normal((2, 24))
    return crade.Population(x + noise + effect * UNITS / 9, x + noise, x, **DESIGNS[design])


def study_of(*designs, **options):
    factors = {"design": designs, "effect": [0, 1]}
    return Study(lambda rng, **cell: made(**cell), factors, **{"reps": 20, **options})


def run(study, **options):
    return run_study(study, workers=1, **options)


@pytest.mark.filterwarnings("ignore::crade_ref.CradeWarning")
@pytest.mark.parametrize("design", ["pairs", "blocks", "clusters", "both"])
def test_every_figure_equals_a_loop_over_estimate(design):
    seen = []

    def spy(y, z, X):
        seen.append(z)
        return 0.0

    study = study_of(design, methods={**METHODS, "spy": (spy, spy)})
    found = run(study).sel(design=design, effect=1, estimator="own")
    pop, assignments = made(design), seen[-20:]
    labels = {name: given for name, given in DESIGNS[design].items() if name != "n1"}
    own, unadj = (
        [
            crade.estimate(np.where(z, pop.y1, pop.y0), z, pop.X, **labels, **options)
            for z in assignments
        ]
        for options in ({}, {"estimator": "unadj"})
    )
    tau = np.mean(pop.y1 - pop.y0)
    errors, others = (np.array([fit.estimate - tau for fit in fits]) for fits in (own, unadj))
    lengths, usual = (np.array([np.ptp(fit.conf_int) for fit in fits]) for fits in (own, unadj))
    mse, standard = np.mean(errors**2) / np.mean(others**2), stats.zscore(errors)
    bias = errors.mean() / errors.std()
    expected = {
        "bias": errors.mean(),
        "coverage": np.mean([fit.conf_int[0] <= tau <= fit.conf_int[1] for fit in own]),
        "interval_length": lengths.mean(),
        "relative_length": np.mean(lengths / usual),
        "relative_bias": abs(bias),
        "relative_bias_mcse": stats.sem(standard - bias * standard**2 / 2, ddof=0),
        "relative_rmse": np.sqrt(mse),
        "relative_rmse_mcse": stats.sem(errors**2 - mse * others**2)
        / (2 * np.sqrt(mse) * np.mean(others**2)),
    }
    for name, value in expected.items():
        np.testing.assert_allclose(found[name], value, rtol=ROUNDING, err_msg=name)
    assert found.interval_variance == "hd_loo"


@pytest.mark.parametrize("design", ["pairs", "clusters", "both"])
def test_the_assignments_follow_the_law_that_enumeration_lists(design):
    found = run(study_of(design, reps=2000)).sel(design=design, effect=1).squeeze()
    treated = {"treated": lambda y, z, X: z.sum()} if design != "pairs" else None
    exact = crade.enumerate_assignments(made(design), statistics=treated)
    assert found.estimator == exact.estimator[0]
    for name in "bias", "variance", "coverage":
        gap = abs(found[name] - exact[name][0])
        assert gap <= STANDARD_ERRORS * found[f"{name}_mcse"], name
    assert found.treated_units == pytest.approx(exact.expectation[1] if treated else 12)


def test_a_design_can_be_a_factor_and_no_cell_notices():
    together = run(study_of(*DESIGNS, methods=METHODS, distributions=True))
    for design in DESIGNS:
        alone = run(study_of(design, methods=METHODS, distributions=True))
        for name, values in together.sel(design=[design]).items():
            if name in alone:
                np.testing.assert_array_equal(values, alone[name], err_msg=name)
            else:
                assert values.isnull().all()
    assert list(together.interval_variance) == ["hd_cb/hd_loo", "neyman/cr2"]
    assert (together.attrs["design"], together.interval) == ("complete/blocks/clusters", "normal/t")
    assert together.cdf.sel(design="pairs", scale="sigma2_hd").isnull().all()


def test_a_method_of_another_design_is_undefined_there_and_refused_if_no_cell_has_it():
    papers = {"db": ("db", "hd_stable")}
    result = run(study_of("complete", "pairs", methods=papers))
    assert result.coverage.notnull().values.ravel().tolist() == [True, True, False, False]
    assert "with blocks use db_unbiased" in result.notes
    with pytest.raises(crade.CradeError, match="with blocks use db_unbiased"):
        run(study_of("pairs", methods=papers))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": {"mixed": ("db_ratio", "hd_cb")}}, "with clusters use hd_loo"),
        ({"methods": {"mine": (sum, None)}}, "'sum' needs a variance estimator"),
        ({"interval": "wide"}, "interval must be"),
    ],
)
def test_a_faulty_method_is_refused_at_once(options, message):
    with pytest.raises(crade.CradeError, match=message):
        study_of("clusters", **options)


def test_t_and_normal_intervals_can_be_asked_for():
    def length(design, **options):
        study = study_of(design, methods={"unadj": ("unadj", None)}, **options)
        return run(study).interval_length.values

    widening = stats.t(11).ppf(0.975) / stats.norm.ppf(0.975)
    np.testing.assert_allclose(length("pairs"), widening * length("pairs", interval="normal"))
    assert (length("complete", interval="t") > length("complete")).all()


@pytest.mark.floors
def test_a_variance_function_has_a_normal_interval_and_a_note_says_so():
    result = run(study_of("pairs", methods={**METHODS, "mine": ("unadj", lambda y, z, X: 24.0)}))
    lengths = result.interval_length.sel(estimator="mine")
    np.testing.assert_allclose(lengths, 2 * stats.norm.ppf(0.975))
    assert "mine has normal intervals" in result.notes


def test_a_design_without_a_variance_has_estimates_and_no_coverage():
    def lone_pair(rng, *, effect):
        return crade.Population(UNITS + effect, UNITS, blocks=UNITS < 2, n1={True: 1, False: 9})

    result = run(Study(lone_pair, {"effect": [1]}, reps=5))
    assert (result.defined.item(), result.coverage.isnull().item()) == (True, True)
    assert "hd_loo is undefined: the block" in result.notes


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("pairs", "other pairs"),
        ("blocks", "other shares"),
        ("clusters", "other clusters"),
        ("complete", "pairs"),
    ],
)
def test_chunks_resume_their_own_design_and_no_other(first, second, tmp_path):
    def under(design, **options):
        methods = {"own": ("db_unbiased", "hd_loo")} if first == "complete" else METHODS
        study = Study(lambda rng, effect: made(design, effect), {"effect": [1]}, methods=methods)
        return run(replace(study, reps=5, **options), checkpoints=tmp_path)

    xr.testing.assert_identical(under(first), under(first))
    with pytest.raises(crade.CradeError, match="populations differ"):
        under(second)
    with pytest.raises(crade.CradeError, match="interval is None there and 'normal' here"):
        under(first, interval="normal")


def test_a_stored_result_is_drawn_without_the_papers_own_figures(tmp_path):
    crade.save(run(study_of("clusters")), tmp_path / "result.nc")
    result = crade.load(tmp_path / "result.nc")
    figures = draw(result)
    assert list(figures) == ["bias", "rmse", "coverage", "length"]
    (bars,) = figures["coverage"].axes[0].containers
    assert bars.get_label() == "db_ratio, hd_loo"
    assert list(bars.lines[0].get_ydata()) == result.coverage.values.ravel().tolist()
