"""Claims, witnesses and errata: a statement in words, tied to the function that checks it."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, get_args

from crade_ref.core.errors import CradeError
from proofs_checks.ledger.run import Run
from proofs_checks.prover.citations import CITATIONS

Evidence = Literal["proved", "exact", "simulated"]
Kind = Literal["false statement", "gap in a proof", "slip of the pen"]
Severity = Literal["misleading", "minor", "trivial"]
Check = Callable[[Run], None]

Variant = Mapping[str, Any] | Check
"""Another version of a check: values for its keyword arguments, or a check of its own."""

EVIDENCE = {
    "proved": "symbolic, for every n",
    "exact": "instances in exact or high-precision arithmetic, or enumeration",
    "simulated": "numerical, at finite n",
}

SEVERITIES = {
    "misleading": "a reader who takes the text at its word could be led astray",
    "minor": "wrong as printed, but the text or the source cited beside it shows what was meant",
    "trivial": "a sign such as < for <=, the edge of a range, or an index",
}

SECTIONS = {
    "1": "Section 1: framework",
    "2": "Section 2: the debiased estimator",
    "3": "Section 3: moderately high dimension",
    "4": "Section 4: inference",
    "5": "Section 5: the assumptions",
    "6": "Section 6: simulations",
    "A": "Appendix A: lemmas",
    "B": "Appendix B: decomposition of the estimator",
    "C": "Appendix C: Hajek's coupling",
    "D": "Appendix D: normality when p = o(n)",
    "E": "Appendix E: normality when p is of order n",
    "F": "Appendix F: inference",
    "G": "Appendix G: exactly unbiased estimators",
    "H": "Appendix H: the assumptions",
    "I": "Appendix I: further simulations",
    "ours": "Beyond the paper",
}


@dataclass(frozen=True, eq=False)
class Witness:
    """A numerical check of a claim. It can refute the claim, and never counts towards a proof."""

    claim: str
    check: Callable[..., None]
    controls: Mapping[str, Check]
    caveat: str
    group: str


@dataclass(frozen=True, eq=False)
class Claim:
    """A statement, its check, and the wrong versions that the check must reject."""

    id: str
    statement: str
    assumptions: str
    label: str | None
    section: str
    rests_on: tuple[str, ...]
    evidence: Evidence
    caveat: str
    check: Callable[..., None]
    controls: Mapping[str, Check]
    group: str
    cites: tuple[str, ...] = ()
    reproduced: bool | None = None
    witnesses: tuple[Witness, ...] = ()
    quotes: str = ""

    @property
    def numbered(self) -> bool:
        """Whether this is a numbered result of the paper, not a step or a remark."""
        return bool(re.fullmatch(r"(theorem|corollary|lemma|proposition)-([A-Z]\.)?\d+", self.id))


@dataclass(frozen=True, eq=False)
class Erratum:
    """A fault of the paper: `printed` must be refuted, and `corrected` must pass."""

    claim: str
    place: str
    kind: Kind
    in_statement: bool
    summary: str
    correction: str
    touches_main_theorem: bool
    printed: Check
    corrected: Callable[..., None]
    severity: Severity = "minor"


DEFINED: dict[str, Claim] = {}
"""The latest claim made under each id, so that one outside the ledger can rest on another."""


def claim(
    id: str,
    *,
    statement: str,
    evidence: Evidence,
    controls: Mapping[str, Variant],
    assumptions: str = "",
    caveat: str = "",
    label: str | None = None,
    section: str = "ours",
    rests_on: Sequence[str] = (),
    group: str | None = None,
    cites: Sequence[str] = (),
    reproduced: bool | None = None,
    quotes: str = "",
) -> Callable[[Callable[..., None]], Claim]:
    """Make a claim of a function `check(run, **keywords)` that raises `Refuted` if it is false.

    `controls` maps the description of each wrong version to its `Variant`. Claims of one `group`,
    by default those of one module, run in one process and so can share a cache. `caveat` tells
    the reader what the check does not show. `cites` names what it takes on trust, by ids of
    `prover.citations`. For a finding of the paper's simulations, `reproduced` says whether the
    claim shows the finding or its opposite. For a theorem that the paper only quotes from the
    literature, `quotes` names it.
    """
    _require_choice(f"{id}: evidence", evidence, EVIDENCE)
    _require_choice(f"{id}: section", section, SECTIONS)
    _require_controls(id, controls)
    for name, ids in {"rests_on": rests_on, "cites": cites}.items():
        if isinstance(ids, str):
            raise CradeError(f"{id}: {name} is the string {ids!r}; give a list of ids")
    for cited in cites:
        _require_choice(f"{id}: a citation", cited, CITATIONS)

    def build(check: Callable[..., None]) -> Claim:
        DEFINED[id] = Claim(
            id=id,
            statement=statement,
            assumptions=assumptions,
            label=label,
            section=_section_of_folder(check.__module__) or section,
            rests_on=tuple(rests_on),
            evidence=evidence,
            caveat=caveat,
            check=check,
            controls={name: _as_check(check, wrong) for name, wrong in controls.items()},
            group=group or check.__module__,
            cites=tuple(cites),
            reproduced=reproduced,
            quotes=quotes,
        )
        return DEFINED[id]

    return build


def witness(
    claim: str, *, controls: Mapping[str, Variant], caveat: str = "", group: str | None = None
) -> Callable[[Callable[..., None]], Witness]:
    """Make a function a numerical witness of the claim with id `claim`.

    It runs with the claim and draws from the claim's stream. What it records joins the claim's
    record, and the claim fails if the witness is refuted or accepts one of its `controls`.
    """
    _require_controls(f"the witness of {claim}", controls)

    def build(check: Callable[..., None]) -> Witness:
        wrong = {name: _as_check(check, variant) for name, variant in controls.items()}
        return Witness(claim, check, wrong, caveat, group or check.__module__)

    return build


def erratum(
    claim: str,
    *,
    place: str,
    kind: Kind,
    in_statement: bool,
    summary: str,
    correction: str,
    touches_main_theorem: bool,
    printed: Variant,
    severity: Severity = "minor",
) -> Callable[[Callable[..., None]], Erratum]:
    """Make an erratum to the claim with id `claim` of a function that checks the corrected form.

    `printed` is the counterexample: the `Variant` that checks the text as printed. Only a fault
    `in_statement` changes the verdict; one in a proof leaves a true statement true.
    """
    _require_choice(f"erratum to {claim}: kind", kind, get_args(Kind))
    _require_choice(f"erratum to {claim}: severity", severity, SEVERITIES)

    def build(corrected: Callable[..., None]) -> Erratum:
        return Erratum(
            claim=claim,
            place=place,
            kind=kind,
            in_statement=in_statement,
            summary=summary,
            correction=correction,
            touches_main_theorem=touches_main_theorem,
            printed=_as_check(corrected, printed),
            corrected=corrected,
            severity=severity,
        )

    return build


def _section_of_folder(module: str) -> str | None:
    """The section that a folder of `proofs_checks.claims` stands for."""
    found = re.match(r"proofs_checks\.claims\.(?:section|supplement)_(\w)_", module)
    return found[1] if found else None


def _as_check(check: Callable[..., None], variant: Variant) -> Check:
    if callable(variant):
        return variant
    try:
        inspect.signature(check).bind(None, **variant)
    except TypeError as error:
        raise CradeError(f"{check.__name__} cannot take {sorted(variant)}: {error}") from None
    return partial(check, **variant)


def _require_controls(owner: str, controls: Mapping[str, Variant]) -> None:
    if not controls:
        raise CradeError(
            f"{owner} has no negative control; give a wrong version that it must reject"
        )


def _require_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise CradeError(f"{name} is {value!r}; choose from {', '.join(choices)}")
