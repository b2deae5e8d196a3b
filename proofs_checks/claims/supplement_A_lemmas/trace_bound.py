"""Lemma A.6: the trace of a product of matrices, against their singular values.

Call a matrix k-fold if it is L E R, where L and R lengthen no vector, and E is diagonal with k
ones and otherwise zeros. Say that a descending sequence dominates a matrix if the matrix is a sum
of k-fold ones with weights b_k >= 0, whose tails, the sums over k >= i, are that sequence. Then:

1. The singular values of a matrix dominate it.
2. A k-fold matrix times an m-fold one is both k-fold and m-fold. So a product of two matrices is
   dominated by the product of their sequences, and by induction so is a product of q.
3. A k-fold matrix has a trace of at most k in size. So a dominated one has at most the sum of its
   sequence.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from operator import add, mul

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from crade_ref.core.arithmetic import RATIONAL, Array
from crade_ref.moments import Polynomial, Z, matrix, vector
from proofs_checks import Run, claim, for_all, witness
from proofs_checks.notation import (
    apply,
    diag,
    diagonal,
    i,
    j,
    k,
    product,
    row,
    total,
    transpose,
)
from proofs_checks.prover.checks import require_at_most, require_equal
from proofs_checks.prover.steps import cite, suppose
from proofs_checks.proving import require_identity, require_inequality, squares

Factorisation = tuple[Array, Array, Array]

L, R = (matrix(name)[i, j] for name in "LR")
v, b, c = (vector(name)[i] for name in "vbc")
UP_TO = matrix("T")[i, j]
"""Stands for the matrix with 1 where i <= j, and 0 elsewhere. It takes weights to their tails."""


def shortening(A: Polynomial, x: Polynomial) -> Polynomial:
    """What A takes from the squared length of x."""
    return squares(x, i) - squares(apply(A, x), i)


def require_dominated(run: Run) -> None:
    """Step 1, where b has the differences of successive singular values."""
    cite(run, "svd", "A matrix is L diag{a} R, with L and R orthogonal and a descending to >= 0.")
    layers = total(b * apply(transpose(UP_TO), apply(transpose(L), v) * apply(R, c)), i)
    whole = total(v * apply(product(product(L, diag(apply(UP_TO, b))), R), c), i)
    require_identity(
        run, whole, layers, "it is a sum of k-fold matrices, whose weights have the tails a"
    )


def require_products(run: Run, combine: Callable) -> None:
    """Step 2. The smaller of k and m is at least i just when both are."""
    first = suppose(run, shortening(R, v), "R lengthens no vector")
    second = suppose(run, shortening(L, apply(R, v)), "L lengthens no vector")
    require_inequality(run, 0, shortening(product(L, R), v), "nor does L R", gap=first + second)
    T, weights = matrix("T"), vector("b")[j] * vector("c")[k]
    tails = total(T[i, j] * T[i, k] * weights, j, k)
    require_identity(run, tails, combine(apply(UP_TO, b), apply(UP_TO, c)), "the tails multiply")


def require_traces(run: Run, share: Fraction) -> None:
    """Step 3. The indicators Z stand for the diagonal of E."""
    short = suppose(run, 1 - squares(R, j), "the rows of R have length 1 or less")
    short += suppose(run, 1 - squares(transpose(L), j), "so have the columns of L")
    trace = total(diagonal(product(product(L, diag(Z[i])), R)), i)
    for sign in (1, -1):
        gap = total(squares(Z[i]) * (squares(R - sign * transpose(L), j) + short), i) / 2
        require_inequality(run, sign * trace, share * total(Z[i], i), "|tr(L E R)| <= k", gap=gap)
    weighted_ranks = total(total(UP_TO, i) * row(b), j)
    require_identity(
        run, weighted_ranks, total(apply(UP_TO, b), i), "sum b_k k is the sum of the tails"
    )


@claim(
    "lemma-A.6",
    statement="|tr(A_1 ... A_q)| is at most the sum over i of the products of the i-th largest "
    "singular values (Kristof's theorem).",
    label="lem:bound-of-the-trace",
    evidence="proved",
    cites=["svd"],
    caveat="The paper cites the lemma; this proof is ours. Its steps are checked for every n. The "
    "induction on q that joins them is in words, at the head of the check's file.",
    controls={"the tails added": {"combine": add}, "half the rank": {"share": Fraction(1, 2)}},
)
def lemma_a6(run: Run, combine: Callable = mul, share: Fraction = Fraction(1)) -> None:
    require_dominated(run)
    require_products(run, combine)
    require_traces(run, share)


def rotation(entries: Array) -> Array:
    """A rational orthogonal matrix: the Cayley transform of a skew-symmetric one."""
    skew, identity = RATIONAL.array(entries - entries.T) / 2, RATIONAL.array(np.eye(len(entries)))
    return RATIONAL.solve(identity + skew, identity - skew)


@st.composite
def factorised_matrices(draw: st.DrawFn) -> list[Factorisation]:
    """Matrices U diag(values) V, with U and V orthogonal, so the singular values are rational."""
    n = draw(st.integers(2, 4))
    rotations = arrays(int, (n, n), elements=st.integers(-2, 2)).map(rotation)
    values = arrays(int, n, elements=st.integers(-8, 8)).map(lambda x: RATIONAL.array(x) / 4)
    return draw(st.lists(st.tuples(rotations, values, rotations), min_size=1, max_size=4))


def descending(values: Array) -> Array:
    """The singular values of diag(values), largest first."""
    return np.sort(abs(values))[::-1]


def trace_of_product(factors: list[Array]) -> Fraction:
    """tr(A_1 ... A_q)."""
    return reduce(np.matmul, factors).trace()


@witness(
    "lemma-A.6",
    controls={
        "singular values in any order": {"spectrum": abs},
        "eigenvalues of A A' for their roots": {"spectrum": lambda x: descending(x) ** 2},
    },
)
def on_rational_matrices(run: Run, spectrum: Callable[[Array], Array] = descending) -> None:
    @for_all(run, factorised_matrices(), examples=40)
    def traces(parts: list[Factorisation]) -> None:
        bound = np.prod([spectrum(values) for _, values, _ in parts], axis=0).sum()
        trace = trace_of_product([U * values @ V for U, values, V in parts])
        require_at_most(abs(trace), bound, "|trace| against the bound")
        following = parts[1:] + parts[:1]
        aligned = [
            U * descending(values) @ W.T
            for (U, values, _), (W, _, _) in zip(parts, following, strict=True)
        ]
        require_equal(trace_of_product(aligned), bound, "the trace of aligned matrices")
