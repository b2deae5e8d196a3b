"""What a limit takes for granted: the paper's Assumptions 1 to 7, and hypotheses of one's own."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from crade_ref.core.errors import CradeError
from crade_ref.moments import Polynomial, Z
from crade_ref.moments.polynomial import collect
from crade_ref.moments.terms import Declaration, is_summed
from proofs_checks.notation import EXPERIMENT, H, i, sigma2_adj, sigma2_hd_l, sigma2_hd_q


def tensor_of(entry: Polynomial) -> Declaration:
    """The tensor of which this is a general entry, as y is of y[i]."""
    match list(collect(entry).items()):
        case [((((tensor, indices),),), 1)] if len(set(indices)) == len(indices):
            if not any(map(is_summed, indices)) and tensor.order <= 2:
                return tensor
    raise CradeError(f"assume something of a named scalar, vector or matrix, as y[i], not {entry}")


CENTRED_OUTCOMES = EXPERIMENT.treated.y[i], EXPERIMENT.control.y[i]
OUTCOMES, HAT = frozenset(map(tensor_of, CENTRED_OUTCOMES)), tensor_of(H)


@dataclass(frozen=True, eq=False)
class Assumptions:
    """Hypotheses about a sequence of populations. `assuming` makes them."""

    numbers: frozenset[int]
    mean_square: frozenset[Declaration]
    spread: frozenset[Declaration]
    bounded: frozenset[Declaration]
    positive: tuple[Polynomial, ...]
    words: str

    def away_from_zero(self) -> list[tuple[Polynomial, ...]]:
        """Groups of quantities. In each group, one has a positive lower limit."""
        groups: list[tuple[Polynomial, ...]] = [(each,) for each in self.positive]
        if 4 in self.numbers:
            groups.append((sigma2_adj(),))
        if 6 in self.numbers:
            groups.append((sigma2_hd_l(), sigma2_hd_q()))
        return groups


def assuming(
    *numbers: int,
    mean_square: Sequence[Polynomial] = (),
    spread: Sequence[Polynomial] = (),
    bounded: Sequence[Polynomial] = (),
    positive: Sequence[Polynomial] = (),
) -> Assumptions:
    """The paper's assumptions with these numbers, and hypotheses about tensors of one's own.

    The vectors in `mean_square` have sums of squares of O(n), and those in `spread` a largest
    square of o(n). `bounded` has scalars, vectors with bounded entries, and matrices with a bounded
    operator norm. Each variance in `positive` stays away from zero.
    """
    if unknown := set(numbers) - set(range(1, 8)):
        raise CradeError(f"the paper has Assumptions 1 to 7, and not {unknown.pop()!r}")
    if 2 not in numbers and (needy := {3, 5, 7}.intersection(numbers)):
        raise CradeError(f"Assumption {min(needy)} is used only together with Assumption 2")
    squares, small, limited = (set(map(tensor_of, each)) for each in (mean_square, spread, bounded))
    if others := [tensor.name for tensor in squares | small if tensor.order != 1]:
        raise CradeError(f"mean_square and spread take vectors, and {others[0]} is not one")
    title = "Assumptions" if len(set(numbers)) > 1 else "Assumption"
    words = [
        f"{title} {', '.join(map(str, sorted(set(numbers))))}" if numbers else "",
        _listed("a sum of squares of O(n) for", squares),
        _listed("a largest square of o(n) for", small),
        _listed("bounded", limited),
        "a variance that stays away from 0" if positive else "",
    ]
    return Assumptions(
        numbers=frozenset(numbers),
        mean_square=frozenset(squares | OUTCOMES if 2 in numbers else squares),
        spread=frozenset(small | OUTCOMES if 3 in numbers else small),
        bounded=frozenset({*limited, tensor_of(Z[i])}),
        positive=tuple(positive),
        words="; ".join(filter(None, words)) or "no assumption",
    )


def _listed(title: str, tensors: Iterable[Declaration]) -> str:
    names = ", ".join(sorted(tensor.name for tensor in tensors))
    return f"{title} {names}" if names else ""


BASIC = assuming(1, 2)
"""What an order is proved under unless a step says otherwise."""
