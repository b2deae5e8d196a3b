"""What Appendix I reports under Cauchy covariates, checked on the bundled runs of its two set-ups.

One draw of Cauchy covariates differs much from the next, and the authors' seed is not known.
"""

from functools import partial

from proofs_checks import Run, claim
from proofs_checks.evidence.findings import (
    INDEPENDENT,
    NEGLIGIBLE_BIAS,
    WITHIN_ARM_ALPHAS,
    WORST,
    cells,
    record_range,
    require_below,
)

finding = partial(
    claim,
    evidence="simulated",
    reproduced=True,
    assumptions="The bundled studies `cauchy` and `cauchy-transformed`: one population each.",
)
SET_UPS = FIRST, SECOND = "cauchy", "cauchy-transformed"


@finding(
    "finding-cauchy-robustness",
    statement="In every cell of both set-ups, `db` with `hd_cb` has a bias under a quarter of a "
    "standard error, a relative RMSE under 1.6, a relative length under 1.1, and coverage over "
    "93%.",
    label="fig:rmse_cauchy",
    controls={"adj for db": {"estimator": "adj"}},
)
def robustness(run: Run, estimator: str = "db") -> None:
    bounds = {"relative_bias": NEGLIGIBLE_BIAS, "relative_rmse": 1.6, "relative_length": 1.1}
    for study in SET_UPS:
        for measure, bound in bounds.items():
            figure = cells(study, measure, estimator=estimator)
            record_range(run, f"{study}, {measure}", figure)
            require_below(run, figure, bound, f"{measure} in {study}")
        coverage = cells(study, "coverage", estimator=estimator)
        record_range(run, f"{study}, coverage", coverage)
        require_below(run, 0.93, coverage, f"93% against the coverage in {study}")


@finding(
    "finding-cauchy-breaks-lin",
    statement="At alpha = 0.3 in the first set-up, the relative RMSE of `lin` exceeds 40 in every "
    "cell.",
    caveat="The breakdown reproduces, but not its size: 40 is the paper's largest value, and ours "
    "is over eight times that.",
    label="fig:rmse_cauchy",
    controls={"with t3 covariates": {"study": "main"}},
)
def breaks_lin(run: Run, study: str = FIRST) -> None:
    rmse = cells(study, "relative_rmse", estimator="lin", alpha=0.3)
    record_range(run, "relative RMSE of lin", rmse)
    require_below(run, 40, rmse, "40 against the relative RMSE of lin")


@finding(
    "finding-cauchy-transformed",
    statement="In the second set-up under the worst-case residual, `db` has a smaller RMSE than "
    "all four others, and a smaller bias than `adj`, `lin` and `lin_db`. With gamma = 3 and "
    "alpha <= 0.1 it beats the difference in means in RMSE and in length, under either residual.",
    label="fig:rmse_cauchy_transy",
    controls={"the independent residual": {"residual": INDEPENDENT}, "gamma = 0.5": {"gamma": 0.5}},
)
def transformed(run: Run, residual: str = WORST, gamma: float = 3) -> None:
    rivals = {"relative_rmse": ["lin", "lin_db", "cf"], "relative_bias": ["lin", "lin_db"]}
    for measure, within_arm in rivals.items():
        figure = cells(SECOND, measure, residual=residual)
        require_below(run, figure.at(estimator="db"), figure.at(estimator="adj"), measure)
        defined = figure.at(alpha=WITHIN_ARM_ALPHAS)
        require_below(run, defined.at(estimator="db"), defined.at(estimator=within_arm), measure)
    for measure in "relative_rmse", "relative_length":
        gain = cells(SECOND, measure, estimator="db", gamma=gamma, alpha=slice(0.1))
        record_range(run, measure, gain)
        require_below(run, gain, 1, measure)


@finding(
    "finding-cauchy-adj",
    statement="In both set-ups `adj` sometimes has a smaller RMSE than `db`: at gamma = 3 and "
    "alpha >= 0.2 under the independent residual. Under the worst-case residual it has the larger "
    "in every cell.",
    label="fig:rmse_cauchy",
    controls={"the residuals swapped": {"residuals": (WORST, INDEPENDENT)}},
)
def adj_against_db(run: Run, residuals: tuple[str, str] = (INDEPENDENT, WORST)) -> None:
    for study in SET_UPS:
        wins, losses = (cells(study, "relative_rmse", residual=name) for name in residuals)
        wins = wins.at(gamma=3, alpha=slice(0.2, None))
        require_below(run, wins.at(estimator="adj"), wins.at(estimator="db"), "adj against db")
        require_below(run, losses.at(estimator="db"), losses.at(estimator="adj"), "db against adj")


@finding(
    "not-reproduced-cauchy-best",
    reproduced=False,
    statement="Not reproduced: that in the first set-up `db` is best everywhere but under the "
    "independent residual with gamma = 3 and alpha <= 0.1. At gamma = 0.5 and alpha = 0.02 under "
    "that residual, `lin` has the smaller RMSE and the shorter interval. At gamma = 3 and "
    "alpha = 0.02 under the worst-case one, `cf` has the smaller RMSE.",
    label="fig:ci_cauchy",
    controls={"at alpha = 0.2 too": {"alpha": 0.2}},
)
def not_best_everywhere(run: Run, alpha: float = 0.02) -> None:
    for rival, measure, residual, gamma in [
        ("lin", "relative_rmse", INDEPENDENT, 0.5),
        ("lin", "relative_length", INDEPENDENT, 0.5),
        ("cf", "relative_rmse", WORST, 3),
    ]:
        figure = cells(FIRST, measure, alpha=alpha, residual=residual, gamma=gamma)
        for name in rival, "db":
            record_range(run, f"{measure} of {name}, {residual}", figure.at(estimator=name))
        require_below(run, figure.at(estimator=rival), figure.at(estimator="db"), measure)
