"""The README, the links, the import, and installs outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sae_lit

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def examples_in(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))


@pytest.mark.parametrize("page", [page for page in PAGES if examples_in(page)], ids=lambda page: page.name)
def test_examples_in_the_manual_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(examples_in(page), {})
    assert capsys.readouterr().out


def test_the_readme_shows_what_its_example_prints(capsys):
    exec(examples_in(PAGES[0]), {})
    assert f"```text\n{capsys.readouterr().out}```" in PAGES[0].read_text("utf-8")


def test_links_lead_somewhere():
    pages = {path: path.read_text("utf-8") for path in PAGES}
    for path in ROOT.glob("nbs/**/[!.]*.ipynb"):
        if ".ipynb_checkpoints" not in path.parts:
            cells = json.loads(path.read_text("utf-8"))["cells"]
            pages[path] = "".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    links = [(path, link) for path, text in pages.items() for link in re.findall(r"\]\(([\w./]+)[)#]", text)]
    assert links and not [(path.name, link) for path, link in links if not (path.parent / link).exists()]


def test_every_public_name_is_documented():
    manual = (ROOT / "docs/api.md").read_text("utf-8")
    assert all(getattr(sae_lit, name) and f"`{name}" in manual for name in sae_lit.__all__)


def test_import_is_light(tmp_path):
    script = "import sys, sae_lit; print(*sys.modules)"
    result = run(sys.executable, "-c", script, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert not {"matplotlib", "seaborn", "pandas", "sklearn", "dask", "nbdev"} & set(result.stdout.split())
    assert not result.stderr and not list(tmp_path.rglob("*.nbc"))


def modules_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("sae_lit/**/*.py")}


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_runs(route, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "sae_lit", source / "sae_lit", ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "settings.ini", "setup.py", "MANIFEST.in", "README.md":
        shutil.copy(ROOT / name, source)
    if route == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", source)  # by way of the sdist
        target = next(source.glob("dist/*.whl"))
    else:
        identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
        for command in ("init",), ("add", "."), (*identity, "commit", "-m", "test"):
            run("git", *command, cwd=source)
        target = f"git+{source.as_uri()}"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--target", site, target)
    assert modules_in(site) == modules_in(ROOT)
    installed = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert sae_lit.__version__ in run(site / "bin/sae-lit", "--version", **installed).stdout
    result = run(site / "bin/sae-lit", "demo", **installed)
    assert "verified  yes" in result.stdout and "compiling" in result.stderr
    assert (tmp_path / "sae-lit-demo.png").stat().st_size and list(site.rglob("*.nbc"))
