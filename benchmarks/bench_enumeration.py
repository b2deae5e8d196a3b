"""`crade_ref.enumerate_assignments` of `db`, exactly and in floats."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

import numpy as np

import crade_ref as crade
from benchmarks.harness import G, Row, in_G, peak_megabytes, seconds
from crade_ref.catalog import ESTIMATORS, VARIANCES
from crade_ref.core.arithmetic import RATIONAL
from crade_ref.designs import CompleteRandomization

# The reference would take many minutes for all the assignments, so its time is scaled up.
_REFERENCE_CALLS = 100


def _population(n: int) -> crade.Population:
    """Four covariates and two outcomes, each with two decimals."""
    rng = np.random.default_rng(0)
    hundredths = rng.integers(-999, 1000, size=(n, 6)).astype(object) * Fraction(1, 100)
    return crade.Population(hundredths[:, 0], hundredths[:, 1], hundredths[:, 2:], n1=n // 2)


def _seconds_for_all(pop: crade.Population, call: Callable[[np.ndarray], object]) -> float:
    generator = np.random.default_rng(0)
    (Z,) = CompleteRandomization(pop.n, pop.n1).drawn(_REFERENCE_CALLS, generator, _REFERENCE_CALLS)
    taken = seconds(lambda: [call(z) for z in Z], repeats=3)
    return taken / _REFERENCE_CALLS * math.comb(pop.n, pop.n1)


def _rational_rows(label: str, variances: list[str]) -> Iterator[Row]:
    pop = _population(20)
    work = partial(crade.enumerate_assignments, pop, variances=variances, arithmetic="rational")
    taken = seconds(work, repeats=3)
    yield Row(f"rational enumeration of {label}, n = 20", taken / G(), "G", 75, seconds=taken)

    formulas = [ESTIMATORS["db"], *(VARIANCES[name] for name in variances)]
    reference = pop.prepare(RATIONAL).reference

    def by_reference(z: np.ndarray) -> object:
        sample = reference.observe(z)
        return [formula.reference(sample) for formula in formulas]

    yield Row(
        "the same, against the reference once per assignment, with its matrices computed once",
        _seconds_for_all(pop, by_reference) / taken,
        "times faster",
        at_least=500,
    )


def rows() -> Iterator[Row]:
    """The estimator alone, and the default call, which adds its variance and the coverage."""
    yield from _rational_rows("`db`", [])
    yield from _rational_rows("`db` with `hd_cb` and coverage", ["hd_cb"])
    work = partial(crade.enumerate_assignments, _population(26))
    label = "float enumeration of `db` with `hd_cb` and coverage, n = 26 (10.4 million)"
    yield in_G(label, work, at_most=120, repeats=1)
    yield Row("the same, peak memory", peak_megabytes(work), "MB", at_most=500)
