"""`cma` and `cmo` are exactly unbiased."""

from proofs_checks import Run, claim
from proofs_checks.claims.section_1_framework.difference_in_means import require_bias


@claim(
    "unbiased-cma",
    statement="The estimator of Chang, Middleton and Aronow, as printed, is exactly unbiased.",
    assumptions="Each arm has three units or more.",
    label="eq:cmadecomp",
    rests_on=["estimators-as-polynomials"],
    evidence="proved",
    controls={"`db` in its place": {"name": "db"}},
)
def unbiased_cma(run: Run, name: str = "cma") -> None:
    require_bias(run, name)


@claim(
    "unbiased-cmo",
    statement="The estimator of Chiang, Matsushita and Otsu, as printed, is exactly unbiased.",
    assumptions="Neither arm is empty.",
    rests_on=["hat-matrix"],
    evidence="proved",
    controls={"`db` in its place": {"name": "db"}},
)
def unbiased_cmo(run: Run, name: str = "cmo") -> None:
    require_bias(run, name)
