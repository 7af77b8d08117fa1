"""The package mirrors the book, imports point one way, and the docstrings tell the truth."""

import ast
import doctest
import inspect
import json
import re
from pathlib import Path

import numpy as np
import pytest

import sae_lit as sl
from sae_lit.foundations.options import defaults_of
from sae_lit.search.question import FindOptions

ROOT = Path(__file__).parent.parent
LAYERS = ["foundations", "", "search", "formats", "interface", "experiments"]  # "" is the paper
STAGES = ["fitting", "seeds", "within", "tight", "layers", "laws", "groups", "filling"]  # of the search
ENGINES = set(STAGES[2:])
PARTS = ["[0-9]*", "search/00*", *(f"search/{stage}/*" for stage in STAGES), "search/0[1-9]*", "search/1*"]
CHAPTERS = [path for part in PARTS for path in sorted(ROOT.glob(f"nbs/{part}.ipynb"))]
MODULES = [path for path in (ROOT / "sae_lit").rglob("*.py") if not path.name.startswith("_")]


def notebook_of(module):
    return (module.parent / re.search(r"File to edit: (\S+)\.\n", module.read_text("utf-8"))[1]).resolve()


def imports_of(module):
    for node in ast.walk(ast.parse(module.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("sae_lit.")):
            base = module.parents[node.level - 1] if node.level else ROOT
            if (path := base.joinpath(*(node.module or "").split(".")).with_suffix(".py")).exists():
                yield path


def place_of(module):
    layer = LAYERS.index("".join(module.relative_to(ROOT / "sae_lit").parts[:-1][:1]))
    return layer, CHAPTERS.index(notebook) if (notebook := notebook_of(module)) in CHAPTERS else 0


def test_a_module_has_the_name_and_the_folder_of_its_notebook():
    assert len(MODULES) > 50
    for module in MODULES:
        notebook = notebook_of(module).relative_to(ROOT.resolve() / "nbs")
        assert notebook.parent / re.sub(r"^\d+_", "", notebook.stem) == module.relative_to(
            ROOT / "sae_lit"
        ).with_suffix("")


def test_imports_point_to_earlier_layers_and_chapters():
    edges = [(module, other) for module in MODULES for other in imports_of(module)]
    assert len(edges) > 200 and not [edge for edge in edges if place_of(edge[1]) > place_of(edge[0])]
    assert not [
        module for module, other in edges if "search" in module.parts[-3:] and other.stem == "paper_method"
    ]


def test_no_engine_imports_another():
    folders = {(module.parent.name, other.parent.name) for module in MODULES for other in imports_of(module)}
    assert ("tight", "seeds") in folders and not [pair for pair in folders if len(ENGINES & set(pair)) == 2]


def test_each_chapter_is_in_the_contents_and_links_to_its_neighbours():
    def last_cell(path):
        return "".join(json.loads(path.read_text("utf-8"))["cells"][-1]["source"])

    assert all(chapter.name in last_cell(ROOT / "nbs/index.ipynb") for chapter in CHAPTERS)
    for first, second in zip(CHAPTERS, CHAPTERS[1:]):
        assert second.name in last_cell(first) and first.name in last_cell(second)


@pytest.mark.parametrize("name", sl.__all__)
def test_a_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        getattr(sl, name).__doc__, {"np": np, "sl": sl}, name, None, 0
    )
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted and not outcome.failed


def test_shared_options_show_in_signatures_and_help():
    for target in sl.find, sl.find_many, sl.SampleAndExpand:
        parameters = inspect.signature(target).parameters
        for name, default in defaults_of(FindOptions).items():
            if (target, name) != (sl.SampleAndExpand, "client"):  # a client cannot be cloned
                assert parameters[name].default == default and f"\n{name} : " in target.__doc__
    with pytest.raises(TypeError, match="'norm'"):
        sl.decompose(np.ones((3, 3)), norm="max")
