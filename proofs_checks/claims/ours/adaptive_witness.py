"""The theorem on `adaptive` by simulation of the shipped code, which owes nothing to its proof."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import stats

from crade_ref.fast.ours.adaptive import degrees, estimate, variance
from proofs_checks import Run, Settings, require_at_most, witness
from proofs_checks.evidence import convergence, families, ladders
from proofs_checks.evidence.draws import batches
from proofs_checks.evidence.families import Family

UNITS, LEVEL, COMPARISONS = 800, 0.95, 12  # four tests in each of three families


@cache
def simulated(settings: Settings, family: Family) -> tuple[np.ndarray, np.ndarray]:
    """sqrt(n) times the error of `adaptive`, and times its interval's half-length, by draw."""
    drawn = batches(settings, family, UNITS, settings.size(3_000, 30_000))
    value, sigma2, df = np.hstack([[estimate(x), variance(x), degrees(x)] for x in drawn])
    errors = np.sqrt(UNITS) * (value - family.at(UNITS).quantities["tau"])
    return errors, stats.t.ppf((1 + LEVEL) / 2, df) * np.sqrt(sigma2)


@witness(
    "adaptive-does-no-harm",
    caveat="The witness judges at n = 800, against allowances of our own.",
    controls={
        "Assumption 3 broken, in law": {"among": [families.OUTLIER]},
        "errors larger by a quarter, in coverage": {"stretch": 1.25},
        "errors larger by a fifth, in variance": {"among": [families.VERY_LARGE_P], "stretch": 1.2},
    },
)
def does_no_harm(
    run: Run,
    among: Sequence[Family] = (
        families.LARGE_P_UNEQUAL,
        families.LARGE_P_HEAVY,
        families.VERY_LARGE_P,
    ),
    stretch: float = 1,
) -> None:
    for family in among:
        (errors, half_lengths), name = simulated(run.settings, family), family.name
        ladders.require_normal(
            run,
            name,
            [UNITS],
            [errors / errors.std()],
            allowances=[ladders.normal_allowance(UNITS, family.r1)],
            comparisons=COMPARISONS,
        )
        ladders.require_coverage(
            run,
            name,
            [UNITS],
            [stretch * np.abs(errors) <= half_lengths],
            level=LEVEL,
            allowance=2 * convergence.shape_allowance(UNITS, family.r1),
            comparisons=COMPARISONS,
        )
        for rival in "sigma2_cre", "sigma2_hd":
            ratio, mcse = ladders.mean((stretch * errors) ** 2 / family.at(UNITS).quantities[rival])
            run.record(label := f"{name}: n MSE / {rival}", ratio, mcse=mcse, n=UNITS)
            # The objective that chooses the weights has a relative error of order n^-1/2.
            require_at_most(ratio, 1 + UNITS**-0.5 + run.z(COMPARISONS) * (mcse or 0), label)
