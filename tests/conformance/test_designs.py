"""The blocked and clustered cases catch slips in adapter_designs.py, and are judged by group."""

import numpy as np
import pytest


@pytest.fixture(scope="module")
def designed(all_cases):
    return [case for case in all_cases if not case.intermediate]


@pytest.fixture(scope="module")
def answer(adapter):
    return adapter(file="adapter_designs.py")


def failing(verdict):
    return {name for name, judged in verdict.quantities.items() if judged.failures}


# For each slip: the old text, the new, and a quantity that must fail.
SLIPS = {
    "a tenth is not left out": ("<= len(z))", "< len(z))", "tau_db_unbiased"),
    "only small blocks left out": ("(10 * (self.m1", "(99 * (self.m1", "tau_db_ratio"),
    "c with the unit's own block": ("!= without)", "!= -1)", "tau_db_unbiased"),
    "c over all blocks": ("self.w * self.small *", "self.w *", "sigma2_neyman"),
    "n_b - 1 in the correction": ("(size - 2, 1)", "(size - 1, 1)", "tau_db_unbiased"),
    "S without its divisor": ("((size - 1) * (self.m1", "((size) * (self.m1", "tau_db_unbiased"),
    "small blocks taken as equal": ("len(set(units)) <= 1", "True", "sigma2_neyman"),
    "the term for pairs not floored": ("max(0, pairs)", "pairs", "sigma2_hd_loo"),
    "degrees not capped": ("terms), most)", "terms), 99)", "df_hd_loo"),
    "degrees of small blocks not floored": ("max(1, t.sum()", "max(0, t.sum()", "df_cr2"),
    "CR0 for CR2": ("(N * (N - sizes))", "(N * N)", "sigma2_cr2"),
    "no pool": ("-1, design.of)", "design.of, design.of)", "tau_db_ratio"),
    "totals not centred": ("adjust(centred(T), X)", "adjust(T, X)", "tau_db_ratio"),
    "no deletion in R": ("/ (N - weight * sizes)", "/ N", "sigma2_hd_loo"),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_is_caught_and_not_misnamed(slip, adapter, verdict_on, designed):
    old, new, quantity = SLIPS[slip]
    verdict = verdict_on(adapter({old: new}, file="adapter_designs.py"), designed)
    assert quantity in failing(verdict)
    diagnosis = verdict.quantities[quantity].diagnosis
    # Where every block is small, that one slip is the formula for pairs.
    assert (diagnosis and diagnosis.name) == {"small blocks taken as equal": "as-pairs"}.get(slip)


def of_cluster_means(y, z, X, blocks=None, clusters=None):
    members = np.unique(clusters)[:, None] == clusters
    means, treated = members @ y / members.sum(axis=1), members @ z > 0
    return {"tau_unadj": means[treated].mean() - means[~treated].mean()}


def with_block_indicators(y, z, X, blocks):
    design = np.column_stack([z, blocks[:, None] == np.unique(blocks)])
    return {"tau_unadj": np.linalg.lstsq(design, y)[0][0]}


def test_a_misread_design_is_named(answer, verdict_on, designed):
    def said(function, group, quantity):
        verdict = verdict_on(function, [case for case in designed if case.group == group])
        return verdict.quantities[quantity].diagnosis.explanation

    def unblocked(y, z, X, blocks, clusters=None):
        return answer(y, z, X, None, clusters)

    def unclustered(y, z, X, clusters):
        found = answer(y, z, X)
        return {"sigma2_cr2": found["sigma2_neyman"] / len(y)}

    assert said(unblocked, "pairs", "sigma2_neyman") == "the blocks are ignored"
    assert said(unblocked, "clusters-in-large-blocks", "tau_db_ratio") == "the blocks are ignored"
    assert said(unclustered, "clusters", "sigma2_cr2").endswith("and the clusters are ignored")
    assert said(of_cluster_means, "clusters", "tau_unadj").startswith("the means of clusters")
    assert "as in a regression" in said(with_block_indicators, "large-blocks", "tau_unadj")


def test_a_program_may_leave_out_a_group_but_not_a_case(answer, verdict_on, designed):
    def without(is_refused):
        return lambda *data, **labels: {} if is_refused(*data, labels) else answer(*data, **labels)

    verdict = verdict_on(without(lambda y, z, X, labels: "clusters" in labels), designed)
    assert verdict.passed
    assert verdict.judged_in("clusters") == []
    assert verdict.quantities["tau_unadj"].judged == sum(c.clusters is None for c in designed)
    assert "tau_db_ratio" in verdict.not_judged
    assert not verdict_on(without(lambda y, z, X, labels: X.size == 0), designed).passed


@pytest.mark.parametrize("option", ["degenerate", "designs"])
def test_an_option_whose_cases_are_all_refused_fails(option, adapter, verdict_on, all_cases):
    plain, extra = all_cases[0], {"degenerate": "no-covariates-3-5-p0", "designs": "pairs-six"}
    [further] = [case for case in all_cases if case.id == extra[option]]

    def only_the_first(y, z, X, **labels):
        return adapter()(y, z, X) if np.array_equal(y, plain.y) else {"error": "not supported"}

    verdict = verdict_on(only_the_first, [plain, further])
    assert (verdict.passed, verdict.untested, failing(verdict)) == (False, [option], set())


@pytest.mark.parametrize("group", ["complete", "large-blocks", "mixed-blocks"])
def test_the_residual_degrees_of_a_regression_are_named(group, verdict_on, all_cases):
    def counted(y, z, X, blocks=(0,)):
        return {"df_neyman": len(y) - 2 * len(set(blocks))}

    verdict = verdict_on(counted, [case for case in all_cases if case.group == group])
    assert verdict.quantities["df_neyman"].diagnosis.name == "counted-df"
