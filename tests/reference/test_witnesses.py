"""Other programs as witnesses: four R packages (stored) and statsmodels (run here)."""

import json
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm

import crade_ref as crade
from crade_ref.methods import catalog
from crade_ref.reference import FLOAT, Covariates, Sample

pytestmark = pytest.mark.filterwarnings("ignore::crade_ref.CradeWarning")

# The peers work in float64 on well-conditioned data, and agree among themselves to about 1e-14.
PEER_TOLERANCE = 1e-10

PEERS = json.loads(crade.data_path("witnesses", "peers.json").read_text())
COUNTERPARTS = {
    ("HOIFCar", "estimate"): {"unadj": "unadj", "adj3": "cmo"},
    ("HOIFCar", "variance"): {"adj2c_v1": "hd_cb"},
    ("RegAdjNeymanRubin", "estimate"): {"ra": "lin", "ra_db": "lin_db"},
    ("RegAdjNeymanRubin", "variance"): {f"HC{k}": f"lei_ding_hc{k}" for k in range(4)},
    ("estimatr", "estimate"): {"lm_lin": "lin"},
    ("estimatr", "variance"): {f"HC{k}": f"hc{k}" for k in range(4)},
    ("dRCT", "estimate"): {"loop_ols": "cf"},
    ("dRCT", "variance"): {},
}
VALUES = [
    pytest.param(file, kind, ours, results[kind][theirs], id=f"{file}-{program}-{theirs}")
    for file, programs in PEERS.items()
    for program, results in programs.items()
    for kind in ("estimate", "variance")
    for theirs, ours in COUNTERPARTS[program.split()[0], kind].items()
]


@cache
def witness(file):
    table = np.loadtxt(crade.data_path("witnesses", file), delimiter=",", skiprows=1)
    return table[:, 0], table[:, 1], table[:, 2:]


def by_api(file, kind, name):
    if kind == "estimate":
        return crade.estimate(*witness(file), estimator=name).estimate
    return crade.estimate(*witness(file), variance=name).std_error ** 2


def by_reference(file, kind, name):
    y, z, X = witness(file)
    sample = Sample(y, z, Covariates(X, FLOAT))
    if kind == "estimate":
        return catalog.estimator(name).reference(sample)
    return catalog.variance(name).reference(sample) / len(y)


def test_every_stored_value_with_a_counterpart_is_compared():
    assert len(VALUES) == 3 * 15 + 3


@pytest.mark.parametrize("route", [by_api, by_reference])
@pytest.mark.parametrize(("file", "kind", "name", "expected"), VALUES)
def test_r_programs(route, file, kind, name, expected):
    assert route(file, kind, name) == pytest.approx(expected, rel=PEER_TOLERANCE)


@pytest.mark.parametrize("route", [by_api, by_reference])
@pytest.mark.parametrize("file", PEERS)
def test_hoifcar_adj2c_differs_from_db_by_exactly_one_divisor(route, file):
    y, z, X = witness(file)
    n, centred = len(y), X - X.mean(axis=0)
    H = centred @ np.linalg.pinv(centred)

    def gap(arm):
        m = arm.sum()
        F = H[np.ix_(arm, arm)].sum(axis=0) @ (y[arm] - y[arm].mean())
        return (n - 1) * F / (m * (m - 1)) - n * F / m**2

    theirs = PEERS[file]["HOIFCar 1.1.1"]["estimate"]["adj2c"]
    ours = route(file, "estimate", "db")
    assert ours + gap(z == 1) - gap(z == 0) == pytest.approx(theirs, rel=PEER_TOLERANCE)
    assert ours != pytest.approx(theirs, rel=1000 * PEER_TOLERANCE)


@pytest.mark.parametrize("k", range(4))
@pytest.mark.parametrize("file", ["small.csv", "balanced.csv", "heavy_tails.csv"])
def test_statsmodels_interacted_regression(file, k):
    y, z, X = witness(file)
    centred = X - X.mean(axis=0)
    design = np.column_stack([z, np.ones(len(y)), centred, z[:, None] * centred])
    peer = sm.OLS(y, design).fit(cov_type=f"HC{k}")
    fit = crade.estimate(y, z, X, estimator="lin", variance=f"hc{k}", level=0.9)
    assert [fit.estimate, fit.std_error, *fit.conf_int, fit.p_value] == pytest.approx(
        [peer.params[0], peer.bse[0], *peer.conf_int(alpha=0.1)[0], peer.pvalues[0]],
        rel=PEER_TOLERANCE,
    )


def test_statsmodels_hc2_without_covariates_is_neyman():
    y, z, X = witness("small.csv")
    peer = sm.OLS(y, sm.add_constant(z)).fit(cov_type="HC2")
    expected = pytest.approx(peer.bse[1] ** 2, rel=PEER_TOLERANCE)
    assert by_reference("small.csv", "variance", "neyman") == expected
    assert crade.estimate(y, z, X, estimator="unadj").std_error ** 2 == expected


def test_eight_units_worked_out_by_a_separate_rational_program():
    y, z, x = [9, 10, 6, 7, 2, 11, 16, 3], [1] * 4 + [0] * 4, [4, 5, 3, 3, 1, 5, 8, 1]
    fits = {
        name: crade.estimate(y, z, x, variance=name, arithmetic="rational")
        for name in ("hd", "hd_prime", "hd_cb")
    }
    assert fits["hd"].estimate == Fraction(-43, 100)
    assert fits["hd"].sigma2 == fits["hd_cb"].sigma2 == Fraction(-2646493, 90000)
    assert fits["hd_prime"].sigma2 == Fraction(147707, 90000)
