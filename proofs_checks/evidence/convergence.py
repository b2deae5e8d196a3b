"""Test a limit theorem numerically, in three parts that each need only a small tolerance.

1. The sampled mean and variance are compared with the exact ones at the same n, where sampling
   error is the only thing to allow for.
2. The exact moments are compared with their limits at much larger n, with no sampling error at all.
3. The standardised draws are compared with the normal law.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy import stats

from crade_ref.methods import catalog
from crade_ref.reference import quantities
from proofs_checks.evidence import faults, ladders
from proofs_checks.evidence.draws import SAMPLED, batches, fast_values, sample
from proofs_checks.evidence.families import Family
from proofs_checks.evidence.faults import NO_FAULT, Fault
from proofs_checks.evidence.ladders import Figure
from proofs_checks.evidence.rates import distance_from_normal, record_rate
from proofs_checks.evidence.regimes import ANY_SHARE, Exact, Regime, exact, families_of
from proofs_checks.ledger.run import Run
from proofs_checks.prover.checks import require_at_most, require_close

POOLED = "all families"

COMPARISONS = 6 * len(SAMPLED) * (len(families_of(ANY_SHARE)) + 1)
"""No witness makes more than six tests for each rung of a family, or of the families pooled."""

# Sums of 100^2 terms of order 1 in float64, in two different orders.
_ROUNDING = 1e-9

_RATE_LADDER = (50, 100, 200, 400, 800)


def require_reference(run: Run, family: Family, formula: str, *stated: str) -> None:
    """Require that what is sampled and what is stated are the reference's, on the lowest rung."""
    n = SAMPLED[0]
    pop, batch = family.at(n).reference, next(batches(run.settings, family, n, 1))
    row = catalog.ESTIMATORS.get(formula) or catalog.variance(formula)
    pairs = {formula: (row.reference(pop.observe(batch.Z[0])), fast_values(formula, batch)[0])}
    pairs |= {
        name: (getattr(quantities, name)(pop), exact(family, n).stated[name]) for name in stated
    }
    for name, (written, used) in pairs.items():
        require_close(written, used, f"the reference's {name}", tolerance=_ROUNDING)


def require_mean(
    run: Run, name: str, among: list[Family], draws: Callable[[Family, int], np.ndarray]
) -> None:
    """Require that draws have mean 0 at each rung: in each family, and pooled, which is sharper."""
    for n in SAMPLED:
        for label, values in _with_pool({each.name: draws(each, n) for each in among}).items():
            value, error = ladders.mean(values)
            if label == POOLED:
                run.record(f"{label}: {name}", value, mcse=error, n=n)
            allowed = run.z(COMPARISONS) * (error or 0.0)
            require_close(value, 0, f"{label}: {name} at n = {n}", tolerance=allowed)


def _with_pool(draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {POOLED: np.concatenate([*draws.values()]), **draws}


def require_limit(
    run: Run,
    name: str,
    regimes: tuple[Regime, ...],
    gap: Callable[[Exact], float],
    *,
    variance: str = "sigma2_hd",
    by_family: bool = True,
) -> None:
    """Require that an exact figure falls in each regime, and ends within the tolerance of 0.

    A gap from sigma2_adj is of order p / n. It has to end within the tolerance only in the regimes
    where p / n gets that small.
    """
    slow = variance == "sigma2_adj"
    for regime in regimes:
        ns = run.size(regime.quick, regime.full)
        gaps = {family.name: [gap(exact(family, n)) for n in ns] for family in regime.families}
        if by_family:
            for label, values in gaps.items():
                run.ladder(f"{label}: {name}", ns, values)
        # One family's signed figure can be near 0 at a low rung by luck. The largest cannot.
        largest = [Figure(size) for size in np.abs([*gaps.values()]).max(axis=0)]
        label = f"{regime.name}, largest: {name}"
        ladders.require_vanishes(run, label, ns, largest, rate=1 / 3 if slow else 1 / 2)
        record_rate(run, label, ns, largest)
        if regime.reaches_sigma2_adj or not slow:
            require_at_most(largest[-1].value, faults.tolerance(run), f"{label} at n = {ns[-1]}")


def standardised(run: Run, family: Family, n: int, estimator: str = "db") -> np.ndarray:
    """Draws of the estimator, less its exact mean and over its exact standard deviation."""
    known, errors = exact(family, n), sample(run.settings, family, n)[estimator]
    return (errors - known.bias[estimator]) / np.sqrt(known.variance[estimator])


def require_exact_moments(run: Run, among: list[Family], fault: Fault = NO_FAULT) -> None:
    """Require that the shipped `db` has the mean and the variance that the engine derives."""
    stretch = np.sqrt(faults.factor(run, fault.shipped_variance))
    shift = fault.shipped_bias * faults.resolution(run)

    def draws(family: Family, n: int) -> np.ndarray:
        return stretch * standardised(run, family, n) + shift

    require_mean(run, "sampled less exact bias in standard errors", among, draws)
    require_mean(run, "sampled / exact variance - 1", among, lambda *at: draws(*at) ** 2 - 1)


def require_limiting_moments(
    run: Run,
    regimes: tuple[Regime, ...],
    variance: str,
    fault: Fault = NO_FAULT,
    estimator: str = "db",
) -> None:
    """Require that the exact mean and variance of the theorem's statistic tend to 0 and 1."""

    def stated(known: Exact) -> float:
        return known.stated[variance] * faults.factor(run, fault.stated_variance)

    def bias(known: Exact) -> float:
        shift = fault.exact_bias * faults.resolution(run)
        return known.bias[estimator] / np.sqrt(stated(known)) + shift

    def excess(known: Exact) -> float:
        return known.variance[estimator] / stated(known) - 1

    require_limit(run, f"exact n var / {variance} - 1", regimes, excess, variance=variance)
    require_limit(run, "exact bias in standard errors", regimes, bias, by_family=False)


def shape_allowance(n: int, r1: float) -> float:
    """How far from N(0, 1) we allow the standardised estimator to be, in Kolmogorov distance.

    It is the first Edgeworth term, for outcomes as large as normal ones whose signs make the
    estimator as skewed as it can be.
    The paper gives no rate, so this is a yardstick and no theorem. It ignores the outcomes, and so
    a population that breaks an assumption gains no slack by it.
    """
    return stats.norm.pdf(0) / 6 * stats.halfnorm.moment(3) * ladders.lyapunov_ratio(n, r1)


def require_normal_shape(run: Run, among: list[Family], skewness: float = 0) -> None:
    """Require that `db`, standardised exactly, is near N(0, 1) at the top rung.

    `skewness` is put into the draws, for a negative control.
    """
    allowances = {family.name: shape_allowance(SAMPLED[-1], family.r1) for family in among}
    allowances[POOLED] = float(np.mean([*allowances.values()]))
    rungs = [_with_pool({each.name: standardised(run, each, n) for each in among}) for n in SAMPLED]
    for label in rungs[0]:
        draws = [rung[label] + skewness * (rung[label] ** 2 - 1) / 6 for rung in rungs]
        distances = [*map(ladders.kolmogorov_distance, draws)]
        ladders.record_figures(run, f"{label}: Kolmogorov distance", SAMPLED, distances)
        # Draws from unequal laws cost the band a factor e in chance (Bretagnolle's inequality).
        chance = run.alpha / COMPARISONS / math.e
        bar = allowances[label] + ladders.sampling_band(draws[-1].size, chance)
        run.record(f"{label}: largest distance allowed", bar, n=SAMPLED[-1])
        require_at_most(distances[-1].value, bar, f"{label}: Kolmogorov distance to N(0, 1)")
    ladders.record_quantiles(run, POOLED, SAMPLED[-1], rungs[-1][POOLED])


def require_normal_limit(
    run: Run, regimes: tuple[Regime, ...], variance: str, fault: Fault = NO_FAULT
) -> None:
    """Test, in all three parts, that sqrt(n) (db - tau) / sqrt(`variance`) tends to N(0, 1)."""
    among = families_of(regimes)
    require_reference(run, among[0], "db", variance)
    require_limiting_moments(run, regimes, variance, fault)
    require_exact_moments(run, among, fault)
    require_normal_shape(run, among)


def record_rate_in_law(run: Run, family: Family, variance: str) -> None:
    """Measure how fast the theorem's own statistic nears N(0, 1), at sizes where that shows."""
    distances = []
    for n in _RATE_LADDER:
        stated = family.at(n).quantities
        drawn = batches(run.settings, family, n, run.size(24_000, 160_000))
        errors = np.concatenate([fast_values("db", batch) for batch in drawn]) - stated["tau"]
        distances.append(distance_from_normal(errors * np.sqrt(n / stated[variance])))
    name = f"{family.name}: distance of the stated statistic from N(0, 1)"
    ladders.record_figures(run, name, _RATE_LADDER, distances)
    record_rate(run, name, _RATE_LADDER, distances)


def controls_of_normal_limit(variance: str) -> dict[str, dict[str, Fault]]:
    """The smallest faults that `require_normal_limit` must find."""
    return faults.controls(
        stated_variance=variance,
        shipped_variance="the variance of the shipped `db`",
        shipped_bias="the shipped `db`",
        exact_bias="the exact mean of `db`",
    )
