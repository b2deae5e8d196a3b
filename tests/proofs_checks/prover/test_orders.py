from fractions import Fraction

import numpy as np
import pytest
import sympy

from crade_ref.moments import Z, matrix, scalar, vector
from proofs_checks import Refuted, Run, Settings
from proofs_checks.evidence.families import FIXED_P
from proofs_checks.notation import EXPERIMENT, i, j, k, n, n1, p, sigma2_hd
from proofs_checks.prover.orders import order, require_order_in_probability, value_at

H, y = EXPERIMENT.H, vector("y", centred=True)
SQUARES = (y[i] ** 2).sum(i)


@pytest.mark.parametrize(
    ("moment", "expected"),
    [
        (SQUARES - SQUARES, -np.inf),
        (SQUARES / 7, 1),
        (SQUARES / (n - 1), 0),
        (SQUARES * p / (n1 * (n - n1 - 1) ** 2), -1),
        (SQUARES * (1 / (n - 1) - 1 / n), -1),
        (SQUARES / n + SQUARES**2 / n, 1),
        ((H[i, i] ** 2).sum(i), 1),
        ((H[i, i] * y[i]).sum(i), 1),
        ((y[i] * H[i, j] ** 2 * y[j]).sum(i, j), 1),
        # One unit can hold the whole sum of squares.
        ((y[i] ** 4).sum(i), 2),
        ((y[i] ** 2 * H[i, j] * H[j, j]).sum(i, j), Fraction(3, 2)),
    ],
)
def test_orders_worked_by_hand(moment, expected):
    assert order(moment) == expected


@pytest.mark.parametrize(
    "moment",
    [
        SQUARES / p,
        SQUARES / (n - 2 * n1),
        SQUARES / (n - p),
        SQUARES * sympy.Symbol("c"),
        SQUARES * scalar("mean1"),
        y[i],
        (Z[i] * y[i]).sum(i),
        (y[i] * matrix("G")[i, j] * y[j]).sum(i, j),
        (y[i] * H[i, j] * y[j] * H[j, k] * y[k]).sum(i, j, k),
    ],
)
def test_what_the_assumptions_do_not_bound_gets_no_order(moment):
    with pytest.raises(ValueError, match="known"):
        order(moment)


def test_a_sample_mean_is_of_order_root_n_and_no_smaller():
    run, mean = Run("", Settings()), (Z[i] * y[i]).sum(i) / n1
    require_order_in_probability(run, "the mean", mean, Fraction(-1, 2))
    with pytest.raises(Refuted):
        require_order_in_probability(run, "the mean", mean, -1)


def test_value_at_agrees_with_the_fast_path():
    rung = FIXED_P.at(40)
    assert value_at(sigma2_hd(), rung) == pytest.approx(rung.quantities["sigma2_hd"], rel=1e-10)
