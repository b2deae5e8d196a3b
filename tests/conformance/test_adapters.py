"""The further examples pass, which makes them witnesses of the vectors.

tests/cli/test_conform.py runs adapter.py and adapter.R.
"""

import runpy
import shutil
import warnings
from importlib.util import find_spec

import pytest

from crade_ref import data_path
from crade_ref.conformance.protocol import parse_answer, requests
from crade_ref.conformance.runner import Transcript, run_program
from crade_ref.conformance.vectors import read_invalid_cases
from crade_ref.conformance.verdict import judge

ADAPTERS = data_path("vectors", "adapters")
PATIENT = 300
REGRESSIONS = ["tau_unadj", "tau_lin", "sigma2_neyman", *(f"sigma2_hc{k}" for k in range(4))]


@pytest.fixture
def run_here(monkeypatch, capsys):
    """The verdict on a Python adapter, run as a program but in this process."""

    def verdict(name, cases, invalid=()):
        monkeypatch.setattr("sys.stdin", requests([*cases, *invalid]).decode().splitlines())
        runpy.run_path(str(ADAPTERS / name), run_name="__main__")
        answers = map(parse_answer, capsys.readouterr().out.encode().splitlines())
        return judge(Transcript({answer.id: answer for answer in answers}), cases, invalid)

    return verdict


@pytest.mark.skipif(not find_spec("statsmodels"), reason="statsmodels is not installed")
def test_statsmodels_gives_every_regression(run_here, all_cases):
    with warnings.catch_warnings(record=True):  # it warns of the redundant columns
        verdict = run_here("adapter_statsmodels.py", [c for c in all_cases if c.intermediate])
    assert verdict.passed
    assert verdict.judged_in("complete") == verdict.judged_in("degenerate") == REGRESSIONS
    assert not any(judged.numbers_where_undefined for judged in verdict.quantities.values())


def test_the_formulas_of_the_manual_give_every_value_of_every_design(run_here, all_cases):
    invalid = read_invalid_cases(designs=True)
    verdict = run_here("adapter_designs.py", all_cases, invalid)
    assert verdict.passed
    assert verdict.refused == len(invalid) > len(read_invalid_cases())
    for case in (case for case in all_cases if not case.intermediate):
        # adaptive is not on that page. Its witness is the claim reference-adaptive.
        on_the_page = {name for name in case.expected if "adaptive" not in name}
        assert verdict.transcript.answers[case.id].numbers.keys() == on_the_page


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize("stride", [10, pytest.param(1, marks=pytest.mark.slow)])
def test_estimatr_gives_what_it_has_in_common_with_us(stride, all_cases):
    """Every design, and of the costlier regressions every so many."""
    cases = [case for k, case in enumerate(all_cases) if k % stride == 0 or not case.intermediate]
    transcript = run_program(["Rscript", str(ADAPTERS / "adapter_estimatr.R")], cases, PATIENT)
    if "there is no package called" in transcript.stderr:
        pytest.skip("estimatr or jsonlite is not installed")
    verdict = judge(transcript, cases)
    assert verdict.passed
    assert {group: verdict.judged_in(group) for group in verdict.groups} == {
        "complete": [*REGRESSIONS, "df_neyman"],
        "degenerate": [*REGRESSIONS, "df_neyman"],
        "large-blocks": ["tau_unadj", "sigma2_neyman"],
        "pairs": ["tau_unadj", "sigma2_neyman", "df_neyman"],
        "small-blocks": [],
        "mixed-blocks": [],
        "clusters": ["tau_unadj", "sigma2_cr2", "df_cr2"],
        "clusters-in-large-blocks": ["tau_unadj", "sigma2_cr2"],
        "clusters-in-small-blocks": [],
    }


PLAIN_ESTIMATR = """
loadNamespace("estimatr") -> loaded
for (line in readLines(file("stdin"))) {
  case <- jsonlite::fromJSON(line)
  d <- data.frame(case[intersect(c("y", "z", "blocks", "clusters"), names(case))])
  labels <- sapply(names(d)[-(1:2)], as.name)
  fit <- try(do.call(estimatr::difference_in_means, c(list(y ~ z, data = d), labels)), TRUE)
  found <- list(id = case$id)
  if (!inherits(fit, "try-error")) {
    keys <- paste0(c("sigma2_", "df_"), if (is.null(d$clusters)) "neyman" else "cr2")
    found[keys] <- list(nrow(d) * fit$std.error[[1]]^2, fit$df[[1]])
  }
  cat(jsonlite::toJSON(found, auto_unbox = TRUE, digits = NA), "\\n")
}
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_every_difference_of_estimatr_has_its_name(all_cases, tmp_path):
    (tmp_path / "plain.R").write_text(PLAIN_ESTIMATR)
    cases = [case for case in all_cases if case.blocks is not None]
    transcript = run_program(["Rscript", str(tmp_path / "plain.R")], cases, PATIENT)
    if "there is no package called" in transcript.stderr:
        pytest.skip("estimatr or jsonlite is not installed")
    named = {}
    for group in {case.group for case in cases}:
        verdict = judge(transcript, [case for case in cases if case.group == group])
        for key, judged in verdict.quantities.items():
            if judged.counts["mismatch"]:
                named[group, key] = judged.diagnosis and judged.diagnosis.name
    assert named == {
        ("large-blocks", "df_neyman"): "counted-df",
        ("small-blocks", "df_neyman"): "counted-df",
        ("mixed-blocks", "df_neyman"): "counted-df",
        ("clusters-in-large-blocks", "df_cr2"): "counted-df",
        ("clusters-in-small-blocks", "df_cr2"): "counted-df",
        ("small-blocks", "sigma2_neyman"): "as-pairs",
        ("mixed-blocks", "sigma2_neyman"): "as-pairs",
        ("clusters-in-small-blocks", "sigma2_cr2"): "as-pairs",
    }
