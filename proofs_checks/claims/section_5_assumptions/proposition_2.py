"""Proposition 2: the leverages of i.i.d. covariates gather at p / n."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from crade_ref.reference.covariances import centred
from proofs_checks import Run, Settings, claim, erratum
from proofs_checks.evidence.families import very_large_p
from proofs_checks.evidence.ladders import mean, record_figures, require_vanishes
from proofs_checks.evidence.superpopulations import (
    HEAVY,
    NORMAL,
    SKEWED,
    Draw,
    Model,
    distance_from_zero,
    root_p,
    student,
)

REPS = 60
SPECTRUM_REPS = 400
SPECTRA = replace(NORMAL, quick=(10, 160), full=(10, 40, 160, 640))

MODELS = (
    replace(NORMAL, name="normal entries, p = 0.7 n", dimension=very_large_p),
    replace(SKEWED, eta=2),
    HEAVY,
    replace(HEAVY, name="t6 entries, p = sqrt(n)", dimension=root_p),
)


def largest_leverage_error(draw: Draw) -> float:
    """max |H_ii - alpha|."""
    return abs(draw.basis.leverages - draw.p / draw.n).max()


@claim(
    "proposition-2",
    label="proposition:4+eta-th-moment",
    statement="Equation (16): with probability tending to 1, every H_ii is within n^(-delta) of "
    "p / n, for each delta < eta / (8 + 2 eta). That is what Assumption 7 asks of H.",
    assumptions="X_i = O V_i are i.i.d., with O invertible. The entries of V_i are independent, of "
    "mean 0 and variance 1, with bounded moments of order 4 + eta. limsup p / n < 1.",
    rests_on=["proposition-2-resolvent", "proposition-2-truncation"],
    evidence="simulated",
    caveat="A proof needs random matrix theory: Bai and Silverstein's bounds on the spectrum, and "
    "the anisotropic local law of Knowles and Yin. The paper says that this law extends to its "
    "tails by an argument of Ding and Yang, and omits the details. The statement also allows p / n "
    "to tend to 0, whereas Bai and Silverstein, and Ding and Yang, assume a positive limit. We "
    "found no counterexample. The check is that the largest error falls like n^(-delta), on laws "
    "with i.i.d. entries, one of them with p = sqrt(n).",
    controls={
        "no fourth moment": {"models": [replace(HEAVY, name="t3", law=lambda: student(3))]},
        "entries uncorrelated but dependent": {"models": [replace(NORMAL, dependent=True)]},
    },
)
def leverages_gather(run: Run, models: Sequence[Model] = MODELS) -> None:
    for model in models:
        ns = model.ladder(run.settings)
        errors = model.along(run.settings, largest_leverage_error, reps=REPS)
        delta = model.eta / (8 + 2 * model.eta)
        # The largest entry moves a leverage by n^(-2 delta). The test is at half that: delta.
        require_vanishes(
            run,
            f"{model.name}: max |H_ii - alpha|",
            ns,
            [distance_from_zero(each) for each in errors],
            rate=2 * delta,
            comparisons=len(models),
        )
        chances = [mean(each > n**-delta) for n, each in zip(ns, errors, strict=True)]
        record_figures(run, f"{model.name}: chance in (16), delta = {delta:.3f}", ns, chances)


def excess_over_the_support(draw: Draw) -> float:
    """How far the spectrum of W'PW reaches beyond the Marchenko-Pastur support; negative if not."""
    W, root = centred(draw.V) / np.sqrt(draw.n), np.sqrt(draw.p / draw.n)
    spectrum = np.linalg.eigvalsh(W.T @ W)
    return max((1 - root) ** 2 - spectrum[0], spectrum[-1] - (1 + root) ** 2)


@cache
def excesses(settings: Settings) -> list[np.ndarray]:
    """The excess of many normal populations at each n."""
    return SPECTRA.along(settings, excess_over_the_support, reps=SPECTRUM_REPS)


@erratum(
    "proposition-2",
    place="Appendix H, proof of Proposition 2, the Marchenko-Pastur law",
    kind="slip of the pen",
    in_statement=False,
    summary="All eigenvalues are said to lie inside the support with high probability. The extreme "
    "ones fluctuate about its edges, and with normal entries one is outside three times in ten.",
    correction="Inside the support widened by any fixed c > 0, as the next display has it.",
    touches_main_theorem=False,
    printed={"slack": 0},
)
def edges_of_the_spectrum(run: Run, slack: float = 0.2) -> None:
    ns = SPECTRA.ladder(run.settings)
    outside = [mean(each > slack) for each in excesses(run.settings)]
    # Beyond a fixed slack the chance falls faster than any power of n.
    require_vanishes(run, "the chance of an eigenvalue outside", ns, outside, rate=2)
