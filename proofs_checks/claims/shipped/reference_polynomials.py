"""The reference's estimators and population quantities against the moment engine's polynomials."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache

from crade_ref.core.arithmetic import Array
from crade_ref.methods import catalog
from crade_ref.moments import Polynomial, evaluate
from crade_ref.moments.estimators import ESTIMATORS, VARIANCES, Experiment
from crade_ref.moments.quantities import Quantities
from crade_ref.reference import efficiency, estimators, quantities, variances
from proofs_checks import Run, claim
from proofs_checks.claims.shipped.cases import GENERAL, Case
from proofs_checks.claims.shipped.reference_notation import deviations, hat
from proofs_checks.claims.shipped.ties import UNDEFINED, Swaps, Tie, require_ties


def value(polynomial: Polynomial, case: Case) -> Fraction:
    """The polynomial on this case's units, with an H that the reference did not compute."""
    values: dict[str, object] = {"H": hat(case), "Z": case.z}
    for z, y in (1, case.y1), (0, case.y0):
        values |= {f"y{z}": deviations(y), f"mean{z}": Fraction(int(y.sum()), case.n)}
    return evaluate(polynomial, values, arithmetic="rational")


def estimator_ties(case: Case) -> Iterator[Tie]:
    """Every row of the catalog that is a polynomial in the assignment, and `hd_cb`."""
    experiment, sample = Experiment(case.n, case.n1, case.p), case.sample()
    for name in ESTIMATORS:
        yield Tie(
            value(experiment.estimator(name), case), catalog.estimator(name).reference, sample
        )
    sigma2 = {name: value(experiment.sigma2(name), case) for name in VARIANCES}
    sigma2["hd_cb"] = min(sigma2["hd"], sigma2["hd_prime"])
    for name, expected in sigma2.items():
        yield Tie(expected, catalog.variance(name).reference, sample)


def population_ties(case: Case) -> Iterator[Tie]:
    """The variances and their parts, and the thresholds as the roots of Corollary 1's bounds."""
    pop, written = case.population(), Quantities(Fraction(case.n), Fraction(case.n1))
    known = {name: value(getattr(written, name), case) for name in quantities.__all__}
    for name, expected in known.items():
        yield Tie(expected, getattr(quantities, name), pop)

    def S2(a: Array) -> Fraction:
        return deviations(a) @ deviations(a) / (case.n - 1)

    alpha, r1 = Fraction(case.p, case.n), Fraction(case.n1, case.n)
    y1, y0, r0 = pop.y1, pop.y0, 1 - r1
    total = deviations(y1 / r1 + y0 / r0)
    gamma, ratio = 2 * S2(y1 - y0) / S2(y1 + y0), S2(y1 / r1**2 - y0 / r0**2) / S2(total)
    yield Tie(alpha, efficiency.alpha, pop)
    yield Tie(total @ hat(case) @ total / (total @ total), efficiency.R2, pop)
    yield Tie(gamma, efficiency.gamma, pop)
    yield Tie(ratio, efficiency.contrast_ratio, pop)
    yield Tie(UNDEFINED, efficiency.gamma, replace(pop, y0=-y1))

    def break_even(quadratic: Fraction) -> Fraction:
        """The R^2 at which sigma2_hd is sigma2_cre, if sigma2_hd_q is this share of the latter."""
        return ((1 + alpha) ** 2 + quadratic - 1) / (1 + 2 * alpha)

    bound = 2 * (r1 * r0) ** 2 * alpha * (1 - alpha) * S2(y1 / r1**2 - y0 / r0**2)
    yield Tie(break_even(Fraction(0)), efficiency.necessary_R2, alpha)
    yield Tie(break_even(bound / known["sigma2_cre"]), efficiency.sufficient_R2, alpha, r1, ratio)
    equal_arms = 2 * alpha * (1 - alpha) * S2(y1 - y0) / S2(y1 + y0)
    yield Tie(break_even(equal_arms), efficiency.sufficient_R2_equal_arms, alpha, gamma)


@cache
def ties(case: Case) -> list[Tie]:
    """All of this module's."""
    return [*estimator_ties(case), *population_ties(case)]


@claim(
    "reference-polynomials",
    statement="Each estimator and variance estimator of the paper, and each population quantity, "
    "has in `crade_ref.reference` the value of the polynomial that the proofs are about.",
    evidence="exact",
    controls={
        "`hd` for `hd_cb`": {"swaps": {variances.hd_combined: variances.hd}},
        "`hd_prime` for `hd_cb`": {"swaps": {variances.hd_combined: variances.hd_prime}},
        "`db` for `db_unbiased`": {"swaps": {estimators.debiased_exactly: estimators.debiased}},
        "one bound of I3 for the other": {"swaps": {quantities.I3_ub: quantities.I3_ub_prime}},
    },
    group="shipped",
)
def polynomials(run: Run, swaps: Swaps | None = None) -> None:
    require_ties(run, ties, GENERAL, swaps)
