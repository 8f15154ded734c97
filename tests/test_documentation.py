"""The code in the README, the docs, the docstrings and the examples runs."""

import doctest
import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from hierclust_dca import _estimator, datasets, plot
from hierclust_dca._planning import evaluate, path

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
PRINTS = {
    "air_bases": r"airports:( [A-Z]{3}){8}\nUnserved: [1-9]",
    "airports": r"Total center: \w{3} .*\nCost: [\d,]+ km",
    "backbone": r"Source: Frankfurt(.|\n)*at most 0\.\d\d% above",
    "depots": r"towns get \d+ depots:(.|\n)*Supplied from: \w",
    "grid_search": r"held-out nodes: \d.*\n.*all nodes: \d",
    "objectives": r"network +cost \S+, none is below",
    "replan": r"Today: \d.* km(.|\n)*5 moved: \d",
    "representatives": r"40 representatives: 9\d% right\n.* random images: [5-8]\d%",
    "sales_territories": r"Balanced: \d+ pieces.*\nConnected: 6 pieces",
    "supply_chain": r"(Plant in .*\n){3}(.|\n)*chosen first: \d.*more",
    "trunk_weight": r"trunk_weight=150: the trunk is \d+%",
}


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if ">>>" in page.read_text("utf-8")],
    ids=lambda page: page.name,
)
def test_pages(page):
    text = page.read_text("utf-8").replace("```\n", "\n")
    session = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    results = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(
        session
    )
    assert results.attempted
    assert not results.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages_hold_no_untested_code_or_dead_link(page):
    text = page.read_text("utf-8")
    assert "```python" not in text, "write it as a pycon session, which is run"
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", text):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target)


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8").lower())
    return [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in headings]


@pytest.mark.parametrize(
    "module", [_estimator, evaluate, path, datasets, plot], ids=lambda m: m.__name__
)
def test_docstrings(module, tsplib):
    if module is datasets:
        tsplib("eil76")
    results = doctest.testmod(module)
    assert results.attempted
    assert not results.failed


@pytest.mark.parametrize(
    "script", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.stem
)
def test_examples(script, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(PRINTS[script.stem], capsys.readouterr().out)
    assert Path(f"{script.stem}.png").stat().st_size > 10_000
