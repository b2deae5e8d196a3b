"""Lemmas A.4 and A.5: moments of sampling without replacement."""

from fractions import Fraction

import numpy as np
import sympy

from crade_ref.moments import Z, vector
from crade_ref.reference import FinitePopulation, covariances
from proofs_checks import Run, claim, for_all, require_at_most
from proofs_checks.instances import assignments, average, rational_populations
from proofs_checks.notation import EXPERIMENT, S2, centred, i, n, n1, r0, r1, total
from proofs_checks.proving import (
    assuming,
    require_identity,
    require_order_in_probability,
    require_shipped,
    squares,
)

y = vector("y")[i]


@claim(
    "lemma-A.4",
    statement="The total of y over the treated units has variance n1 n0 / (n (n - 1)) times the "
    "sum of the squared deviations of y.",
    assumptions="Complete randomization of n >= 2 units.",
    label="lem:variance-of-swr-mean",
    evidence="proved",
    controls={"n for n - 1": {"divisor": n}},
)
def lemma_a4(run: Run, divisor: sympy.Expr = n - 1) -> None:
    formula = n1 * (n - n1) / (n * divisor) * squares(centred(y), i)
    require_identity(run, EXPERIMENT.variance(total(Z[i] * y, i)), formula, "the variance")
    require_shipped(
        run,
        "variance over all assignments",
        formula,
        lambda x: average(lambda z: (z @ covariances.centred(x["y"])) ** 2, x.pop.n, x.pop.n1),
    )


@claim(
    "lemma-A.5",
    statement="The treated mean of y is within O_p(n^-1/2) of the mean over all units: n times "
    "its mean squared error is (r0 / r1) S^2_y, and Chebyshev's inequality does the rest.",
    assumptions="S^2_y is bounded, and r1 has a limit in (0, 1).",
    label="lem:order-sample-mean",
    rests_on=["lemma-A.4"],
    evidence="proved",
    cites=["chebyshev"],
    controls={"the rate 1/n": {"scale": n**2}},
)
def lemma_a5(run: Run, scale: sympy.Expr = n) -> None:
    error = total(Z[i] * centred(y), i) / n1
    scaled = scale * EXPERIMENT.expectation(error**2)
    require_identity(run, scaled, r0 / r1 * S2(y), "n times the mean squared error")
    deviations = vector("y - mean", centred=True)[i]
    error, given = total(Z[i] * deviations, i) / n1, assuming(1, mean_square=[deviations])
    require_order_in_probability(run, "the error", error, Fraction(-1, 2), given=given)

    @for_all(run, rational_populations(min_arm=1, max_p=0), examples=10)
    def chebyshev(pop: FinitePopulation) -> None:
        Z = np.array(list(assignments(pop.n, pop.n1)))
        scaled_errors = pop.n * (Z @ covariances.centred(pop.y1) / pop.n1) ** 2
        bound = pop.r0 / pop.r1 * covariances.variance(pop.y1)
        for t in (1, 2, 4):
            large = np.count_nonzero(scaled_errors > t * bound)
            require_at_most(large, Fraction(len(Z), t), "the assignments with a large error")
