"""Lemma A.6: the trace of a product of matrices, against their singular values."""

from collections.abc import Callable
from fractions import Fraction
from functools import reduce

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from crade_ref.core.arithmetic import RATIONAL, Array
from proofs_checks import Run, claim, for_all, require_at_most, require_equal

Factorisation = tuple[Array, Array, Array]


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


@claim(
    "lemma-A.6",
    statement="|tr(A_1 ... A_q)| is at most the sum over i of the products of the i-th largest "
    "singular values.",
    label="lem:bound-of-the-trace",
    quotes="Kristof's theorem",
    evidence="exact",
    caveat="The prover can neither order singular values nor take an induction on q. No proof in "
    "this ledger uses the lemma: the prover bounds such sums by its own rules.",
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
