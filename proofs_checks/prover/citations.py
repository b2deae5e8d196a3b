"""The outside theorems and rules of inference that a proof may take on trust, each in full."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Citation:
    """A result that is not proved here. `name` completes the words "proved, given ..."."""

    id: str
    name: str
    statement: str


CITATIONS = {
    each.id: each
    for each in (
        Citation(
            "chebyshev",
            "Chebyshev's inequality",
            "P(|X| >= t) <= E X^2 / t^2 for t > 0. So if E X_n^2 is O(a_n^2) or o(a_n^2), "
            "then X_n is O_P(a_n) or o_P(a_n).",
        ),
    )
}
