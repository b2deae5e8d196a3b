"""The page, in a real browser."""

import pytest

from proofs_checks.reports.html import browser
from proofs_checks.reports.html.page import render

pytestmark = pytest.mark.skipif(browser.CHROMIUM is None, reason="there is no chromium on the PATH")


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    """Open a page from a file. It may ask for nothing else, and the browser may not complain."""
    with browser.tab() as tab:
        events = []
        tab.context.set_offline(True)
        tab.on("request", lambda request: events.append(request.url))
        tab.on("console", lambda message: events.append(message.text))
        tab.on("pageerror", events.append)
        opened = []

        def visit(html):
            path = tmp_path_factory.mktemp("page") / "audit.html"
            path.write_text(html, encoding="utf-8")
            opened.append(path.as_uri())
            tab.set_viewport_size({"width": 1200, "height": 800})
            tab.goto(path.as_uri())
            return tab

        visit.unexpected = lambda: [event for event in events if event not in opened]
        yield visit


def texts(tab, selector):
    return tab.eval_on_selector_all(
        selector, "all => all.filter(e => e.checkVisibility()).map(e => e.textContent)"
    )


def test_a_reader_finds_the_way_through_the_ledger_offline(visit, stored_audit):
    tab = visit(render(stored_audit))
    assert "46 numbered results" in tab.inner_text(".verdict")
    assert len(texts(tab, ".strip a")) == 46
    assert texts(tab, "#errata h4")[0] == "Proposition 4"
    assert texts(tab, "#errata .trivial") == []
    assert "1/16 != 0" in tab.text_content("#errata")
    assert texts(tab, "#claim-not-reproduced-best-rmse .standing") == ["≠ not reproduced"]

    assert texts(tab, "#claim-theorem-2 .plot") == []
    tab.click(".view:not([hidden]) .node[href='#claim-theorem-2']")
    assert 0 < tab.locator("#claim-theorem-2").bounding_box()["y"] < 100
    assert "theorem_2.py:" in tab.inner_text("#claim-theorem-2")
    assert texts(tab, "#claim-theorem-2 .plot .error")
    root = tab.locator("#claim-theorem-2 summary msqrt").first.bounding_box()
    assert (
        root["width"]
        > tab.locator("#claim-theorem-2 summary msqrt mi").first.bounding_box()["width"]
    )

    tab.fill("#search", "whittle")
    assert texts(tab, "#errata h4") == ["Lemma H.2", "Lemma H.8"]
    tab.fill("#search", "trace Kristof")
    assert "Lemma A.6" in texts(tab, ".claim > summary h4")
    assert "Lemma A.5" not in texts(tab, ".claim > summary h4")
    tab.click("nav a[href='#graph']")
    assert len(texts(tab, ".claim")) == len(stored_audit.claims)

    tab.set_viewport_size({"width": 360, "height": 740})
    tab.evaluate("document.querySelectorAll('details').forEach(each => { each.open = true })")
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360

    links = tab.eval_on_selector_all("[href], [src]", "all => all.map(e => e.getAttribute('href'))")
    ids = tab.eval_on_selector_all("[id]", "all => all.map(e => '#' + e.id)")
    assert set(links) <= set(ids)
    assert len(ids) == len(set(ids))
    assert visit.unexpected() == []


def test_the_graph_is_coloured_by_how_each_claim_stands(visit, toy):
    claims = [
        toy.claim("lemma-1", true=False),
        toy.claim("lemma-2"),
        toy.claim("lemma-3", "lemma-2", evidence="simulated"),
        toy.claim("lemma-4", "lemma-1", "lemma-3"),
    ]
    tab = visit(render(toy.audit(claims)))
    assert tab.inner_text(".headline").startswith("FAILED")
    assert "the content of lemma-1" in texts(tab, ".problem")[0]
    assert texts(tab, ".node text") == ["✗ Lemma 1", "= Lemma 2", "≈ Lemma 3", "! Lemma 4"]
    boxes = tab.eval_on_selector_all(
        ".view:not([hidden]) rect", "all => all.map(e => [getComputedStyle(e).fill, e.getBBox().x])"
    )
    fills, lefts = zip(*boxes, strict=True)
    assert len(set(fills)) == 4
    assert lefts[1] < lefts[2] < lefts[3]
    tab.hover(".view:not([hidden]) .node[href='#claim-lemma-3']")
    assert texts(tab, ".node.lit text") == ["= Lemma 2", "≈ Lemma 3", "! Lemma 4"]


def test_markup_in_any_field_is_shown_as_text(visit, toy):
    def markup(field):
        return f"""{field}"'></pre></title></svg></script><b id=bold>{{{{7*7}}}}&amp;\x1b"""

    def record(run):
        run.note(markup("note"))
        run.record(markup("figure"), 1)
        run.ladder(f"{markup('case')}: {markup('quantity')}", [1, 2], [1, 2], mcse=[1, 1])
        run.record(f"{markup('case')}: largest {markup('bar')} allowed", 3, n=2)

    fields = {name: markup(name) for name in ("statement", "assumptions", "caveat", "label")}
    fields["statement"] += " x_{<b>} `<b>`"
    controls = {markup("control"): {"true": False}}
    id = markup("id")
    claim = toy.claim(id, true=False, records=record, controls=controls, **fields)
    faults = {name: markup(name) for name in ("summary", "correction")}
    erratum = toy.erratum(id, markup("place"), "misleading", **faults)
    tab = visit(render(toy.audit([claim, toy.claim("above", id)], [erratum])))
    assert tab.locator("b, #bold").count() == 0
    assert tab.locator("script").count() == 1
    page = tab.text_content("main")
    others = ("id", "note", "figure", "case", "quantity", "bar", "control", "place")
    for field in (*fields, *faults, *others):
        assert f"{field}\"'></pre></title></svg></script><b" in page.replace("\N{PRIME}", "'")
    assert "\x1b" not in page
    tab.click(".node.fails >> visible=true")
    assert tab.locator(".claim.fails:target").count() == 1
    assert visit.unexpected() == []
