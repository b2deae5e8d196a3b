"""Which products of covariates the user asked for. Names are looked up, never evaluated."""

import itertools
import math
from collections.abc import Iterable, Sequence

from crade_ref.core.errors import CradeError
from crade_ref.core.words import quoted
from crade_ref.tables import limits
from crade_ref.tables.header import Names

HIGHEST_ORDER = 12

Term = tuple[int, ...]  # sorted positions among the covariates; a repeat is a power


def product_terms(covariates: Sequence[str], wanted: Sequence[str | Sequence[str]]) -> list[Term]:
    """The products, lowest order first.

    A product brings all those of lower order with it. Without them the fit would depend on where
    each column has its zero, and on which category is left out.
    """
    names = Names(covariates)
    terms: set[Term] = set()
    for item in wanted:
        if isinstance(item, str) and item == "all":
            pairs = math.comb(len(covariates), 2)
            limits.require_at_most(pairs, limits.COVARIATES, "pairs of covariates", "name fewer")
            terms.update(itertools.combinations(range(len(covariates)), 2))
            continue
        is_list = isinstance(item, Iterable) and not isinstance(item, str)
        members = [str(name) for name in item] if is_list else _split(str(item), names)
        if not 2 <= len(members) <= HIGHEST_ORDER:
            raise CradeError(
                f"the interaction {quoted(item)} must be 'all', or join 2 to {HIGHEST_ORDER} "
                "covariates with colons, such as age:sex"
            )
        term = sorted(names.position(member, "covariate") for member in members)
        for order in range(2, len(term) + 1):
            terms.update(itertools.combinations(term, order))
    return sorted(terms, key=lambda term: (len(term), term))


def _split(text: str, names: Names) -> list[str]:
    """Split at the colons, except those inside a covariate's name."""
    pieces, members = text.split(":"), []
    while pieces:
        sizes = range(len(pieces), 0, -1)
        size = next((k for k in sizes if names.candidates(":".join(pieces[:k]))), 1)
        members.append(":".join(pieces[:size]))
        pieces = pieces[size:]
    return members
