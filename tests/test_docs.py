"""Every example in the README and the docs runs, and prints what it shows."""

import doctest
import re
import runpy
import shlex
import sys
from pathlib import Path

import pandas as pd
import pytest

import ordtest
from ordtest._cli import main
from tests.oracles import REFERENCE

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WITH_EXAMPLES = [page for page in PAGES if "```pycon" in page.read_text(encoding="utf-8")]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M
    )


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = "".join(blocks(page, "pycon")).replace("\n\n", "\n<BLANKLINE>\n")
    examples = doctest.DocTestParser().get_doctest(source, {}, page.name, str(page), 0)
    assert (
        doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
        .run(examples)
        .failed
        == 0
    )
    for command in re.findall(r"^\$ ordtest (.*)", "".join(blocks(page, "console")), re.M):
        try:
            status = main(shlex.split(command))
        except SystemExit as stop:
            status = stop.code
        assert status == 0, command


def test_the_script_that_reruns_the_papers_study(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["paper_study.py", str(tmp_path), "--lambdas", "4"])
    runpy.run_path(str(ROOT / "docs/examples/paper_study.py"), run_name="__main__")
    assert len(list(tmp_path.glob("*.png"))) == 8
    sizes = (
        pd.read_csv(tmp_path / "grid.csv").query("statistic == 'W'").groupby("scenario")["size"]
    )
    expected = [case["enumerated"]["W"] for case in REFERENCE["paper"]["sizes_2x3"].values()]
    assert sizes.first().tolist() == pytest.approx(expected, abs=1e-6)
    exact = pd.read_csv(tmp_path / "exact_tests.csv")
    wilcoxon, g2 = (
        exact.query(q)["power"].to_numpy()
        for q in ("statistic == 'W'", "statistic == 'S' and divergence == 0")
    )
    assert exact["size"].max() <= 0.05
    assert abs(wilcoxon - g2).max() < 0.007


def test_links_lead_somewhere_and_the_reference_is_complete():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert set(re.findall(r"(?m)^   (\w+)$", reference)) == set(ordtest.__all__)
