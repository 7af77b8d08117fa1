"""`python -m website` gathers the pages in build/site, renders them into _docs, and checks the links."""

import shutil
import subprocess
import sys
from pathlib import Path

import sae_lit

from .links import faults_of
from .navigation import label_search_results, with_pages_listed
from .pages import markdown_page, notebook_page
from .reference import option_pages, reference_page, with_links

ROOT = Path(__file__).parent.parent
NO_QUARTO = """The site is built with Quarto, which is not on the PATH. Install it from https://quarto.org, or:
    micromamba create -p ~/quarto -c conda-forge quarto
    micromamba run -p ~/quarto make docs"""


def gather(folder: Path) -> None:
    "Pages keep their places in the repository, so a relative link works in Jupyter and on the site alike."
    pages = {"index.md": markdown_page((ROOT / "README.md").read_text("utf-8"))}
    converters = {"CHANGELOG.md": markdown_page, "docs/*.md": markdown_page, "nbs/**/*.ipynb": notebook_page}
    for pattern, convert in converters.items():
        for path in ROOT.glob(pattern):
            if ".ipynb_checkpoints" not in path.parts:
                pages[path.relative_to(ROOT).as_posix()] = convert(path.read_text("utf-8"))
    public = {name: getattr(sae_lit, name) for name in sae_lit.__all__}
    options = option_pages(public)
    pages |= {f"reference/{name}.md": reference_page(name, target) for name, target in public.items()}
    pages |= {f"reference/options/{name}.md": page for name, page in options.items()}
    places = {name: f"../reference/options/{name}.md" for name in options if name != "X"}
    places |= {name: f"../reference/{name}.md" for name in public}
    for name in filter(lambda name: name.startswith("docs/"), pages):
        header, rule, text = pages[name].partition("\n---\n")
        pages[name] = header + rule + with_links(text, places)
    for name, text in pages.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    settings = with_pages_listed((ROOT / "website/_quarto.yml").read_text("utf-8"), folder)
    (folder / "_quarto.yml").write_text(settings, "utf-8")
    for name in "website/style.css", "CITATION.cff":
        shutil.copy(ROOT / name, folder)
    shutil.copy(ROOT / "docs/demo.png", folder / "docs")
    shutil.copytree(ROOT / "nbs/experiments/results", folder / "nbs/experiments/results")


def main() -> str | None:
    "Returns what went wrong, if anything."
    if not (quarto := shutil.which("quarto")):
        return NO_QUARTO
    source, site = ROOT / "build/site", ROOT / "_docs"
    shutil.rmtree(source, ignore_errors=True)
    gather(source)
    if subprocess.run([quarto, "render", source, "--log-level", "warning"]).returncode:
        return "Quarto failed"
    shutil.rmtree(site, ignore_errors=True)
    shutil.move(source / "_site", site)
    label_search_results(site / "search.json")
    if faults := list(faults_of(site)):
        return "\n".join(faults)
    print("The site is in _docs. To read it, with its search: python -m http.server -b 127.0.0.1 -d _docs")
    return None


if __name__ == "__main__":
    sys.exit(main())
