"""The numerical value of a contraction: its indices are summed out one by one, cheapest first.

A matrix in low rank stands as its factors, joined by indices of length p. So a sum in which at
most two of its entries meet at an index takes O(n p^2) operations.
"""

from collections.abc import Hashable, Iterator, Mapping
from functools import reduce
from math import prod
from typing import Any, NamedTuple

import numpy as np

from crade_ref.core.arithmetic import Array
from crade_ref.core.errors import CradeError
from crade_ref.core.low_rank import LowRank
from crade_ref.core.rationals import Cleared, matmul
from crade_ref.moments.terms import Contraction

MAX_ENTRIES = 2**28  # of one intermediate array: 2 GB in floats

# Contractions share most of their partial sums. This many entries of them are kept.
_REMEMBERED_ENTRIES = 2**22

Value = Cleared | LowRank
Axes = tuple[str, ...]


class _Operand(NamedTuple):
    """An array with an index for each axis. Equal origins mean equal arrays."""

    array: Array
    axes: Axes
    origin: Hashable = None

    def along(self, axes: Axes) -> Array:
        """The array with its axes in this order, and of length 1 along those that it lacks."""
        ordered = self.array.transpose([self.axes.index(a) for a in axes if a in self.axes])
        return ordered[..., *(slice(None) if a in self.axes else None for a in axes)]


class Contractor:
    """Contractions of one set of values."""

    def __init__(self, values: Mapping[str, Value]) -> None:
        self._values = values
        self._partial_sums: dict[Hashable, Array] = {}
        self._room = _REMEMBERED_ENTRIES

    def __call__(self, contraction: Contraction, kept: Axes = ()) -> Cleared:
        """A product of entries, summed over all its indices but those that are kept as axes."""
        operands, denominator = self._operands(contraction, dense=False)
        lengths = _lengths(*operands)
        if 0 in lengths.values():
            return Cleared(np.zeros([lengths[axis] for axis in kept], dtype=object))
        order, largest = _plan(operands, kept)
        if largest > max(lengths.values(), default=1) ** 2:
            operands, denominator = self._operands(contraction, dense=True)
            order, _ = _plan(operands, kept)
        for index in order:
            touching = [operand for operand in operands if index in operand.axes]
            operands = [operand for operand in operands if index not in operand.axes]
            operands.append(self._sum_out(index, touching))
        return Cleared(reduce(_times, operands).along(kept), denominator)

    def _operands(self, contraction: Contraction, *, dense: bool) -> tuple[list[_Operand], Any]:
        parts = [
            part
            for position, (tensor, indices) in enumerate(contraction)
            for part in self._parts(tensor.name, indices, str(position), dense)
        ]
        operands = [_on_diagonal(array, axes, origin) for (array, _), axes, origin in parts]
        return operands, prod(value.denominator for value, _, _ in parts)

    def _parts(
        self, name: str, indices: Axes, position: str, dense: bool
    ) -> Iterator[tuple[Cleared, Axes, Hashable]]:
        """The arrays whose product is one entry of a tensor."""
        value = self._values[name]
        if not isinstance(value, LowRank):
            yield value, indices, (name,)
        elif indices[0] == indices[1]:
            yield value.diagonal, indices[:1], (name, "diagonal")
        elif dense:
            _check_size(prod(value.shape))
            yield value.dense, indices, (name,)
        else:
            legs = f"a{position}", f"{'a' if value.A is None else 'b'}{position}"
            for axes in zip(indices, legs, strict=True):
                yield Cleared(value.X), axes, (name, "X")
            if value.A is not None:
                yield value.A, legs, (name, "A")

    def _sum_out(self, index: str, operands: list[_Operand]) -> _Operand:
        operands = sorted(operands, key=lambda operand: (operand.array.size, str(operand.origin)))
        axes = tuple(dict.fromkeys([index, *(a for operand in operands for a in operand.axes)]))
        origin = tuple((o.origin, tuple(map(axes.index, o.axes))) for o in operands)
        array = self._partial_sums.get(origin)
        if array is None:
            array = _sum_of_product(index, operands).along(axes[1:])
            if array.size <= self._room:
                self._partial_sums[origin], self._room = array, self._room - array.size
        return _Operand(array, axes[1:], origin)


def _on_diagonal(array: Array, indices: Axes, origin: Hashable) -> _Operand:
    """An operand with no index twice."""
    axes = tuple(dict.fromkeys(indices))
    if axes == indices:
        return _Operand(array, axes, origin)
    pattern = [axes.index(index) for index in indices]
    return _Operand(np.einsum(array, pattern, list(range(len(axes)))), axes, (origin, *pattern))


def _lengths(*operands: _Operand) -> dict[str, int]:
    return {a: length for o in operands for a, length in zip(o.axes, o.array.shape, strict=True)}


def _plan(operands: list[_Operand], kept: Axes) -> tuple[list[str], int]:
    """The order in which to sum, and about how many entries its largest array has."""
    lengths, shapes = _lengths(*operands), [set(operand.axes) for operand in operands]

    def joined(index: str) -> set[str]:
        return set().union(*(shape for shape in shapes if index in shape))

    def cost(index: str) -> tuple[int, int]:
        """The number of products, then of entries in the result."""
        products = prod(lengths[a] for a in joined(index))
        return products, products // lengths[index]

    order, largest, left = [], 1, [index for index in lengths if index not in kept]
    while left:
        index = min(left, key=cost)
        (products, entries), axes = cost(index), joined(index)
        largest = max(largest, entries, products // min(lengths[a] for a in axes))
        shapes = [shape for shape in shapes if index not in shape] + [axes - {index}]
        order.append(index)
        left.remove(index)
    return order, largest


def _times(first: _Operand, second: _Operand) -> _Operand:
    lengths = _lengths(first, second)
    _check_size(prod(lengths.values()))
    axes = tuple(lengths)
    return _Operand(np.asarray(first.along(axes) * second.along(axes), first.array.dtype), axes)


def _sum_of_product(index: str, operands: list[_Operand]) -> _Operand:
    """All but the last operand are multiplied out, and the last joins in a product of matrices."""
    *others, last = operands
    if not others:
        kept = tuple(a for a in last.axes if a != index)
        return _Operand(last.along((index, *kept)).sum(axis=0, keepdims=True)[0, ...], kept)
    first = reduce(_times, others)
    lengths = _lengths(first, last)
    batch = tuple(a for a in first.axes if a in last.axes and a != index)
    rows = tuple(a for a in first.axes if a not in last.axes)
    columns = tuple(a for a in last.axes if a not in first.axes)
    shape = [lengths[a] for a in batch + rows + columns]
    _check_size(prod(shape))
    stack = shape[: len(batch)]
    left = first.along((*batch, *rows, index)).reshape(*stack, -1, lengths[index])
    right = last.along((*batch, index, *columns)).reshape(*stack, lengths[index], -1)
    return _Operand(matmul(left, right).reshape(shape), batch + rows + columns)


def _check_size(entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise CradeError(
            f"this formula needs an array of {entries:,} entries, and the limit is "
            f"{MAX_ENTRIES:,}; use fewer units or covariates, or simulate"
        )
