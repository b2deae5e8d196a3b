"""The outcomes, given under Assumption 5, that meet the earlier assumptions and not this one."""

from collections.abc import Callable
from fractions import Fraction

from hypothesis import strategies as st

from proofs_checks import Run, claim, erratum, for_all, require_equal


def squared_deviations(n: int, q: int) -> list[Fraction]:
    """(Y_i - Ybar)^2 in decreasing order, for q equal outcomes and n - q zeros."""
    scale = Fraction(n**2, q * (n - q))
    return sorted((scale * (int(i < q) - Fraction(q, n)) ** 2 for i in range(n)), reverse=True)


def top_sum(n: int, q: int, p: int) -> Fraction:
    """The printed sum of the p largest squared deviations."""
    return min(p, q) * Fraction(n - q, q) + max(p - q, 0) * Fraction(q, n - q)


@claim(
    "example-assumption-5",
    statement="With q equal outcomes and n - q zeros, scaled to a sum of squares of n, the p "
    "largest squared deviations add up to min(p, q) (n - q) / q + max(p - q, 0) q / (n - q).",
    assumptions="1 <= q < n / 2.",
    section="2",
    evidence="exact",
    controls={"the zeros left out": {"formula": lambda n, q, p: top_sum(n, q, min(p, q))}},
)
def example(run: Run, formula: Callable[[int, int, int], Fraction] = top_sum) -> None:
    @for_all(run, st.integers(1, 9), st.integers(1, 9), st.integers(1, 20))
    def sums(q: int, excess: int, p: int) -> None:
        n = 2 * q + excess
        require_equal(sum(squared_deviations(n, q)[:p]), formula(n, q, min(p, n)), "top sum")


@erratum(
    "example-assumption-5",
    place="Section 2, the example under Assumption 5",
    kind="slip of the pen",
    in_statement=True,
    summary="The range 0 <= q < n / 2 admits q = 0, where the scale divides by zero and no "
    "multiple of the zero vector has a sum of squares of n.",
    correction="1 <= q < n / 2.",
    touches_main_theorem=False,
    printed={"smallest": 0},
)
def range_of_q(run: Run, smallest: int = 1) -> None:
    n = 9
    for q in range(smallest, (n + 1) // 2):
        require_equal(sum(squared_deviations(n, q)) if q else 0, n, f"sum of squares at q = {q}")
