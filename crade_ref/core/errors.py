"""What the package raises and warns."""

import inspect
import re
import warnings

ARM_NAMES = ("treated", "control")
_OR_DB = "or use db with hd_cb, which stay defined"
# What a terminal acts on: control codes, line separators and changes of the writing direction.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(text: object) -> str:
    """The text with every control character spelled out, so that a terminal only displays it."""
    shown = str(text)
    if shown.isprintable():
        return shown
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in shown)


def defused(name: str) -> str:
    """A name as it is, unless it has a character that a terminal would act on."""
    return plain(name) if _CONTROL.search(name) else name


class CradeError(ValueError):
    """The base of every refusal. The message names the cause, and is safe for a terminal."""

    def __str__(self) -> str:
        return "\n".join(map(defused, super().__str__().split("\n")))


class UndefinedError(CradeError):
    """The input is valid, but the estimator or variance has no value on it."""


class ArmRankError(UndefinedError):
    """The covariates are rank deficient within one arm. `cause` says which, once that is known."""

    def __init__(self, formula: str, arm: str, cause: str = "") -> None:
        super().__init__(formula, arm, cause)
        self.formula, self.arm, self.cause = formula, arm, cause

    def __str__(self) -> str:
        cause = self.cause or "one of them is constant there, or a combination of the others"
        return defused(
            f"{self.formula} is undefined: the covariates are rank deficient within the {self.arm} "
            f"arm, as {cause}; drop or merge the covariates concerned, {_OR_DB}"
        )


class LeverageError(UndefinedError):
    """A unit has leverage 1 within its arm. `place` is where a table has it, such as 'line 7'."""

    def __init__(self, formula: str, arm: str, unit: int, place: str = "") -> None:
        super().__init__(formula, arm, unit, place)
        self.formula, self.arm, self.unit, self.place = formula, arm, unit, place

    def __str__(self) -> str:
        place = self.place or f"position {self.unit} (counting from 0)"
        return defused(
            f"{self.formula} is undefined: the unit at {place} has leverage 1 within the "
            f"{self.arm} arm, as when it is alone there in a category, so its outcome cannot be "
            f"predicted from the others; drop or merge the covariates that single it out, {_OR_DB}"
        )


class CradeWarning(UserWarning):
    """A result was returned, and there is a reason to doubt it."""


def warn(doubt: str) -> str:
    """Issue a `CradeWarning` at the caller's line outside the package; return it for the notes."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("crade_ref."):
        frame, level = frame.f_back, level + 1
    warnings.warn(plain(doubt), CradeWarning, stacklevel=level)
    return plain(doubt)
