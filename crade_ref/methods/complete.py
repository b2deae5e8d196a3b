"""The methods for complete randomization: the paper's, its competitors', and ours."""

from functools import partial

from crade_ref.fast import estimators as fast_estimators
from crade_ref.fast import variances as fast_variances
from crade_ref.fast.ours.blocked import BlockedBatch
from crade_ref.fast.ours.stable import hd_stable
from crade_ref.methods.any_design import HD_LOO, TERM_BY_TERM
from crade_ref.methods.grouped import WELCH
from crade_ref.methods.method import Degrees, Estimator, Needs, Variance, by_name
from crade_ref.moments import estimators as polynomials
from crade_ref.moments import exact
from crade_ref.reference import estimators, sandwich, variances, within_arm
from crade_ref.reference.ours import degrees, stable

_LEI_DING = "Lei and Ding's R code"

_full_sample = partial(Estimator, family="full-sample", default_variance="hd_cb", linear=True)
_within_arm = partial(Estimator, family="within-arm", linear=True)

ESTIMATORS = by_name(
    Estimator(
        "unadj",
        estimators.unadjusted,
        "Section 1.1",
        "unadjusted",
        Needs(1),
        "neyman",
        fast=fast_estimators.unadjusted,
        polynomial=polynomials.unadjusted,
        linear=True,
    ),
    _full_sample(
        "adj",
        estimators.adjusted,
        "equations (2) and (5)",
        needs=Needs(2),
        fast=fast_estimators.adjusted,
        polynomial=polynomials.adjusted,
        unbiased_below=1 / 2,
    ),
    _full_sample(
        "db",
        estimators.debiased,
        "equation (7)",
        needs=Needs(2),
        fast=fast_estimators.debiased,
        polynomial=polynomials.debiased,
    ),
    _full_sample(
        "db_unbiased",
        estimators.debiased_exactly,
        "ours",
        needs=Needs(2),
        fast=BlockedBatch.debiased,
        polynomial=polynomials.exactly_debiased,
    ),
    _full_sample(
        "cma",
        estimators.cma,
        "Appendix G.1",
        needs=Needs(3),
        fast=fast_estimators.cma,
        polynomial=polynomials.chang_middleton_aronow,
    ),
    _full_sample(
        "cmo",
        estimators.cmo,
        "Appendix G.2",
        needs=Needs(1),
        fast=fast_estimators.cmo,
        polynomial=polynomials.chiang_matsushita_otsu,
        caveat="cmo changes when a constant is added to the outcome, and its interval is too short "
        "when the outcome's mean is far from zero (Proposition G.2).",
    ),
    _within_arm(
        "lin",
        within_arm.lin,
        "equations (1) and (2)",
        needs=Needs(1, 1),
        default_variance="lei_ding_hc3",
        fast=fast_estimators.lin,
        unbiased_below=1 / 2,
    ),
    _within_arm(
        "lin_db",
        within_arm.lin_debiased,
        _LEI_DING,
        needs=Needs(1, 1),
        default_variance="lei_ding_hc3",
        fast=fast_estimators.lin_debiased,
        unbiased_below=2 / 3,
    ),
    _within_arm(
        "cf",
        within_arm.cross_fitted,
        "leave-one-out OLS",
        needs=Needs(2, 2),
        default_variance="cf_hc3",
        fast=fast_estimators.cross_fitted,
        long_in_rationals=True,
        unbiased_below=3 / 4,
    ),
)

_REGRESSIONS = Degrees(
    "regressions",
    degrees.of_regressions,
    "Welch",
    "within-arm",
    Needs(2, 2),
    fast=fast_variances.degrees_of_regressions,
)

_for_db = partial(Variance, family="full-sample", needs=Needs(2), degrees=TERM_BY_TERM)
_of_residuals = partial(Variance, family="within-arm", degrees=_REGRESSIONS, quadratic=True)
_sandwich = partial(_of_residuals, source="Lin's sandwich")
_lei_ding = partial(_of_residuals, source=_LEI_DING, needs=Needs(2, 1))

_HD = _for_db(
    "hd",
    variances.hd,
    "Theorem 3",
    fast=fast_variances.hd,
    polynomial=polynomials.hd,
    quadratic=True,
)
_HD_PRIME = _for_db(
    "hd_prime",
    variances.hd_prime,
    "Corollary 2",
    fast=fast_variances.hd_prime,
    polynomial=polynomials.hd_prime,
    quadratic=True,
)

VARIANCES = by_name(
    Variance(
        "neyman",
        variances.neyman,
        "Neyman's",
        "unadjusted",
        Needs(2),
        WELCH,
        fast=fast_variances.neyman,
        polynomial=polynomials.neyman,
        quadratic=True,
    ),
    _HD,
    _HD_PRIME,
    _for_db(
        "hd_cb",
        variances.hd_combined,
        "the smaller of hd and hd_prime",
        fast=fast_variances.hd_combined,
        exact=exact.hd_combined,
        smallest_of=(_HD, _HD_PRIME),
    ),
    _for_db("hd_stable", stable.hd_stable, "ours", fast=hd_stable, exact=exact.hd_stable),
    HD_LOO,
    _sandwich("hc0", sandwich.hc0, needs=Needs(2, 1), fast=fast_variances.sandwich),
    _sandwich("hc1", sandwich.hc1, needs=Needs(2, 1, 3), fast=fast_variances.hc1),
    _sandwich(
        "hc2",
        sandwich.hc2,
        needs=Needs(2, 2),
        fast=partial(fast_variances.sandwich, power=1),
        long_in_rationals=True,
    ),
    _sandwich(
        "hc3",
        sandwich.hc3,
        needs=Needs(2, 2),
        fast=partial(fast_variances.sandwich, power=2),
        long_in_rationals=True,
    ),
    _lei_ding("lei_ding_hc0", sandwich.lei_ding_hc0, fast=fast_variances.lei_ding_hc0),
    _lei_ding("lei_ding_hc1", sandwich.lei_ding_hc1, fast=fast_variances.lei_ding_hc1),
    _lei_ding(
        "lei_ding_hc2",
        sandwich.lei_ding_hc2,
        fast=partial(fast_variances.lei_ding_with_leverages, power=1),
        long_in_rationals=True,
    ),
    _lei_ding(
        "lei_ding_hc3",
        sandwich.lei_ding_hc3,
        fast=partial(fast_variances.lei_ding_with_leverages, power=2),
        long_in_rationals=True,
    ),
    _of_residuals(
        "cf_hc3",
        sandwich.cross_fitted_hc3,
        "our reconstruction",
        needs=Needs(2, 2),
        fast=fast_variances.cross_fitted_hc3,
        long_in_rationals=True,
        caveat="cf_hc3 is a reconstruction, which no published formula or program confirms.",
    ),
)
