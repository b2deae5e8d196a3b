"""Exact rewritings of a polynomial, after which more of its terms cancel or have known sizes.

None changes the polynomial's value. So one that is applied in the wrong place, or not at all, can
cost a proof but cannot make a false one.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, product
from math import prod
from typing import Any, NamedTuple

from crade_ref.moments import Polynomial, Tensor
from crade_ref.moments.polynomial import collect
from crade_ref.moments.terms import (
    IDENTITY,
    MEMBER,
    Declaration,
    Factor,
    Term,
    block_indices,
    blocks_of,
    flatten,
    free_indices,
    indices_of,
    normal_form,
    renamed,
)
from proofs_checks.notation import counted, i
from proofs_checks.prover.expressions import divisor_of

_HOLE = Declaration("", 0, defined_as=("hole",))
_MOST_PASSES = 12  # a rule may bring back its own pattern, so its repeats need an end


class Rule(NamedTuple):
    """The identity `pattern` = `equal`, for all values of the free indices `axes`."""

    pattern: Term
    equal: Polynomial
    axes: tuple[str, ...]

    def __call__(self, x: Polynomial) -> Polynomial:
        """Replace the pattern wherever it stands in x, but not again in what replaces it."""
        holed = [(_with_holes(term, self.pattern, self.axes), c) for term, c in collect(x).items()]
        if not any(holes for (_, _, holes), _ in holed):
            return x
        return counted(Polynomial(chain(*(self._filled(*found, c) for found, c in holed))))

    def repeatedly(self, x: Polynomial) -> Polynomial:
        """Apply the rule until the pattern is gone."""
        for _ in range(_MOST_PASSES):
            x, before = self(x), x
            if x is before:
                break
        return x

    def _filled(self, rest: list[Factor], summed: set[str], holes: list, value: Any) -> Iterator:
        for chosen in product(collect(self.equal).items(), repeat=len(holes)):
            factors, indices = list(rest), set(summed)
            for number, (at, (term, _)) in enumerate(zip(holes, chosen, strict=True)):
                new, inner = flatten(term)
                fresh = {index: f"9:{number}:{index}" for index in inner}
                factors += renamed(new, fresh | dict(zip(self.axes, at, strict=True)))
                indices.update(fresh.values())
            yield normal_form(factors, indices), prod((c for _, c in chosen), start=value)


def solved(left: Polynomial, right: Polynomial | int, axes: tuple[str, ...]) -> Rule | None:
    """The equation left = right, solved for the longest term on the left that has all the axes."""

    def length(term: Term) -> tuple[int, int, Term]:
        of_axes = [tensor for part in term if free_indices((part,)) for tensor, _ in part]
        return len(of_axes), -len(term) if axes else sum(map(len, term)), term

    terms = collect(left - right)
    usable = [term for term in collect(left) if term and free_indices(term) == set(axes)]
    # A term that lies on the diagonal leaves no trace of that once it is summed.
    usable = [term for term in usable if all(tensor != IDENTITY for tensor, _ in chain(*term))]
    if not (pattern := max(terms.keys() & usable, key=length, default=None)):
        return None
    others = Polynomial((term, c) for term, c in terms.items() if term != pattern)
    return Rule(pattern, others / -terms[pattern], axes)


def with_reciprocals_cancelled(x: Polynomial) -> Polynomial:
    """Use that 1 / q times q is 1. So h / (1 - h) becomes 1 / (1 - h) - 1."""
    for tensor in sorted(tensors_in(x)):
        if (divisor := divisor_of(tensor)) is not None:
            axes = (i,) * tensor.order
            if rule := solved(Tensor(tensor)[axes] * divisor, 1, axes):
                x = rule.repeatedly(x)
    return x


def tensors_in(x: Polynomial) -> set[Declaration]:
    """The tensors that the terms of x hold."""
    return {tensor for term in collect(x) for tensor, _ in chain(*term)}


def by_pairs(x: Polynomial) -> Polynomial:
    """A scalar as sums over matched pairs, each array split by the first and second unit of a pair.

    Sums over the units of a pair can be equal without looking so; sums over pairs cannot.
    """
    return Polynomial(
        (part, sign * value) for term, value in collect(x).items() for part, sign in _by_pairs(term)
    )


@lru_cache(maxsize=2**14)
def _by_pairs(term: Term) -> list[tuple[Term | None, int]]:
    factors, summed = flatten(term)
    units = sorted(summed - block_indices(factors))
    pair = {index: index for index in summed} | blocks_of(factors)
    found = []
    for sides in product((0, 1), repeat=len(units)):
        side, parts, sign = dict(zip(units, sides, strict=True)), [], 1
        for tensor, indices in factors:
            ends = [(side.get(index, 0), pair[index]) for index in indices]
            if tensor.centred_in_blocks:  # the second unit's entry is minus the first's
                sign *= (-1) ** sum(which for which, _ in ends)
                ends = [(0, index) for _, index in ends]
            if tensor != MEMBER:
                parts.append(_part(tensor, sorted(ends) if tensor.symmetric else ends))
        found.append((normal_form(parts, set(pair.values())), sign))
    return found


def _part(tensor: Declaration, ends: list[tuple[int, str]]) -> Factor:
    """An entry of the sub-array that takes the first or the second unit of a pair on each axis."""
    sides = tuple(which for which, _ in ends)
    symmetric = tensor.symmetric and len(set(sides)) == 1
    part = Declaration(tensor.name, tensor.order, symmetric, defined_as=("part", tensor, sides))
    return part if ends else tensor, tuple(index for _, index in ends)


@lru_cache(maxsize=2**14)
def _with_holes(term: Term, pattern: Term, axes: tuple[str, ...]) -> tuple[list, set[str], list]:
    """Cut each copy of the pattern out of a term. Returns the rest, its sums and the holes."""
    (factors, summed), (wanted, inner) = flatten(term), flatten(pattern)

    def cut() -> tuple[list[Factor], set[str]] | None:
        for rest, names in _matches(wanted, factors, {}):
            rest = [*rest, (_HOLE, tuple(names[axis] for axis in axes))]
            # The pattern's own sums must be separate sums of the term, which nothing else enters.
            own = {names[index] for index in inner}
            if len(own) == len(inner) and own <= summed.difference(indices_of(rest)):
                return rest, summed - own
        return None

    while found := cut():
        factors, summed = found
    holes = [at for tensor, at in factors if tensor == _HOLE]
    return [factor for factor in factors if factor[0] != _HOLE], summed, holes


def _matches(wanted: list[Factor], factors: list[Factor], names: dict[str, str]) -> Iterator:
    """Each way to find the wanted factors: those left over, and the indices that they take."""
    if not wanted:
        yield factors, names
        return
    (tensor, indices), *more = wanted
    for position, (other, at) in enumerate(factors):
        for spelling in [at, at[::-1]][: 1 + tensor.symmetric] if other == tensor else []:
            extended = dict(zip(indices, spelling, strict=True)) | names
            if tuple(extended[index] for index in indices) == spelling:
                yield from _matches(more, factors[:position] + factors[position + 1 :], extended)
