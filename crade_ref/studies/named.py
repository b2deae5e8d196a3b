"""The studies that `crade study` runs by name, and whose results are bundled."""

from collections.abc import Mapping
from functools import partial
from types import MappingProxyType

from crade_ref.studies.populations import ladder_population, paper_population
from crade_ref.studies.study import Study

_FACTORS = {
    "alpha": (0.02, 0.1, 0.2, 0.3, 0.4, 0.7),
    "residual": ("worst-case", "independent"),
    "gamma": (0.5, 3.0),
    "delta": (0.25, 0.75),
}

_METHODS = {
    "db": ("db", "hd_cb"),
    "adj": ("adj", "hd_cb"),
    "lin": ("lin", "lei_ding_hc3"),
    "lin_db": ("lin_db", "lei_ding_hc3"),
    "cf": ("cf", "cf_hc3"),
}

_STUDIES = (
    Study(paper_population, _FACTORS, methods=_METHODS, name="main"),
    Study(
        paper_population,
        _FACTORS,
        methods={"db": _METHODS["db"], "adaptive": ("adaptive", "hd_adaptive")},
        name="main-adaptive",
    ),
    Study(
        partial(paper_population, covariates="cauchy", noise="cauchy"),
        _FACTORS,
        methods=_METHODS,
        name="cauchy",
    ),
    Study(
        partial(paper_population, covariates="cauchy", transformed=True),
        _FACTORS,
        methods=_METHODS,
        name="cauchy-transformed",
    ),
    Study(
        paper_population,
        {"draw": range(20), **_FACTORS, "alpha": (0.1, 0.7)},
        methods={name: _METHODS[name] for name in ("db", "adj")},
        name="populations",
        reps=2_500,
    ),
    Study(
        ladder_population,
        {"n": (20, 40, 80, 160, 320, 640, 1280), "regime": ("p = sqrt(n)", "p = 0.3 n")},
        methods={"db": ("db", "hd")},
        name="theorems",
        reps=50_000,
        distributions=True,
    ),
)

STUDIES: Mapping[str, Study] = MappingProxyType({study.name: study for study in _STUDIES})
"""Section 6, the same with `adaptive`, the two set-ups of Appendix I, Section 6 on 20 populations,
and Theorems 1 to 3."""
