"""The paper, one formula a function, with dense n x n matrices, written to be read.

The same text runs on float64, `Fraction`, mpmath and sympy entries. Equation numbers are those of
Lu, Yang and Wang, arXiv:2309.02073.
"""

from crade_ref.core.arithmetic import FLOAT, RATIONAL, SYMBOLIC
from crade_ref.reference import (
    covariances,
    decomposition,
    efficiency,
    estimators,
    matrices,
    quantities,
    sample_covariances,
    sandwich,
    stable,
    unit_terms,
    variances,
    within_arm,
)
from crade_ref.reference.experiment import ARMS, Arm, Covariates, FinitePopulation, Sample

__all__ = [
    "ARMS",
    "FLOAT",
    "RATIONAL",
    "SYMBOLIC",
    "Arm",
    "Covariates",
    "FinitePopulation",
    "Sample",
    "covariances",
    "decomposition",
    "efficiency",
    "estimators",
    "matrices",
    "quantities",
    "sample_covariances",
    "sandwich",
    "stable",
    "unit_terms",
    "variances",
    "within_arm",
]
