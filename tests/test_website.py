"""The site's pages, as far as they can be checked without Quarto."""

import json
import re
from pathlib import Path

import sae_lit as sl
from website import __main__ as builder
from website.links import faults_of
from website.reference import reference_page

ROOT = Path(__file__).parent.parent


def test_every_page_of_the_sidebar_is_gathered(tmp_path):
    builder.gather(tmp_path)
    listed = re.findall(
        r"[\w/*-]+\.(?:ipynb|md)\b", (tmp_path / "_quarto.yml").read_text().partition("sidebar:")[2]
    )
    assert len(listed) > 100 and all((tmp_path / name).is_file() for name in listed)
    assert "[`tol`](../reference/options/tol.md)" in (tmp_path / "docs/tolerance.md").read_text("utf-8")
    assert "[`find_laws`](../find_laws.md)" in (tmp_path / "reference/options/tol.md").read_text("utf-8")

    cells = json.loads((tmp_path / "nbs/search/00_overview.ipynb").read_text("utf-8"))["cells"]
    assert 'title: "How `find` works"' in "".join(cells[0]["source"])
    chapter = (tmp_path / "nbs/search/layers/06_proposals.ipynb").read_text("utf-8")
    assert "def varimax" in chapter and "default_exp" not in chapter
    assert chapter.count("code-summary: Imports") == 1 and chapter.count("fig-alt: ") == chapter.count(
        '"image/png": "'
    )


def test_the_reference_holds_each_option_and_the_example():
    page = reference_page("find", sl.find)
    assert (
        "min_observed=0.5" in page and "**`min_observed`** · default 0.5" in page and "```python\n>>> " in page
    )
    assert "**`verify(X)`**" in reference_page("Submatrix", sl.Submatrix)


def test_the_link_check_names_each_kind_of_fault(tmp_path):
    links = "".join(
        f'<a href="{each}"></a>' for each in ("#top", "#absent", "gone.html", "https://example.org")
    )
    (tmp_path / "a.html").write_text(
        f'<h1 id="top"></h1>{links}<script src="https://example.org/x.js"></script>'
    )
    faults = list(faults_of(tmp_path))
    assert len(faults) == 3 and all(
        word in each for word, each in zip(("heading", "no page", "network"), faults)
    )


def test_without_quarto_it_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "conda-forge quarto" in builder.main()
