"""Tools for testing another Python implementation against this one."""

from crade_ref.testing.assertion import assert_matches_oracle
from crade_ref.testing.parameters import vector_params
from crade_ref.testing.strategies import experiments, populations

__all__ = ["assert_matches_oracle", "experiments", "populations", "vector_params"]
