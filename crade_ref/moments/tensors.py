"""The named arrays from which a statistic is written. Every axis runs over the units."""

from dataclasses import dataclass
from fractions import Fraction

from crade_ref.core.errors import CradeError
from crade_ref.moments.polynomial import Polynomial, check_indices
from crade_ref.moments.terms import IDENTITY, INDICATOR, Declaration, normal_form


@dataclass(frozen=True)
class Tensor:
    """An array known by name. Indexing it, as in `H["i", "j"]`, gives a polynomial."""

    declaration: Declaration

    def __getitem__(self, key: str | tuple[str, ...]) -> Polynomial:
        indices = check_indices(key if isinstance(key, tuple) else (key,))
        name, order = self.declaration.name, self.declaration.order
        if len(indices) != order:
            raise CradeError(f"{name} has order {order}, so it cannot take the indices {indices}")
        return Polynomial([(normal_form([(self.declaration, indices)], set()), Fraction(1))])


Z = Tensor(INDICATOR)
"""The treatment indicators: Z[i] is 1 if unit i is treated and 0 if not."""

delta = Tensor(IDENTITY)
"""The identity matrix. A factor 1 - delta[i, j] restricts a sum to distinct i and j."""


def tensor(name: str, order: int, *, symmetric: bool = False, centred: bool = False) -> Tensor:
    """An array with `order` axes. `centred` says that it sums to zero along each of them."""
    if not isinstance(order, int) or order < 0:
        raise CradeError(f"the order of {name} must be a whole number from 0 up, not {order!r}")
    return Tensor(Declaration(_checked(name), order, symmetric, centred))


def scalar(name: str) -> Polynomial:
    """A number known by name."""
    return tensor(name, 0)[()]


def vector(name: str, *, centred: bool = False) -> Tensor:
    """One number a unit. `centred` says that they sum to zero."""
    return tensor(name, 1, centred=centred)


def matrix(name: str, *, symmetric: bool = False, centred: bool = False) -> Tensor:
    """An n x n matrix. `centred` says that every row and column sums to zero."""
    return tensor(name, 2, symmetric=symmetric, centred=centred)


def projection(name: str) -> Tensor:
    """The hat matrix of centred covariates: symmetric, with H H = H and H 1 = 0."""
    return Tensor(Declaration(_checked(name), 2, symmetric=True, centred=True, projection=True))


def _checked(name: str) -> str:
    if not isinstance(name, str) or name in ("", INDICATOR.name, IDENTITY.name):
        raise CradeError(f"a tensor's name is any text but 'Z' and 'delta', not {name!r}")
    return name
