"""With three arms the unadjusted means are unbiased, and their covariance is not understated."""

from collections.abc import Callable
from itertools import combinations, permutations, product

import numpy as np

from crade_ref.core.arithmetic import RATIONAL, Array, to_flint
from crade_ref.reference.ours.arm_means import Arms, Groups
from proofs_checks import Run, claim, require, require_equal

# The arms that each block shares out, and the number of units in each of its clusters.
DESIGNS: dict[str, tuple[list[tuple[int, ...]], int]] = {
    "complete": ([(0, 0, 1, 1, 2, 2, 2)], 1),
    "one unit of each arm in a block": ([(0, 1, 2)] * 2, 1),
    "small blocks of unequal sizes": ([(0, 1, 2), (0, 1, 2), (0, 0, 1, 2)], 1),
    "clusters of two": ([(0, 0, 1, 1, 2, 2)], 2),
}


def covariance(arms: Arms, T: Array) -> Array:
    """The estimate that `compare` uses for `unadj`."""
    terms = arms.terms(T)
    return (terms.T * arms.term_weights(jackknife=False)) @ terms


@claim(
    "several-arms",
    statement="With three arms, the unadjusted estimate of each arm's mean is unbiased. The "
    "expectation of their estimated covariance matrix exceeds the true one by a positive "
    "semidefinite matrix. In blocks of one size, a difference whose effect is constant has no "
    "excess.",
    assumptions="The clusters of a block have one size.",
    evidence="exact",
    controls={
        "the blocks weighted equally": {"means": lambda arms, T: arms.block_means(T).mean(axis=0)},
        "a tenth less covariance": {"estimate": lambda arms, T: covariance(arms, T) * 9 / 10},
    },
)
def several_arms(run: Run, means: Callable = Arms.means, estimate: Callable = covariance) -> None:
    rng, count = run.settings.rng("several arms"), 0
    for name, (blocks, size) in DESIGNS.items():
        block_of = np.repeat(np.arange(len(blocks)), [*map(len, blocks)])
        groups = Groups(np.repeat(np.arange(len(block_of)), size), block_of, size > 1, RATIONAL)
        # Each cluster's total under each arm. Arm 1 adds a constant to arm 0, and arm 2 does not.
        T = RATIONAL.array(rng.integers(-9, 10, (len(block_of), 3)) + 20 * block_of[:, None])
        T[:, 1] = T[:, 0] + 3 * size
        errors, estimates = [], []
        for parts in product(*(sorted(set(permutations(block))) for block in blocks)):
            z = np.concatenate(parts)
            arms, seen = Arms(groups, z), T[np.arange(len(z)), z]
            errors.append(means(arms, seen) - T.sum(axis=0) / len(groups.clusters))
            estimates.append(estimate(arms, seen))
        require_equal(np.mean(errors, axis=0), 0, f"the bias under the design '{name}'")
        excess = np.mean(estimates, axis=0) - np.transpose(errors) @ errors / len(errors)
        for arms_in in (rows for k in (1, 2, 3) for rows in combinations(range(3), k)):
            minor = to_flint(excess[np.ix_(arms_in, arms_in)]).det()
            require(minor >= 0, f"the excess is positive semidefinite under the design '{name}'")
        if len({len(block) for block in blocks}) == 1:
            require_equal([1, -1, 0] @ excess @ [1, -1, 0], 0, f"a constant effect under '{name}'")
        count += len(errors)
    run.record("assignments enumerated", count)
