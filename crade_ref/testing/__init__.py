"""Tools for testing another Python implementation against this one."""

from crade_ref.testing.strategies import experiments, populations

__all__ = ["experiments", "populations"]
