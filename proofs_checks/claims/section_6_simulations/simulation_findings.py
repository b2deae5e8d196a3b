"""What Section 6 reports of its simulation, checked on the bundled run of the same design.

The authors' seed is not known, so the population is another draw from their recipe. A claim whose
id starts with "not-reproduced" shows the opposite of a sentence of the paper.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from proofs_checks import Run, claim, require, require_at_most, require_less
from proofs_checks.evidence.findings import (
    INDEPENDENT,
    NEGLIGIBLE_BIAS,
    WITHIN_ARM_ALPHAS,
    WORST,
    cells,
    record_range,
    require_below,
    stored,
)

finding = partial(
    claim,
    evidence="simulated",
    reproduced=True,
    assumptions="The bundled study `main`: one population from the paper's recipe.",
)
finding_on_many = partial(
    finding,
    assumptions="The bundled studies `main` and `populations`; the second has 20 populations, "
    "at alpha = 0.1 and 0.7.",
)
main = partial(cells, "main")
many = partial(cells, "populations")

RECONSTRUCTED = "`cf_hc3` is our reconstruction of the paper's variance estimator for `cf`."
LEVEL = 0.95
LEAST_FAVOURABLE = {"alpha": 0.7, "residual": WORST, "gamma": 0.5, "delta": 0.75}


@finding(
    "finding-variance-components",
    statement="Under the independent residual, the quadratic part is over 15% of sigma2_hd for "
    "alpha >= 0.2. sigma2_adj falls ever further short of the linear part as alpha grows, to under "
    "a quarter of it at 0.7.",
    label="fig:var-comp-q=0-resid-t",
    controls={"from alpha = 0.02 on": {"smallest_alpha": 0.02}},
)
def variance_components(run: Run, smallest_alpha: float = 0.2) -> None:
    result = stored("main").sel(residual=INDEPENDENT)
    quadratic = (result.sigma2_hd_q / result.sigma2_hd).sel(alpha=slice(smallest_alpha, None))
    classical = result.sigma2_adj / result.sigma2_hd_l
    run.record("share of the quadratic part, smallest", quadratic.min())
    require_less(0.15, quadratic.values, "the share of the quadratic part")
    require_less(classical.diff("alpha").values, 0, "the change of sigma2_adj / sigma2_hd_l")
    require_less(classical.sel(alpha=0.7).values, 0.25, "sigma2_adj / sigma2_hd_l")


@finding_on_many(
    "finding-negligible-bias",
    statement="`db` and `cf` have a bias under a quarter of a standard error wherever they are "
    "defined, and so has `db` on every population.",
    label="fig:bias",
    controls={"adj for db": {"ours": "adj"}, "lin_db for cf": {"theirs": "lin_db"}},
)
def negligible_bias(run: Run, ours: str = "db", theirs: str = "cf") -> None:
    for name, bias in {
        ours: main("relative_bias", estimator=ours),
        theirs: main("relative_bias", estimator=theirs, alpha=WITHIN_ARM_ALPHAS),
        f"{ours} on 20 populations": many("relative_bias", estimator=ours),
    }.items():
        record_range(run, f"relative bias of {name}", bias)
        require_below(run, bias, NEGLIGIBLE_BIAS, f"the relative bias of {name}")


@finding(
    "finding-bias-of-competitors",
    statement="Under the worst-case residual, `adj` has a bias above one standard error up to "
    "alpha = 0.4, and above half of one at 0.7. The biases of `lin` and `lin_db` grow with alpha "
    "and exceed one standard error from 0.1 on; that of `lin_db` is the smaller.",
    label="fig:bias",
    controls={"the independent residual": {"residual": INDEPENDENT}},
)
def bias_of_competitors(run: Run, residual: str = WORST) -> None:
    adj = main("relative_bias", estimator="adj", residual=residual)
    record_range(run, "relative bias of adj", adj)
    require_below(run, 0.5, adj, "half a standard error against the bias of adj")
    require_below(run, 1, adj.at(alpha=slice(0.4)), "one standard error against the bias of adj")
    within = main("relative_bias", residual=residual, alpha=WITHIN_ARM_ALPHAS)
    for name in "lin", "lin_db":
        bias = within.at(estimator=name)
        record_range(run, f"relative bias of {name}", bias)
        require_below(run, 1, bias.at(alpha=slice(0.1, None)), f"1 against the bias of {name}")
        for smaller, larger in pairwise(WITHIN_ARM_ALPHAS):
            require_below(run, bias.at(alpha=smaller), bias.at(alpha=larger), f"growth for {name}")
    require_below(run, within.at(estimator="lin_db"), within.at(estimator="lin"), "lin_db, lin")


@finding_on_many(
    "finding-coverage",
    statement="`db` with `hd_cb` covers at least 95% in all 48 cells, and `cf` with `cf_hc3` "
    "wherever it is defined. `adj`, `lin` and `lin_db` each fall short in some cell. On no "
    "population is the observed coverage of `db` below 95%.",
    label="fig:cp",
    caveat=RECONSTRUCTED,
    controls={"adj for db": {"ours": "adj"}, "lin for cf": {"theirs": "lin"}},
)
def coverage(run: Run, ours: str = "db", theirs: str = "cf") -> None:
    for name, alphas in (ours, slice(None)), (theirs, WITHIN_ARM_ALPHAS):
        covered = main("coverage", estimator=name, alpha=alphas)
        record_range(run, f"coverage of {name}", covered)
        require_below(run, LEVEL, covered, f"the level against the coverage of {name}")
    for name in "adj", "lin", "lin_db":
        lowest = main("coverage", estimator=name, residual=WORST).extreme(largest=False)
        run.record(f"coverage of {name}, smallest", lowest.value, mcse=lowest.mcse)
        require_below(run, lowest, LEVEL, f"the lowest coverage of {name}")
    on_many = many("coverage", estimator=ours)
    record_range(run, f"coverage of {ours} on 20 populations", on_many)
    require_at_most(LEVEL, on_many.value.values, "the level against the coverage on 20 populations")


@finding(
    "finding-order-of-variances",
    statement="The order of `hd` and `hd_prime` flips with the residual. Under the independent "
    "one, `hd` is on average the smaller in most cells and nowhere 1% larger. Under the "
    "worst-case one it is the larger in most cells, and in all with alpha >= 0.3.",
    label="fig:var_ratio_worst_residual_q_1",
    rests_on=["proposition-4"],
    controls={"the residuals swapped": {"residuals": (WORST, INDEPENDENT)}},
)
def order_of_variances(run: Run, residuals: tuple[str, str] = (INDEPENDENT, WORST)) -> None:
    below, above = (main("hd_ratio", residual=residual) for residual in residuals)
    for residual, ratio in zip(residuals, (below, above), strict=True):
        record_range(run, f"hd / hd_prime, {residual} residual", ratio)
        run.record(f"cells of 24 with hd < hd_prime, {residual} residual", (ratio.value < 1).sum())
    require_less(below.value.median().item(), 1, "the median ratio")
    require_less(1, above.value.median().item(), "1 against the median ratio")
    require_below(run, below, 1.01, "hd / hd_prime")
    require_below(run, 1, above.at(alpha=slice(0.3, None)), "1 against hd / hd_prime")


@finding_on_many(
    "finding-least-favourable-cell",
    statement="`db` has its largest relative RMSE at alpha = 0.7, gamma = 0.5, delta = 0.75 under "
    "the worst-case residual. The paper's 1.5 lies within the spread of the populations there, "
    "and every population's relative length rounds to the paper's 1.1.",
    label="fig:ci",
    controls={"an RMSE of 1.1": {"rmse": 1.1}, "a length of 1.5": {"length": 1.5}},
)
def least_favourable(run: Run, rmse: float = 1.5, length: float = 1.1) -> None:
    for measure in "relative_rmse", "relative_length":
        value, mcse = main(measure, estimator="db", **LEAST_FAVOURABLE)
        run.record(measure, value, mcse=mcse)
        spread = many(measure, estimator="db", **LEAST_FAVOURABLE)
        record_range(run, f"{measure} on 20 populations", spread)

    everywhere = main("relative_rmse", estimator="db")
    largest = everywhere.extreme(largest=True).value
    require(bool(largest == everywhere.at(**LEAST_FAVOURABLE).value), "it is the worst cell")
    rmses = many("relative_rmse", estimator="db", **LEAST_FAVOURABLE)
    require_below(run, rmses.extreme(largest=False), rmse, "the smallest relative RMSE")
    require_below(run, rmse, rmses.extreme(largest=True), "against the largest relative RMSE")
    lengths = many("relative_length", estimator="db", **LEAST_FAVOURABLE).value.values
    require_less(np.abs(lengths - length), 0.05, "the distance from the paper's length")


@finding(
    "finding-rmse",
    statement="With gamma = 3, the relative RMSE of `db` is below 1 up to alpha = 0.4, and as "
    "observed at 0.7 too. At alpha = 0.3, `db` and even `adj` have a smaller RMSE than `lin` and "
    "`lin_db` in every cell, and `db` a smaller one than `cf`.",
    label="fig:rmse",
    controls={"gamma = 0.5": {"gamma": 0.5}, "alpha = 0.02": {"alpha": 0.02}},
)
def rmse(run: Run, gamma: float = 3, alpha: float = 0.3) -> None:
    strong = main("relative_rmse", estimator="db", gamma=gamma)
    record_range(run, "relative RMSE of db at gamma = 3", strong)
    require_below(run, strong.at(alpha=slice(0.4)), 1, "the relative RMSE of db")
    require_less(strong.value.values, 1, "the observed relative RMSE of db")
    of = partial(main, "relative_rmse", alpha=alpha)
    for better, worse in {"db": ["lin", "lin_db", "cf"], "adj": ["lin", "lin_db"]}.items():
        require_below(run, of(estimator=better), of(estimator=worse), f"{better} against {worse}")


@finding(
    "finding-interval-length",
    statement="`hd_cb` gives the shortest intervals for alpha >= 0.2. The lengths from "
    "`lei_ding_hc3` and `cf_hc3` are within 3% of each other. Wherever the observed relative RMSE "
    "of `db` is below 1, so is its relative length.",
    label="fig:ci",
    caveat=RECONSTRUCTED,
    controls={"the shortest at every alpha": {"alphas": WITHIN_ARM_ALPHAS}},
)
def interval_length(run: Run, alphas: tuple[float, ...] = (0.2, 0.3)) -> None:
    length = main("relative_length", alpha=WITHIN_ARM_ALPHAS)
    many_covariates = length.at(alpha=list(alphas))
    others = many_covariates.at(estimator=["lin", "cf"])
    require_below(run, many_covariates.at(estimator="db"), others, "the length from hd_cb")
    for one, other in ("lin", "cf"), ("cf", "lin"):
        limit = length.at(estimator=other).times(1.03)
        require_below(run, length.at(estimator=one), limit, f"the length of {one} against {other}")
    db = stored("main").sel(estimator="db")
    gaining = db.relative_length.values[db.relative_rmse.values < 1]
    run.record("cells in which db has a relative RMSE below 1", len(gaining))
    require_less(gaining, 1, "the relative length where db gains")


@finding(
    "not-reproduced-best-rmse",
    reproduced=False,
    statement="Not reproduced in every cell: that `db` has the smallest RMSE under the worst-case "
    "residual. It has for alpha = 0.3, and at gamma = 0.5 from alpha = 0.1 on. But at gamma = 3 "
    "and alpha = 0.02, `cf` and `lin_db` both beat it.",
    label="fig:rmse",
    controls={"they beat it at gamma = 0.5 too": {"gamma": 0.5}},
)
def best_rmse(run: Run, gamma: float = 3) -> None:
    of = partial(main, "relative_rmse", residual=WORST)
    others = ["adj", "lin", "lin_db", "cf"]
    for cell in {"alpha": 0.3}, {"alpha": WITHIN_ARM_ALPHAS[1:], "gamma": 0.5}:
        require_below(run, of(estimator="db", **cell), of(estimator=others, **cell), "db is best")
    exception = of(alpha=0.02, gamma=gamma)
    for name in "db", "cf":
        record_range(run, f"relative RMSE of {name} there", exception.at(estimator=name))
    better = exception.at(estimator=["cf", "lin_db"])
    require_below(run, better, exception.at(estimator="db"), "cf and lin_db against db")


@finding_on_many(
    "not-reproduced-slight-harm",
    reproduced=False,
    statement="Not reproduced: that the relative RMSE of `db` is at worst slightly above 1. In the "
    "least favourable cell it exceeds 1.2 on every population, as does the paper's own figure of "
    "1.5 further on.",
    label="fig:rmse",
    controls={"at alpha = 0.1 too": {"alpha": 0.1}},
)
def slight_harm(run: Run, alpha: float = 0.7) -> None:
    harm = many("relative_rmse", estimator="db", **LEAST_FAVOURABLE | {"alpha": alpha})
    require_below(run, 1.2, harm, "1.2 against the relative RMSE")
