"""The degrees of freedom of t intervals, all by Satterthwaite's rule. See docs/designs.md."""

from crade_ref.core.arithmetic import Arithmetic, Scalar
from crade_ref.reference.experiment import Sample
from crade_ref.reference.ours import any_design, blocked, clustered
from crade_ref.reference.within_arm import ols_residuals


def satterthwaite(parts: list[Scalar], degrees: list[Scalar], arithmetic: Arithmetic) -> Scalar:
    """For a sum of independent variance estimates. If all are zero, their degrees add up."""
    total = sum(parts)
    if total == 0:
        return arithmetic.number(sum(degrees))
    return 1 / sum((part / total) ** 2 / df for part, df in zip(parts, degrees, strict=True))


def of_small_blocks(variances: list[Scalar], arithmetic: Arithmetic) -> Scalar:
    """One less than the effective number of blocks with these variances, and at least 1."""
    effective = satterthwaite(variances, [1] * len(variances), arithmetic)
    return arithmetic.maximum(effective - 1, arithmetic.number(1))


def welch(sample: Sample) -> Scalar:
    """For `neyman`: each arm of each block is a part, and the small blocks together are one."""
    sample = blocked.in_blocks(sample)
    arithmetic, terms = sample.covariates.arithmetic, blocked.neyman_terms(sample)
    degrees = [len(part) - 1 for part in terms]
    if small := [block for block in sample.covariates.blocks if block.is_small]:
        degrees[-1] = of_small_blocks([b.w**2 / b.m1 + b.w**2 / b.m0 for b in small], arithmetic)
    return satterthwaite(list(map(sum, terms)), degrees, arithmetic)


def term_by_term(sample: Sample) -> Scalar:
    """Each term of Neyman's variance is a part with one degree, so that outliers cost degrees."""
    arithmetic, terms = sample.covariates.arithmetic, blocked.neyman_terms(sample)
    singly = [term for part in terms for term in part]
    most = arithmetic.number(len(singly) - len(terms))
    return arithmetic.minimum(satterthwaite(singly, [1] * len(singly), arithmetic), most)


def of_residuals(sample: Sample) -> Scalar:
    """For `hd_loo` and the paper's variances: term by term, on what the adjustment leaves."""
    return term_by_term(any_design.influences(sample))


def of_regressions(sample: Sample) -> Scalar:
    """For the variances that fit each arm: Welch's, on the arms' residual variances."""
    degrees = [arm.size - sample.covariates.p - 1 for arm in sample.arms]
    parts = [
        (ols_residuals(arm) ** 2).sum() / (arm.size * df)
        for arm, df in zip(sample.arms, degrees, strict=True)
    ]
    return satterthwaite(parts, degrees, sample.covariates.arithmetic)


def bell_mccaffrey(sample: Sample) -> Scalar:
    """For `cr2`: its parts as they would be if all units had independent errors of one variance."""
    arithmetic, parts, degrees = sample.covariates.arithmetic, [], []
    for arms in clustered.arms_by_block(sample, small=False):
        for arm in arms:
            sizes, N = arm.sizes, arm.sizes.sum()
            ratios = sizes**2 / (N - sizes)
            parts.append(arm.share**2 / N)
            degrees.append(N**2 / (sizes @ sizes + ratios.sum() ** 2 - ratios @ ratios))
    if small := clustered.arms_by_block(sample, small=True):
        variances = [sum(arm.share**2 / arm.sizes.sum() for arm in arms) for arms in small]
        parts.append(sum(variances))
        degrees.append(of_small_blocks(variances, arithmetic))
    return satterthwaite(parts, degrees, arithmetic)
