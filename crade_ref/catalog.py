"""The one table of estimators and variance estimators, for the API, commands, studies and docs."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeVar

from crade_ref.core.arithmetic import Scalar
from crade_ref.core.errors import CradeError, UndefinedError
from crade_ref.reference import Sample, estimators, sandwich, variances, within_arm
from crade_ref.reference.ours import stable

Family = Literal["unadjusted", "full-sample", "within-arm"]


@dataclass(frozen=True)
class Needs:
    """The smallest experiment on which a formula has a value."""

    arm: int
    """Units in each arm."""
    arm_over_p: int | None = None
    """Units in each arm beyond p, for a formula that fits a regression inside the arm."""
    n_over_2p: int | None = None
    """Units in all beyond 2p."""

    def shortfall(self, n1: int, n0: int, p: int) -> str | None:
        """What an experiment of these sizes lacks, if anything."""
        smaller = min(n1, n0)
        found = f"but n1 = {n1} and n0 = {n0}"
        if smaller < self.arm:
            return f"it needs at least {self.arm} units in each arm, {found}"
        if self.arm_over_p is not None and smaller < p + self.arm_over_p:
            return (
                f"it fits p = {p} covariates inside each arm, which needs at least "
                f"{p + self.arm_over_p} units in each arm, {found}; "
                "db with hd_cb works up to p = n - 1"
            )
        if self.n_over_2p is not None and n1 + n0 < 2 * p + self.n_over_2p:
            return f"with p = {p} it needs at least {2 * p + self.n_over_2p} units in all, {found}"
        return None


@dataclass(frozen=True)
class _Formula:
    name: str
    reference: Callable[[Sample], Scalar]
    source: str
    family: Family
    """A variance estimator is meant for the estimators of its own family."""
    needs: Needs

    def require(self, n1: int, n0: int, p: int) -> None:
        """Raise `UndefinedError` unless the formula has a value at these sizes."""
        if reason := self.needs.shortfall(n1, n0, p):
            raise UndefinedError(f"{self.name} is undefined: {reason}")


@dataclass(frozen=True)
class Estimator(_Formula):
    """An estimator of the average treatment effect."""

    default_variance: str


@dataclass(frozen=True)
class Variance(_Formula):
    """An estimator of n times the variance of an estimator."""


Row = TypeVar("Row", bound=_Formula)


def _table(*rows: Row) -> Mapping[str, Row]:
    return {row.name: row for row in rows}


_FULL: Family = "full-sample"
_WITHIN: Family = "within-arm"
_LEI_DING = "Lei and Ding's R code"
_SANDWICH = "the sandwich of the interacted regression"

# fmt: off
ESTIMATORS = _table(
    Estimator("unadj", estimators.unadjusted, "Section 1.1", "unadjusted", Needs(1), "neyman"),
    Estimator("adj", estimators.adjusted, "equations (2) and (5)", _FULL, Needs(2), "hd_cb"),
    Estimator("db", estimators.debiased, "equation (7)", _FULL, Needs(2), "hd_cb"),
    Estimator("db_unbiased", estimators.debiased_exactly, "ours", _FULL, Needs(2), "hd_cb"),
    Estimator("cma", estimators.cma, "Appendix G.1", _FULL, Needs(3), "hd_cb"),
    Estimator("cmo", estimators.cmo, "Appendix G.2", _FULL, Needs(1), "hd_cb"),
    Estimator("lin", within_arm.lin, "equations (1) and (2)", _WITHIN, Needs(1, 1), "lei_ding_hc3"),
    Estimator("lin_db", within_arm.lin_debiased, _LEI_DING, _WITHIN, Needs(1, 1), "lei_ding_hc3"),
    Estimator("cf", within_arm.cross_fitted, "leave-one-out OLS", _WITHIN, Needs(2, 2), "cf_hc3"),
)

VARIANCES = _table(
    Variance("neyman", variances.neyman, "Neyman's", "unadjusted", Needs(2)),
    Variance("hd", variances.hd, "Theorem 3", _FULL, Needs(2)),
    Variance("hd_prime", variances.hd_prime, "Corollary 2", _FULL, Needs(2)),
    Variance("hd_cb", variances.hd_combined, "the smaller of hd and hd_prime", _FULL, Needs(2)),
    Variance("hd_stable", stable.hd_stable, "ours", _FULL, Needs(2)),
    Variance("hc0", sandwich.hc0, _SANDWICH, _WITHIN, Needs(2, 1)),
    Variance("hc1", sandwich.hc1, _SANDWICH, _WITHIN, Needs(2, 1, 3)),
    Variance("hc2", sandwich.hc2, _SANDWICH, _WITHIN, Needs(2, 2)),
    Variance("hc3", sandwich.hc3, _SANDWICH, _WITHIN, Needs(2, 2)),
    Variance("lei_ding_hc0", sandwich.lei_ding_hc0, _LEI_DING, _WITHIN, Needs(2, 1)),
    Variance("lei_ding_hc1", sandwich.lei_ding_hc1, _LEI_DING, _WITHIN, Needs(2, 1)),
    Variance("lei_ding_hc2", sandwich.lei_ding_hc2, _LEI_DING, _WITHIN, Needs(2, 1)),
    Variance("lei_ding_hc3", sandwich.lei_ding_hc3, _LEI_DING, _WITHIN, Needs(2, 1)),
    Variance("cf_hc3", sandwich.cross_fitted_hc3, "our reconstruction", _WITHIN, Needs(2, 2)),
)
# fmt: on


def _look_up(kind: str, name: str, table: Mapping[str, Row]) -> Row:
    if isinstance(name, str) and name in table:
        return table[name]
    nearest = difflib.get_close_matches(str(name).lower(), table, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    raise CradeError(f"unknown {kind} {name!r}{hint}; choose from {', '.join(table)}")


def estimator(name: str) -> Estimator:
    """The row of an estimator."""
    return _look_up("estimator", name, ESTIMATORS)


def variance(name: str) -> Variance:
    """The row of a variance estimator."""
    return _look_up("variance", name, VARIANCES)
