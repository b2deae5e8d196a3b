"""The numerical value of one contraction."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from crade_ref.core.arithmetic import Arithmetic, Array, Scalar
from crade_ref.core.errors import CradeError
from crade_ref.moments.terms import Contraction, indices_of

MAX_ENTRIES = 2**28  # of one intermediate array: 2 GB in floats


@dataclass(frozen=True, eq=False)
class LowRank:
    """The symmetric n x n matrix `left @ right.T`, kept as its two n x p factors."""

    left: Array
    right: Array
    arithmetic: Arithmetic

    @property
    def shape(self) -> tuple[int, int]:
        """(n, n)."""
        return len(self.left), len(self.right)

    @cached_property
    def diagonal(self) -> Array:
        """The diagonal, as a vector."""
        return self.arithmetic.array(np.einsum("ia,ia->i", self.left, self.right))

    @cached_property
    def dense(self) -> Array:
        """The matrix itself."""
        _check_size(len(self.left) ** 2)
        return self.arithmetic.product(self.left, self.right.T)


Value = Array | LowRank


def contract(contraction: Contraction, values: Mapping[str, Value]) -> Scalar:
    """The sum over all its indices of a product of entries."""
    dense: list[tuple[Array, tuple[str, ...]]] = []
    edges: list[tuple[LowRank, tuple[str, ...]]] = []
    for tensor, indices in contraction:
        value = values[tensor.name]
        if not isinstance(value, LowRank):
            dense.append((value, indices))
        elif indices[0] == indices[1]:
            dense.append((value.diagonal, indices[:1]))
        else:
            edges.append((value, indices))
    if edges and all(value.ndim == 1 for value, _ in dense) and _factors_are_cheaper(edges):
        units = sorted(set(indices_of(contraction)))
        return _einsum([_sum_out(unit, dense, edges) for unit in units])
    return _einsum(dense + [(value.dense, indices) for value, indices in edges])


def _factors_are_cheaper(edges: list[tuple[LowRank, tuple[str, ...]]]) -> bool:
    """An index at which d matrices meet costs n p^d in their factors, and n^2 p without."""
    n, p = max(value.left.shape for value, _ in edges)
    ends = [index for _, indices in edges for index in indices]
    return p ** (max(map(ends.count, ends)) - 1) <= n


def _sum_out(
    unit: str,
    vectors: list[tuple[Array, tuple[str, ...]]],
    edges: list[tuple[LowRank, tuple[str, ...]]],
) -> tuple[Array, tuple[str, ...]]:
    """Sum over one index, which leaves an axis of length p for each matrix that touches it."""
    legs = {
        str(number): value.left if indices[0] == unit else value.right
        for number, (value, indices) in enumerate(edges)
        if unit in indices
    }
    *others, last = legs.values()
    arithmetic, n = edges[0][0].arithmetic, len(last)
    if len(others) > 1:
        _check_size(n * prod(leg.shape[1] for leg in others))
    weights = (value for value, indices in vectors if indices == (unit,))
    rows = prod(weights, start=arithmetic.array(np.ones(n)))[:, None]
    for leg in others:
        rows = (rows[:, :, None] * leg[:, None, :]).reshape(n, -1)
    core = arithmetic.product(rows.T, last)
    return core.reshape([leg.shape[1] for leg in legs.values()]), tuple(legs)


def _einsum(operands: list[tuple[Array, tuple[str, ...]]]) -> Scalar:
    if any(value.size == 0 for value, _ in operands):
        return 0
    arguments = [part for value, indices in operands for part in (value, list(map(int, indices)))]
    return np.asarray(np.einsum(*arguments, [], optimize=len(operands) > 2)).item()


def _check_size(entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise CradeError(
            f"this formula needs an array of {entries:,} entries, and the limit is "
            f"{MAX_ENTRIES:,}; use fewer units or covariates, or simulate"
        )
