"""`crade_ref.enumerate_assignments` of `db`, exactly and in floats."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

import numpy as np

import crade_ref as crade
from benchmarks.harness import Measure, Row, faster, in_G, peak_megabytes, seconds, size
from crade_ref.core.arithmetic import RATIONAL
from crade_ref.designs import CompleteRandomization
from crade_ref.methods.catalog import ESTIMATORS, VARIANCES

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


def _rational(label: str, variances: list[str]) -> Row:
    pop = _population(20)
    work = partial(crade.enumerate_assignments, pop, variances=variances, arithmetic="rational")
    taken = seconds(work, repeats=3)
    formulas = [ESTIMATORS["db"], *(VARIANCES[name] for name in variances)]
    reference = pop.prepare(RATIONAL).reference

    def by_reference(z: np.ndarray) -> object:
        sample = reference.observe(z)
        return [formula.reference(sample) for formula in formulas]

    against = faster(taken, _seconds_for_all(pop, by_reference), "reference", at_least=500)
    return Row(label, size(20, 4), taken, [in_G(taken, 75), against])


def rows() -> Iterator[Row]:
    """The estimator alone, and the default call, which adds its variance and the coverage."""
    yield _rational("rational enumeration, no variance", [])
    yield _rational("rational enumeration", ["hd_cb"])
    work = partial(crade.enumerate_assignments, _population(26))
    taken, memory = seconds(work, repeats=1), Measure(peak_megabytes(work), "{} MB", at_most=500)
    yield Row("float enumeration", size(26, 4), taken, [in_G(taken, 120), memory])
