"""What the package raises and warns."""

__all__ = ["CradeError", "CradeWarning", "UndefinedError"]


class CradeError(ValueError):
    """The base of every refusal. The message names the cause."""


class UndefinedError(CradeError):
    """The input is valid, but the estimator or variance has no value on it."""


class CradeWarning(UserWarning):
    """A result was returned, and there is a reason to doubt it."""
