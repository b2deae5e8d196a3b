"""Sums of products of arrays whose axes have names, over all units or within each block."""

from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np

from crade_ref.core.arithmetic import Array
from crade_ref.core.errors import CradeError
from crade_ref.core.rationals import matmul

MAX_ENTRIES = 2**28  # of one intermediate array: 2 GB in floats

Axes = tuple[str, ...]


class Operand(NamedTuple):
    """An array with an index for each axis."""

    array: Array
    axes: Axes

    def along(self, axes: Axes) -> Array:
        """The array with its axes in this order, and of length 1 along those that it lacks."""
        ordered = self.array.transpose([self.axes.index(a) for a in axes if a in self.axes])
        return ordered[..., *(slice(None) if a in self.axes else None for a in axes)]


def check_size(entries: int) -> None:
    """Refuse an array that is too large to build."""
    if entries > MAX_ENTRIES:
        raise CradeError(
            f"this formula needs an array of {entries:,} entries, and the limit is "
            f"{MAX_ENTRIES:,}; use fewer units or covariates, or simulate"
        )


def _lengths(*operands: Operand) -> dict[str, int]:
    return {a: length for o in operands for a, length in zip(o.axes, o.array.shape, strict=True)}


def times(first: Operand, second: Operand) -> Operand:
    """The product, entry by entry."""
    lengths = _lengths(first, second)
    check_size(prod(lengths.values()))
    axes = tuple(lengths)
    return Operand(np.asarray(first.along(axes) * second.along(axes), first.array.dtype), axes)


def sum_of_product(index: str, operands: list[Operand]) -> Operand:
    """Multiply the operands and sum over one index.

    All but the largest are multiplied entry by entry, so that one matrix product does the rest.
    """
    *others, last = sorted(operands, key=lambda operand: operand.array.size)
    if not others:
        kept = tuple(a for a in last.axes if a != index)
        return Operand(last.along((index, *kept)).sum(axis=0, keepdims=True)[0, ...], kept)
    first = reduce(times, others)
    lengths = _lengths(first, last)
    batch = tuple(a for a in first.axes if a in last.axes and a != index)
    rows = tuple(a for a in first.axes if a not in last.axes)
    columns = tuple(a for a in last.axes if a not in first.axes)
    shape = [lengths[a] for a in batch + rows + columns]
    check_size(prod(shape))
    stack = shape[: len(batch)]
    left = first.along((*batch, *rows, index)).reshape(*stack, -1, lengths[index])
    right = last.along((*batch, index, *columns)).reshape(*stack, lengths[index], -1)
    return Operand(matmul(left, right).reshape(shape), batch + rows + columns)


class Blocks:
    """Sums within blocks. Blocks of equal size are stacked, so that one call sums them all."""

    def __init__(self, codes: Array) -> None:
        sizes, by_block = np.bincount(codes), np.argsort(codes, kind="stable")
        self.codes, self.count, starts = codes, len(sizes), sizes.cumsum() - sizes
        self._of_one_size = [
            (np.flatnonzero(sizes == size), by_block[starts[sizes == size, None] + np.arange(size)])
            for size in np.unique(sizes)
        ]

    def of_units(self, operand: Operand, unit: str, block: str) -> Operand:
        """Turn an axis over blocks into one over units: each unit gets its own block's entries."""
        others = tuple(axis for axis in operand.axes if axis not in (unit, block))
        units = np.arange(len(self.codes)) if unit in operand.axes else 0
        return Operand(operand.along((block, unit, *others))[self.codes, units], (unit, *others))

    def sum_of_product(self, unit: str, block: str, operands: list[Operand]) -> Operand:
        """The sum over the units of each block."""
        lengths = _lengths(*operands)
        others = tuple(axis for axis in lengths if axis not in (unit, block))
        shape = self.count, *(lengths[axis] for axis in others)
        check_size(prod(shape))
        sums = np.empty(shape, dtype=operands[0].array.dtype)
        for blocks, units in self._of_one_size:
            inside = [_inside(operand, unit, block, units, blocks) for operand in operands]
            sums[blocks] = sum_of_product(unit, inside).along((block, *others))
        return Operand(sums, (block, *others))


def _inside(operand: Operand, unit: str, block: str, units: Array, blocks: Array) -> Operand:
    """The entries of these blocks, with the unit's axis running over the members of each."""
    others = tuple(axis for axis in operand.axes if axis not in (unit, block))
    own = blocks[:, None] if block in operand.axes else 0
    return Operand(operand.along((block, unit, *others))[own, units], (block, unit, *others))
