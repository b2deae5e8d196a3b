"""Lemma D.2: weights in [0, 1] that add up to at most p do best on the p largest values."""

from fractions import Fraction
from itertools import combinations

import numpy as np
from hypothesis import strategies as st

from crade_ref.moments import Z, scalar, vector
from proofs_checks import Run, claim, for_all, require_at_most, require_equal, witness
from proofs_checks.notation import (
    i,
    total,
)
from proofs_checks.prover.steps import suppose
from proofs_checks.proving import require_inequality


@claim(
    "lemma-D.2",
    statement="Among weights in [0, 1] that add up to at most p, the weighted sum of the y_i is "
    "largest with weight 1 on the p largest.",
    assumptions="The y_i are nonnegative.",
    label="lem:lpsum",
    evidence="proved",
    controls={
        "the proof for y_i of any sign": {"dropped": "sign"},
        "the proof for weights above 1": {"dropped": "cap"},
    },
)
def lemma_d2(run: Run, dropped: str = "") -> None:
    # The indicators Z mark the p largest values. They are weights of the kind allowed.
    top, y, v, cut = Z[i], vector("y")[i], vector("v")[i], scalar("cut")
    hypotheses = {
        "sign": (cut, "the p-th largest value is nonnegative"),
        "top": (top * (y - cut), "the p largest are at least that"),
        "rest": ((1 - top) * (cut - y), "the others are at most that"),
        "floor": (v, "v_i >= 0"),
        "cap": (1 - v, "v_i <= 1"),
        "budget": (total(top - v, i), "the v_i add up to at most p"),
    }
    fact = {
        name: x if name == dropped else suppose(run, x, words)
        for name, (x, words) in hypotheses.items()
    }
    gap = total(fact["top"] * fact["cap"] + fact["rest"] * fact["floor"], i)
    gap += fact["sign"] * fact["budget"]
    require_inequality(run, total(v * y, i), total(top * y, i), "no weights do better", gap=gap)


@witness(
    "lemma-D.2",
    controls={"negative y_i allowed": {"least": -9}},
)
def at_the_vertices(run: Run, least: int = 0) -> None:
    units = st.lists(st.tuples(st.integers(least, 9), st.fractions(0, 1)), min_size=2, max_size=7)

    @for_all(run, units, st.integers(1, 6))
    def supremum(units: list[tuple[int, Fraction]], p: int) -> None:
        y, v = np.array(sorted(units, reverse=True), dtype=object).T
        p = min(p, len(y) - 1)
        # A linear function peaks at a vertex, and the vertices are sets of at most p units.
        vertices = [sum(chosen) for size in range(p + 1) for chosen in combinations(y, size)]
        require_equal(max(vertices), y[:p].sum(), "the largest value at a vertex")
        v = v * p / max(v.sum(), p)
        slack = y[p - 1] * (p - v.sum())
        require_at_most([0, slack], y[:p].sum() - v @ y, "the last display of the proof")
