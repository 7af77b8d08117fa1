"""`python -m website` gathers the pages in build/site, renders them into _docs, and checks the links."""

import shutil
import subprocess
import sys
from pathlib import Path

import sae_lit

from .links import faults_of
from .pages import markdown_page, notebook_page
from .reference import reference_page, with_links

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
    pages |= {f"reference/{name}.md": reference_page(name, getattr(sae_lit, name)) for name in sae_lit.__all__}
    pages["docs/api.md"] = with_links(pages["docs/api.md"], sae_lit.__all__)
    for name, text in pages.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    for name in "website/_quarto.yml", "website/style.css", "CITATION.cff":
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
    if faults := list(faults_of(site)):
        return "\n".join(faults)
    print("The site is in _docs. To read it, with its search: python -m http.server -b 127.0.0.1 -d _docs")
    return None


if __name__ == "__main__":
    sys.exit(main())
