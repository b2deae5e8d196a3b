"""The order of one connected sum, by taking its graph apart. docs/proofs.md proves each rule.

Indices are vertices, which hold vectors, and entries of matrices are edges. Every matrix has a
bounded operator norm. Each rule is an inequality, so any order of applying them gives a true bound,
and the search keeps the best.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from math import prod
from typing import NamedTuple

from crade_ref.moments.terms import Contraction, Declaration, describe, indices_of
from proofs_checks.prover.assumptions import HAT, OUTCOMES, Assumptions
from proofs_checks.prover.rates import BOUNDED, HALF, ROOT_N, Order, little_o

DEVIATION = Declaration("delta", 1, centred=True)
"""H_ii - p / n, in which Assumption 7 is put. No vector of a user can have this name."""


class _Vector(NamedTuple):
    """Bounds on the Euclidean norm and on the largest entry, and what the vector is, if named."""

    length: Order
    largest: Order
    tensor: Declaration | None = None


class _Edge(NamedTuple):
    """A matrix between two vertices: H entry by entry to this power, or for 0 any other.

    One that is `merged` is the entrywise product of two, so its rows have bounded absolute sums.
    """

    ends: frozenset[str]
    power_of_H: int
    merged: bool = False


_Vertices = frozenset[tuple[str, tuple[_Vector, ...]]]
_ONES = _Vector(ROOT_N, BOUNDED)
_SMALL = little_o(HALF)


class _IrreducibleError(Exception):
    """Every vertex has three neighbours or more."""


@lru_cache(maxsize=2**14)
def order_of_sum(contraction: Contraction, given: Assumptions) -> Order:
    """A bound on a connected sum with no free index, or on a named scalar."""
    held: dict[str, tuple[_Vector, ...]] = dict.fromkeys(indices_of(contraction), ())
    edges: frozenset[_Edge] = frozenset()
    for tensor, indices in contraction:
        if tensor.order != 1 and not (tensor.projection or tensor in given.bounded):
            raise _unknown(tensor)
        if len(set(indices)) == 1:
            held[indices[0]] += (_vector(tensor, given),)
        elif indices:
            edges = _with_edge(edges, _Edge(frozenset(indices), int(tensor == HAT)))
    try:
        return _best(frozenset(held.items()), edges, given) if held else BOUNDED
    except _IrreducibleError:
        raise ValueError(f"no bound is known for {describe((contraction,))}") from None


def _vector(tensor: Declaration, given: Assumptions) -> _Vector:
    """A vector, or the diagonal of a matrix, whose entries are at most its norm."""
    if tensor.order == 2 or tensor in given.bounded or tensor == DEVIATION:
        few_covariates = tensor == HAT and 5 in given.numbers
        return _Vector(_SMALL if few_covariates else ROOT_N, BOUNDED, tensor)
    if tensor in given.mean_square:
        return _Vector(ROOT_N, _SMALL if tensor in given.spread else ROOT_N, tensor)
    if tensor in given.spread:
        return _Vector(ROOT_N * _SMALL, _SMALL, tensor)
    raise _unknown(tensor)


def _unknown(tensor: Declaration) -> ValueError:
    return ValueError(f"nothing is known of the size of {tensor.name}; say it with assuming(...)")


def _with_edge(edges: frozenset[_Edge], new: _Edge) -> frozenset[_Edge]:
    """Parallel edges merge: the entrywise product has at most the product of the norms."""
    for old in edges:
        if old.ends == new.ends:
            power = old.power_of_H + new.power_of_H if old.power_of_H and new.power_of_H else 0
            return edges - {old} | {_Edge(new.ends, power, merged=True)}
    return edges | {new}


@lru_cache(maxsize=2**14)
def _best(vertices: _Vertices, edges: frozenset[_Edge], given: Assumptions) -> Order:
    if len(vertices) == 1:
        ((_, vectors),) = vertices
        return _spend(2, vectors, given)
    if not (bounds := list(_without_one_vertex(vertices, edges, given))):
        raise _IrreducibleError
    return min(bounds)


def _without_one_vertex(
    vertices: _Vertices, edges: frozenset[_Edge], given: Assumptions
) -> Iterator[Order]:
    """The bound that follows from removing each vertex that has one neighbour or two."""
    for index, vectors in vertices:
        touching = [edge for edge in edges if index in edge.ends]
        others, rest = dict(vertices - {(index, vectors)}), edges.difference(touching)
        neighbours = frozenset(end for edge in touching for end in edge.ends) - {index}
        if len(neighbours) == 1:
            (parent,) = neighbours
            others[parent] += (_image(touching[0], vectors, given),)
            yield _best(frozenset(others.items()), rest, given)
        elif len(neighbours) == 2:
            joined = _with_edge(rest, _Edge(neighbours, 0))
            yield _spend(0, vectors, given) * _best(frozenset(others.items()), joined, given)


def _image(edge: _Edge, vectors: tuple[_Vector, ...], given: Assumptions) -> _Vector:
    """What a leaf hands to its parent: the matrix times the product of its vectors."""
    length = _spend(1, vectors, given)
    largest = _spend(0, vectors, given) if edge.merged else length
    if len(vectors) == 1 and vectors[0].tensor in OUTCOMES:
        if edge.power_of_H == 1 and 3 in given.numbers:
            largest = _SMALL  # the fitted values are the outcomes less the residuals
        if edge.power_of_H == 2 and 5 in given.numbers:
            length = _SMALL
    return _Vector(length, min(largest, length))


def _spend(count: int, vectors: tuple[_Vector, ...], given: Assumptions) -> Order:
    """Bound `count` of the vectors by their length, and the rest by their largest entry.

    For 0, 1 and 2 that bounds the largest entry, the length and the sum of their product.
    """
    factors = [*_weighted(vectors, given), _ONES, _ONES]
    return min(
        prod((x.length if k in chosen else x.largest for k, x in enumerate(factors)), start=BOUNDED)
        for chosen in combinations(range(len(factors)), count)
    )


def _weighted(vectors: tuple[_Vector, ...], given: Assumptions) -> list[_Vector]:
    """An outcome is short once weighted by h (Assumption 5), or by h - alpha (Assumption 7)."""
    weights = [
        weight for number, weight in {5: HAT, 7: DEVIATION}.items() if number in given.numbers
    ]
    weight = next((x for x in vectors if x.tensor in weights), None)
    outcome = next((x for x in vectors if x.tensor in OUTCOMES), None)
    rest = list(vectors)
    if weight and outcome:
        rest.remove(weight)
        rest.remove(outcome)
        rest.append(_Vector(_SMALL, min(outcome.largest, _SMALL)))
    return rest
