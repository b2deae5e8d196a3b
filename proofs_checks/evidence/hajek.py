"""Hajek's coupling of complete randomization with Bernoulli sampling (Appendix C).

``T`` treats each unit independently with probability ``n1 / n``. ``Z`` is ``T`` repaired to have
exactly ``n1`` treated units, by switching a uniformly chosen set of the surplus arm. ``Z`` is then
completely randomized, and differs from ``T`` in about ``sqrt(n)`` units, which carries limit
theorems for independent variables over to the experiment.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class CoupledLaw(NamedTuple):
    """Every pair of positive probability, a row each, and that probability as a ``Fraction``."""

    T: NDArray[np.bool_]
    Z: NDArray[np.bool_]
    probability: NDArray[np.object_]


def sample_coupling(
    n: int, n1: int, *, reps: int, rng: np.random.Generator | int | None = None
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Draw ``reps`` independent pairs ``(T, Z)``: row k of T goes with row k of Z.

    Each unit gets a uniform score. ``T`` treats the scores below ``n1 / n`` and ``Z`` the ``n1``
    lowest. Given ``T``, the scores within either arm are exchangeable, so the switched units are a
    uniform sample of the surplus arm, as the definition asks.
    """
    scores = np.random.default_rng(rng).random((reps, n))
    lowest = np.argpartition(scores, n1 - 1, axis=1)[:, :n1]
    Z = np.zeros((reps, n), dtype=bool)
    np.put_along_axis(Z, lowest, True, axis=1)
    return scores < n1 / n, Z


def coupling_law(n: int, n1: int) -> CoupledLaw:
    """The exact joint law of ``(T, Z)``, by following the definition through every choice.

    There are C(n, n1) (2^n1 + 2^n0 - 1) pairs, which is over a million at n = 14.
    """
    r1 = Fraction(int(n1), int(n))
    pairs, probabilities = [], []
    for t in product((False, True), repeat=n):
        chance_of_t = r1 ** sum(t) * (1 - r1) ** (n - sum(t))
        repairs = list(_repairs(t, n1))
        pairs += [(t, z) for z in repairs]
        probabilities += [chance_of_t / len(repairs)] * len(repairs)
    table = np.array(pairs, dtype=bool)
    return CoupledLaw(table[:, 0], table[:, 1], np.array(probabilities, dtype=object))


def _repairs(t: tuple[bool, ...], n1: int) -> Iterator[tuple[bool, ...]]:
    """The assignments with ``n1`` treated that switch units of the surplus arm of ``t`` only."""
    surplus_arm = sum(t) > n1
    candidates = [i for i, arm in enumerate(t) if arm == surplus_arm]
    for switched in combinations(candidates, abs(sum(t) - n1)):
        yield tuple(arm != (i in switched) for i, arm in enumerate(t))
