"""The report's figures, against direct computation, and its warnings, each on data made for it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import crade_ref as crade
from crade_ref.analysis.report import make_report

ROUNDING = 1e-10  # well-conditioned data, computed in another order


def normal_experiment(n=200, n1=80, p=5, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.standard_normal((n, p))).add_prefix("x")
    return frame.assign(y=frame.x0 + rng.standard_normal(n), z=rng.permutation(n) < n1)


def report_on(frame, **options):
    data = crade.read_experiment(frame, outcome="y", treatment="z", covariates="x*")
    return make_report(data, **options)


def test_figures_against_welch_and_the_hat_matrix():
    frame = normal_experiment()
    report = report_on(frame)
    welch = stats.ttest_ind(frame.y[frame.z], frame.y[~frame.z], equal_var=False)
    difference = frame.y[frame.z].mean() - frame.y[~frame.z].mean()
    X = frame.filter(like="x").pipe(lambda X: X - X.mean()).to_numpy()
    h = np.diag(X @ np.linalg.pinv(X))
    assert report.unadjusted.estimate == pytest.approx(difference, rel=ROUNDING)
    ratio = report.fit.std_error * welch.statistic / difference
    assert report.length_ratio == pytest.approx(ratio, rel=ROUNDING)
    spread = {"min": h.min(), "median": np.median(h), "max": h.max()}
    assert report.leverages == pytest.approx(spread, rel=ROUNDING)
    assert report.needed.necessary == pytest.approx(81 / 1680, rel=ROUNDING)  # (9) at 1/40


def test_well_behaved_experiments_get_no_warning():
    assert [w for seed in range(20) for w in report_on(normal_experiment(seed=seed)).warnings] == []


def with_first(column, value):
    frame = normal_experiment()
    frame.loc[0, column] = value
    return frame


@pytest.mark.parametrize(
    ("frame", "options", "words"),
    [
        (normal_experiment(n1=12), {}, "smaller arm has only 12"),
        (with_first("y", 50), {}, "with outcome 50"),
        (with_first("x1", 50), {}, "leverage of 1 of the units"),
        (normal_experiment().pipe(lambda f: f.assign(x1=f.x1 + f.z)), {}, "predict the treatment"),
        (normal_experiment(p=120), {}, "p/n = 0.60"),
        (normal_experiment(p=20), {"estimator": "lin"}, "bias of lin"),
    ],
)
def test_each_strain_gets_its_warning_in_the_notes_too(frame, options, words):
    document = report_on(frame, **options).document()
    assert sum(words in warning for warning in document["warnings"]) == 1
    assert sum(words in note for note in document["notes"]) == 1
