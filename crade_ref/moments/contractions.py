"""The numerical value of a contraction: its indices are summed out one by one, cheapest first.

A matrix of low rank, such as H = U U', is replaced by its factors, joined by an index of length p.
So no n x n array is built, and a sum takes O(n p^2) operations, if at most two entries of H share
an index.
"""

from collections.abc import Hashable, Iterator, Mapping
from functools import lru_cache, reduce
from math import prod
from typing import Any, NamedTuple

import numpy as np

from crade_ref.core.arithmetic import Array
from crade_ref.core.low_rank import LowRank
from crade_ref.core.rationals import Cleared
from crade_ref.moments.products import Axes, Blocks, Operand, check_size, sum_of_product, times
from crade_ref.moments.terms import MEMBER, Contraction, blocks_of

# Contractions share most of their partial sums, so these are cached, up to this many floats.
_REMEMBERED_FLOATS = 2**25
_FLOATS_IN_AN_INTEGER = 8


class _Node(NamedTuple):
    """A reference to an array that may not be computed yet: its key in the cache, and its axes."""

    number: int
    axes: Axes


class _Sum(NamedTuple):
    """How to compute a partial sum: multiply the operands, and sum over the index named "0".

    The other indices are numbered too, so that equal sums have equal recipes.
    """

    operands: tuple[_Node, ...]
    block: str | None
    """The index of the block over whose units the sum runs, if not over all."""


class Contractor:
    """Evaluates contractions on one set of arrays. `codes` gives each unit's block, if any."""

    def __init__(self, values: Mapping[str, Cleared | LowRank], codes: Array | None = None) -> None:
        self._values = values
        self._blocks = Blocks(np.empty(0, dtype=int) if codes is None else codes)
        self._numbers: dict[Hashable, int] = {}
        self._recipes: dict[int, _Sum] = {}
        self._arrays: dict[int, Array] = {}
        self._room = _REMEMBERED_FLOATS

    def __call__(self, contraction: Contraction, kept: Axes = ()) -> Cleared:
        """A product of entries, summed over all its indices but those that are kept as axes."""
        block = blocks_of(contraction)
        for dense in False, True:
            nodes, denominator = self._leaves(contraction, dense)
            lengths = dict.fromkeys(block, len(self._blocks.codes))
            lengths |= dict.fromkeys(block.values(), self._blocks.count)
            for node in nodes:
                lengths.update(zip(node.axes, self._arrays[node.number].shape, strict=True))
            if 0 in lengths.values():
                return Cleared(np.zeros([lengths[axis] for axis in kept], dtype=object))
            shapes = frozenset(frozenset(node.axes) for node in nodes if len(node.axes) > 1)
            order, largest = _plan(shapes, frozenset(lengths.items()), tuple(block.items()), kept)
            if largest <= max(lengths.values(), default=1) ** 2:
                break
        for index in order:
            touching = [node for node in nodes if index in node.axes]
            nodes = [node for node in nodes if index not in node.axes]
            if unit := _kept_member(index, block, kept):
                nodes += [self._of_units(node, index, unit) for node in touching]
            else:
                nodes.append(self._sum_out(index, touching, block.get(index)))
        return Cleared(reduce(times, map(self._operand, nodes)).along(kept), denominator)

    def _leaves(self, contraction: Contraction, dense: bool) -> tuple[list[_Node], Any]:
        """The arrays whose product is summed, and their denominator."""
        nodes, denominator = [], 1
        for position, (tensor, indices) in enumerate(contraction):
            if tensor == MEMBER:
                continue
            for part, value, at in self._parts(tensor.name, indices, position, dense):
                axes = tuple(dict.fromkeys(at))
                pattern = [axes.index(index) for index in at]
                number = self._number((tensor.name, part, *pattern))
                if number not in self._arrays:
                    array = value.numerators
                    diagonal = array if axes == at else np.einsum(array, pattern, range(len(axes)))
                    self._arrays[number] = diagonal
                nodes.append(_Node(number, axes))
                denominator *= value.denominator
        return nodes, denominator

    def _parts(
        self, name: str, indices: Axes, position: int, dense: bool
    ) -> Iterator[tuple[str, Cleared, Axes]]:
        """The arrays whose product is one entry of a tensor."""
        value = self._values[name]
        if not isinstance(value, LowRank):
            yield "whole", value, indices
        elif indices[0] == indices[1]:
            yield "diagonal", value.diagonal, indices[:1]
        elif dense:
            check_size(prod(value.shape))
            yield "whole", value.dense, indices
        else:
            legs = f"a{position}", f"{'a' if value.A is None else 'b'}{position}"
            yield from (("X", Cleared(value.X), axes) for axes in zip(indices, legs, strict=True))
            if value.A is not None:
                yield "A", value.A, legs

    def _number(self, recipe: Hashable) -> int:
        return self._numbers.setdefault(recipe, len(self._numbers))

    def _sum_out(self, index: str, nodes: list[_Node], block: str | None) -> _Node:
        """Record the sum over one index. It is computed only if no cached result makes it idle."""
        nodes = sorted(nodes)
        seen = [index, *([block] if block else []), *(a for node in nodes for a in node.axes)]
        names = {axis: str(number) for number, axis in enumerate(dict.fromkeys(seen))}
        operands = (_Node(node.number, tuple(map(names.__getitem__, node.axes))) for node in nodes)
        recipe = _Sum(tuple(operands), block and names[block])
        number = self._number(recipe)
        self._recipes[number] = recipe
        return _Node(number, tuple(names)[1:])

    def _of_units(self, node: _Node, block: str, unit: str) -> _Node:
        """Sum over a block's index when a unit of it stays free: pick that unit's own block."""
        array, axes = self._blocks.of_units(self._operand(node), unit, block)
        number = self._number(len(self._numbers))
        self._arrays[number] = array
        return _Node(number, axes)

    def _operand(self, node: _Node) -> Operand:
        array = self._arrays.get(node.number)
        if array is None:
            operands, block = self._recipes[node.number]
            factors = list(map(self._operand, operands))
            total = (
                self._blocks.sum_of_product("0", block, factors)
                if block
                else sum_of_product("0", factors)
            )
            array = total.along(tuple(sorted(total.axes, key=int)))
            size = array.size * (_FLOATS_IN_AN_INTEGER if array.dtype == object else 1)
            if size <= self._room:
                self._arrays[node.number], self._room = array, self._room - size
        return Operand(array, node.axes)


def _kept_member(index: str, block: Mapping[str, str], kept: Axes) -> str | None:
    return next((unit for unit in kept if block.get(unit) == index), None)


@lru_cache(maxsize=2**12)
def _plan(
    operands: frozenset[frozenset[str]],
    sizes: frozenset[tuple[str, int]],
    memberships: tuple[tuple[str, str], ...],
    kept: Axes,
) -> tuple[list[str], int]:
    """The order in which to sum, and about how many entries its largest array has."""
    shapes, lengths, block = set(operands), dict(sizes), dict(memberships)

    def joined(index: str) -> frozenset[str]:
        """The axes of the product to be summed. A unit fixes its block, which adds no axis."""
        return frozenset([index]).union(*(s for s in shapes if index in s)) - {block.get(index)}

    def result(index: str) -> frozenset[str]:
        heir = block.get(index) or _kept_member(index, block, kept)
        return joined(index) - {index} | ({heir} if heir else set())

    def entries(axes: frozenset[str]) -> int:
        return prod(lengths[axis] for axis in axes)

    def cost(index: str) -> tuple[int, bool, int]:
        # On a tie sum over units first: sums within blocks can then be reused with other weights.
        work = result(index) if _kept_member(index, block, kept) else joined(index)
        return entries(work), index in block.values(), entries(result(index))

    order, largest, left = [], 1, sorted(set(lengths).difference(kept))
    while left:
        waiting = {block.get(index) for index in left}
        index = min((index for index in left if index not in waiting), key=cost)
        after = result(index)
        axes = after if _kept_member(index, block, kept) else joined(index)
        largest = max(largest, entries(after), entries(axes) // min(lengths[a] for a in axes))
        shapes = {shape for shape in shapes if index not in shape} | {after}
        order.append(index)
        left.remove(index)
    return order, largest
