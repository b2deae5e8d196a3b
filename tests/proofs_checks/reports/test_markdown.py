"""The docs page of the ledger, and the file that cites the paper."""

import re
from pathlib import Path

import pytest
import yaml

from proofs_checks.ledger import index
from proofs_checks.prover.citations import CITATIONS
from proofs_checks.reports import markdown, paper

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def page():
    return markdown.render(index.load(), markdown.stored_verdicts())


def test_the_docs_page_is_current(page):
    current = (ROOT / "docs" / "ledger.md").read_text(encoding="utf-8") == page
    assert current, "run: python -m proofs_checks.page docs/ledger.md"


def test_errata_begin_with_proposition_4_and_the_trivial_are_folded(page):
    first = re.search(r"### Misleading.*?\| --- \|\n(.*?)\n", page, re.DOTALL)[1]
    assert first.startswith("| `proposition-4` | Proposition 4 |")
    folded = re.search(r"<details>.*</details>", page, re.DOTALL)[0]
    trivial = [each for each in index.load().errata if each.severity == "trivial"]
    assert folded.count("\n| `") == len(trivial) > 0


def test_a_finding_that_does_not_reproduce_never_holds(page):
    rows = [line for line in page.splitlines() if line.startswith("| `not-reproduced")]
    assert {row.split(" | ")[2] for row in rows} == {"not reproduced"}


def test_a_proof_is_given_what_it_cites_which_is_stated_in_full(toy):
    proof = toy.claim(
        "a", evidence="proved", cites=["chebyshev"], assumptions="n > 2.", caveat="No."
    )
    text = markdown.render(index.Ledger([proof]), {"a": "holds"})
    remarks = "*Assumptions:* n > 2.<br>*Given:* Chebyshev's inequality<br>*Caveat:* No."
    assert f"| A statement.<br>{remarks} | proved, given 1 cited result |" in text
    assert CITATIONS["chebyshev"].statement in text.replace("\\", "")


def test_formulas_stay_text_and_no_verdict_is_invented(toy):
    text = markdown.render(
        index.Ledger([toy.claim("a", statement="|S_{A} * x_i|\n<b `u_[1]`")]), {}
    )
    assert r"| `a` | \|S\_{A} \* x_i\|\\n\<b `u_[1]` | not run (exact check) |" in text


def test_the_graph_passes_through_steps_and_leaves_out_implied_arrows(toy):
    chain = [
        toy.claim("lemma-1"),
        toy.claim("step", "lemma-1"),
        toy.claim("lemma-2", "step"),
        toy.claim("theorem-1", "lemma-1", "lemma-2"),
    ]
    arrows = re.findall(r"\w+ --> \w+", markdown.render(index.Ledger(chain), {}))
    assert sorted(arrows) == ["lemma_1 --> lemma_2", "lemma_2 --> theorem_1"]


def test_the_citation_file_names_the_paper_that_the_reports_name():
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))[
        "preferred-citation"
    ]
    names = [f"{each['given-names']} {each['family-names']}" for each in cited["authors"]]
    assert (cited["title"], "{}, {} and {}".format(*names)) == (paper.TITLE, paper.AUTHORS)
    assert cited["url"].endswith(paper.ARXIV)


def test_the_count_keeps_apart_what_is_ours_what_is_assumed_and_what_is_quoted(toy):
    claims = [
        toy.claim("lemma-1", quotes="Whittle's theorem"),
        toy.claim("lemma-2", evidence="proved", cites=["slutsky", "proposition-2"]),
        toy.claim("lemma-3", evidence="proved", cites=["chebyshev", "coverage", "joint-to-sum"]),
        toy.claim("lemma-4", evidence="proved"),
    ]
    verdicts = {each.id: "holds" for each in claims} | {"lemma-4": "holds-as-corrected"}
    text = " ".join(markdown.render(index.Ledger(claims), verdicts).split())
    assert (
        "2 proved (given 1 cited result and 2 lemmas of ours in words), 1 proved given Proposition "
        "2, 1 quoted from the literature and checked on exact instances. As corrected: 1, of which "
        "1 proved."
    ) in text
    assert "| proved, given 1 cited result and Proposition 2 |" in text
    assert "| our lemma in words on coverage | our own lemma, argued in words |" in text
