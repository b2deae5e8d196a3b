"""Figures are sorted by their names, and none is lost."""

from proofs_checks.reports.measurements import arrange


def figure(name, n, value=1.0):
    return {"name": name, "value": value, "mcse": None, "n": n}


def test_every_stored_figure_is_shown_exactly_once(stored_audit):
    for claim in stored_audit.claims.values():
        found = arrange(claim["measurements"])
        series = [each for panel in found.ladders + found.quantiles for each in panel.series]
        series += [each.bar for each in series if each.bar]
        shown = [*found.singles, *(one for each in series for one in each.figures.values())]
        assert sorted(map(id, shown)) == sorted(map(id, claim["measurements"]))


def test_a_name_that_is_recorded_twice_gives_two_series_each_with_its_bar():
    once = [figure("a: gap", 10), figure("a: gap", 20), figure("a: largest gap allowed", 20, 5)]
    again = [*once[:2], figure("a: largest gap allowed", 20, 7)]
    (panel,) = arrange(once + again).ladders
    assert [(each.case, each.bar.last) for each in panel.series] == [("a", 5), ("a", 7)]


def test_a_digest_prefers_recorded_maxima_and_else_adds_the_worst_case_to_the_pool():
    def digest(tops):
        recorded = [figure(f"{case}: gap", n, top) for case, top in tops.items() for n in (1, 2)]
        return [each.case for each in arrange(recorded).ladders[0].digest().series]

    cases = {"a": 1, "b": -3, "c": 2}
    assert digest(cases) == ["a", "b", "c"]
    assert digest(cases | {"all families": 0}) == ["b", "all families"]
    assert digest(cases | {"small p, largest": 3}) == ["small p, largest"]
