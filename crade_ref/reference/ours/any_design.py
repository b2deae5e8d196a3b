"""Formulas that take a sample of any design: complete, blocked or clustered.

Complete randomization is one block, and clusters are the units of a blocked experiment.
docs/designs.md has the text.
"""

from crade_ref.core.arithmetic import Scalar
from crade_ref.reference.experiment import Sample
from crade_ref.reference.ours import blocked, clustered


def _has_clusters(sample: Sample) -> bool:
    return isinstance(sample.covariates, clustered.ClusteredCovariates)


def unadjusted(sample: Sample) -> Scalar:
    """`unadj`: the blocks' differences in means, weighted by their numbers of units."""
    if _has_clusters(sample):
        return clustered.unadjusted(sample)
    return blocked.unadjusted(blocked.in_blocks(sample))


def debiased(sample: Sample) -> Scalar:
    """`db_unbiased`, or with clusters `db_ratio`."""
    if _has_clusters(sample):
        return clustered.debiased_ratio(sample)
    return blocked.debiased_exactly(blocked.in_blocks(sample))


def influences(sample: Sample) -> Sample:
    """The blocked experiment whose unadjusted estimate varies as `debiased` does."""
    if _has_clusters(sample):
        return clustered.influences(sample)
    return blocked.residuals(blocked.in_blocks(sample))


def residual_variance(sample: Sample) -> Scalar:
    """n times Neyman's variance of the influences."""
    R = influences(sample)
    return blocked.neyman(R) / R.covariates.n * sample.covariates.n


def signed_variance(sample: Sample) -> Scalar:
    """That, plus the term for pairs of units that predict each other. It can be negative."""
    randomized = (clustered.centred_totals if _has_clusters(sample) else blocked.in_blocks)(sample)
    M, n = randomized.covariates.n, sample.covariates.n
    return residual_variance(sample) + blocked.pair_term(randomized) * M**2 / n


def hd_loo(sample: Sample) -> Scalar:
    """Neyman's variance of the influences, plus the pair term if that is positive."""
    return sample.covariates.arithmetic.maximum(residual_variance(sample), signed_variance(sample))
