"""Exact moments of polynomials in the treatment indicators, with no enumeration."""

from crade_ref.moments.evaluation import HatMatrix, evaluate
from crade_ref.moments.expectations import covariance, expectation, variance
from crade_ref.moments.laws import Bernoulli, CompleteRandomization
from crade_ref.moments.polynomial import Polynomial
from crade_ref.moments.tensors import Tensor, Z, delta, matrix, projection, scalar, tensor, vector

__all__ = [
    "Bernoulli",
    "CompleteRandomization",
    "HatMatrix",
    "Polynomial",
    "Tensor",
    "Z",
    "covariance",
    "delta",
    "evaluate",
    "expectation",
    "matrix",
    "projection",
    "scalar",
    "tensor",
    "variance",
    "vector",
]
