"""Test vectors, and the runner that judges another implementation by them."""

from crade_ref.conformance.vectors import Case, Expected, read_cases

__all__ = ["Case", "Expected", "read_cases"]
