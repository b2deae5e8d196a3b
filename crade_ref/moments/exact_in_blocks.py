"""The blocked adjustment of one experiment, exactly and with no n x n matrix.

The polynomials give the two things that need G: the predictions and the pair term. All else is
the reference's unadjusted analysis of the residuals.
"""

from functools import cached_property

import numpy as np
from flint import fmpq

from crade_ref.core.arithmetic import RATIONAL, Array
from crade_ref.core.low_rank import block_means
from crade_ref.core.rationals import Cleared, to_fmpq
from crade_ref.designs import BlockRandomization
from crade_ref.moments import blocked
from crade_ref.moments.blocked import i
from crade_ref.moments.blocked_values import constants, kernel
from crade_ref.moments.evaluation import Evaluator
from crade_ref.moments.tensors import vector
from crade_ref.reference import Sample
from crade_ref.reference.ours import blocked as plain
from crade_ref.reference.ours import degrees

FORMULAS = frozenset(["db_unbiased", "hd_loo", "hd_loo_residual", "hd_loo_signed", "term_by_term"])
"""Those that `ObservedInBlocks` has. Complete randomization is one block."""


class ObservedInBlocks:
    """Outcomes y, the boolean assignment z, and columns X that are independent within blocks."""

    def __init__(self, y: Array, z: Array, X: Array, design: BlockRandomization) -> None:
        self._y, self._z, self._design = to_fmpq(y), z, design
        # Each unseen outcome is set to the observed mean of its arm and block.
        arms = 2 * design.codes + z
        means = block_means(self._y, arms)
        u, numbers = self._y - means[arms], constants(design, design.sizes)
        self._values = {
            **numbers,
            "y1": np.where(z, u, 0),
            "y0": np.where(z, 0, u),
            "tau": means[1::2] - means[::2],
            "Z": z,
            "K": kernel(to_fmpq(X), design, numbers),
        }
        self._evaluator = Evaluator(self._values, design.n, RATIONAL, design)

    def value(self, name: str) -> fmpq:
        """The estimate, sigma2, or the degrees of freedom."""
        if name == "db_unbiased":
            return to_fmpq(plain.unadjusted(self._residuals)).item()
        if name == "term_by_term":
            return to_fmpq(degrees.term_by_term(self._residuals)).item()
        pairs = self._design.n * self._pair_term()
        added = {"hd_loo": max(pairs, fmpq()), "hd_loo_residual": fmpq(), "hd_loo_signed": pairs}
        return to_fmpq(plain.neyman(self._residuals)).item() + added[name]

    @cached_property
    def _residuals(self) -> Sample:
        f = self._evaluator.entries(blocked.with_kernel(blocked.prediction(i)), i)
        blocks = plain.BlockedCovariates(np.empty((len(f), 0)), self._design, RATIONAL)
        return Sample(Cleared.of(self._y - f).numbers(RATIONAL), self._z, blocks)

    def _pair_term(self) -> fmpq:
        """phi and a are found first, which keeps the polynomial short."""
        a = blocked.covariance_weight(i, blocked.small_blocks_effect())
        known = {"phi": blocked.phi(i), "a": a}
        values = {name: self._evaluator.entries(x, i) for name, x in known.items()}
        pairs = blocked.pair_term(vector("phi").__getitem__, vector("a").__getitem__)
        evaluator = Evaluator({**self._values, **values}, self._design.n, RATIONAL, self._design)
        return evaluator.unrounded(blocked.with_kernel(pairs))
