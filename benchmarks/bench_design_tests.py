"""Fisher's test under a design, and with its interval, beside the plain test of the same size."""

from collections.abc import Iterator
from functools import partial

import crade_ref as crade
from benchmarks.experiments import experiment, randomized
from benchmarks.harness import Measure, Row, seconds, size

_COVARIATES = 10
_AIM = 2
# For each number of units: how many times each test is timed, and the sizes of its blocks.
_SIZES = {12_000: (2, (2, 4)), 200_000: (1, (2,))}


def rows() -> Iterator[Row]:
    """Each has 10,000 assignments."""
    for n, (repeats, block_sizes) in _SIZES.items():
        data, shape = experiment(n, _COVARIATES), size(n, _COVARIATES)
        plain = seconds(partial(crade.randomization_test, *data, rng=1), repeats=repeats)
        tests = {}
        for block_size in block_sizes:
            blocked, blocks = randomized(data, "blocks", n // block_size)
            label = f"test, blocks of {block_size}"
            tests[label] = partial(crade.randomization_test, *blocked, blocks=blocks, rng=1)
        if repeats > 1:
            tests["test and interval"] = partial(
                crade.randomization_test, *data, interval=True, rng=1
            )
        for label, test in tests.items():
            taken = seconds(test, repeats=repeats)
            yield Row(label, shape, taken, [Measure(taken / plain, "{} plain tests", at_most=_AIM)])
