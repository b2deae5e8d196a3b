"""The one table of estimators and variance estimators, for the API, commands, studies and docs."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Literal, TypeVar

from crade_ref.core.arithmetic import Scalar
from crade_ref.core.errors import CradeError, UndefinedError
from crade_ref.reference import Sample, estimators, sandwich, variances, within_arm
from crade_ref.reference.ours import blocked, clustered, degrees, stable

Family = Literal["unadjusted", "full-sample", "within-arm"]


@dataclass(frozen=True)
class Needs:
    """The smallest experiment on which a formula has a value."""

    arm: int
    """Units in each arm. With blocks, 2 asks only for a design that allows a variance."""
    arm_over_p: int | None = None
    """Units in each arm beyond p, for a formula that fits a regression inside the arm."""
    n_over_2p: int | None = None
    """Units in all beyond 2p."""
    by_units: bool = False
    """Whether small blocks of clusters weigh as their units, not as their clusters."""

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
    design: str = field(default="complete", kw_only=True)
    """The kind of design that it is for."""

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

    largest_of: tuple["Variance", ...] = ()
    """Its parts, if it is the largest of some that are quadratic in the outcomes."""

    @property
    def degrees(self) -> "Degrees":
        """The degrees of freedom of its t interval."""
        return DEGREES[self.design][self.family]


@dataclass(frozen=True)
class Degrees(_Formula):
    """The degrees of freedom that a family of variance estimators shares."""


Formula = Estimator | Variance | Degrees


class Default(str):
    """A default argument, which stands for the design's own choice."""


DEFAULT_ESTIMATOR = Default("db")

Row = TypeVar("Row", bound=_Formula)


def _table(*rows: Row, design: str = "complete") -> Mapping[str, Row]:
    return {row.name: replace(row, design=design) for row in rows}


def _hd_loo(formulas: ModuleType, design: str) -> Variance:
    def row(name: str, reference: Callable[[Sample], Scalar], *parts: Variance) -> Variance:
        return Variance(name, reference, "ours", _FULL, Needs(2), parts, design=design)

    residual = row("hd_loo_residual", formulas.residual_variance)
    return row("hd_loo", formulas.hd_loo, residual, row("hd_loo_signed", formulas.signed_variance))


_FULL: Family = "full-sample"
_WITHIN: Family = "within-arm"
_LEI_DING = "Lei and Ding's R code"
_SANDWICH = "Lin's sandwich"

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
    _hd_loo(blocked, "complete"),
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

_NONE: Family = "unadjusted"

ESTIMATORS_BY_DESIGN = {
    "complete": ESTIMATORS,
    "blocks": _table(
        Estimator("db_unbiased", blocked.debiased_exactly, "ours", _FULL, Needs(1), "hd_loo"),
        Estimator("unadj", blocked.unadjusted, "the usual", _NONE, Needs(1), "neyman"),
        design="blocks",
    ),
    "clusters": _table(
        Estimator("db_ratio", clustered.debiased_ratio, "ours", _FULL, Needs(1), "hd_loo"),
        Estimator("unadj", clustered.unadjusted, "the usual", _NONE, Needs(1), "cr2"),
        design="clusters",
    ),
}

VARIANCES_BY_DESIGN = {
    "complete": VARIANCES,
    "blocks": _table(
        _hd_loo(blocked, "blocks"),
        Variance("neyman", blocked.neyman, "Neyman; Pashley and Miratrix", _NONE, Needs(2)),
        design="blocks",
    ),
    "clusters": _table(
        _hd_loo(clustered, "clusters"),
        Variance("cr2", clustered.cr2, "Bell and McCaffrey", _NONE, Needs(2, by_units=True)),
        design="clusters",
    ),
}

_WELCH = Degrees("welch", degrees.welch, "Welch", _NONE, Needs(2))
_TERMS = Degrees("term_by_term", degrees.of_residuals, "ours", _FULL, Needs(2))
_ARMS = Degrees("regressions", degrees.of_regressions, "Welch", _WITHIN, Needs(2, 2))
_BELL = Degrees("bell_mccaffrey", degrees.bell_mccaffrey, "theirs", _NONE, Needs(2, by_units=True))
# fmt: on

DEGREES = {
    design: {row.family: replace(row, design=design) for row in rows}
    for design, rows in {
        "complete": (_WELCH, _TERMS, _ARMS),
        "blocks": (_WELCH, _TERMS),
        "clusters": (_BELL, replace(_TERMS, reference=degrees.of_influences)),
    }.items()
}

_FOR = {"complete": "complete randomization", "blocks": "blocks", "clusters": "clusters"}


def _look_up(kind: str, name: str, tables: Mapping[str, Mapping[str, Row]], design: str) -> Row:
    table, is_text = tables[design], isinstance(name, str)
    if is_text and name in table:
        return table[name]
    for other, rows in tables.items():
        if is_text and name in rows:
            unadjusted = next(row.name for row in table.values() if row.family == _NONE)
            own = unadjusted if rows[name].family == _NONE else _own_choice(table)
            raise CradeError(
                f"the {kind} {name} is a formula for {_FOR[other]}; with {_FOR[design]} use {own}"
            )
    nearest = difflib.get_close_matches(str(name).lower(), table, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    raise CradeError(f"unknown {kind} {name!r}{hint}; choose from {', '.join(table)}")


def _own_choice(table: Mapping[str, Row]) -> str:
    """The default estimator or variance: the paper's where that applies, or else the first."""
    return next(name for name in ("db", "hd_cb", *table) if name in table)


def estimator(name: str | None, design: str = "complete") -> Estimator:
    """The row of an estimator for this kind of design. None is the design's default."""
    if name is None or isinstance(name, Default):
        name = _own_choice(ESTIMATORS_BY_DESIGN[design])
    return _look_up("estimator", name, ESTIMATORS_BY_DESIGN, design)


def variance(name: str, design: str = "complete") -> Variance:
    """The row of a variance estimator for this kind of design."""
    return _look_up("variance", name, VARIANCES_BY_DESIGN, design)


def pair(point: str | None, spread: str | None, design: str) -> tuple[Estimator, Variance]:
    """The rows that the options `estimator` and `variance` ask for."""
    row = estimator(point, design)
    return row, variance(row.default_variance if spread is None else spread, design)


def uses_t(interval: str | None, design: str) -> bool:
    """Whether the option `interval` asks for a t interval. None is the design's default."""
    if not (interval is None or (isinstance(interval, str) and interval in ("normal", "t"))):
        raise CradeError(f"interval must be 'normal' or 't', not {interval!r}")
    return design != "complete" if interval is None else interval == "t"
