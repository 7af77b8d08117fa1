"""Turn notebooks and Markdown files into Quarto's pages. Nothing is run: the stored outputs are shown."""

import json
import re
import textwrap
from collections.abc import Iterator
from itertools import groupby
from typing import Any

Cell = dict[str, Any]

_DIRECTIVE = re.compile(r"^# ?\|.*\n?", re.M)
_DRAWS = re.compile(r"\bplt\.(subplots|figure|subplot_mosaic)\(")
_USES_THE_API = re.compile(r"\bsl\.\w+\(")
_IMPORT = re.compile(r"^(import |from \S+ import )(\([^)]*\)|.*)", re.M)


def front_matter(**fields: str) -> str:
    return (
        "---\n" + "".join(f"{name}: {json.dumps(value)}\n" for name, value in fields.items() if value) + "---\n"
    )


def _for_quarto(text: str) -> str:
    "Jupyter and GitHub are more lenient than Pandoc about anchors and rules."
    text = re.sub(r"(\.ipynb#)([\w-]+)", lambda link: link[1] + link[2].lower(), text)
    text = re.sub(r"(\]\([./]*)README\.md", r"\1index.md", text)
    return re.sub(r"^---$", "* * *\n", text, flags=re.M)


def markdown_page(text: str) -> str:
    "The first heading becomes the title, and a quotation right under it the description."
    head = re.match(r"# (.*)\n*(?:> (.*)\n*)?", text)
    if not head:
        raise ValueError(f"a page must start with a title, not with {text[:40]!r}")
    return front_matter(title=head[1], description=head[2]) + "\n" + _for_quarto(text[head.end() :])


def _is_imports(cell: Cell) -> bool:
    source = "".join(cell["source"])
    return cell["cell_type"] == "code" and not _IMPORT.sub("", _DIRECTIVE.sub("", source)).strip()


def _with_imports_joined(cells: list[Cell]) -> Iterator[Cell]:
    "The package's imports and those of the examples share one fold."
    for is_imports, run in groupby(cells, _is_imports):
        if is_imports:
            first, *rest = run
            yield first | {"source": ["\n\n".join("".join(cell["source"]) for cell in (first, *rest))]}
        else:
            yield from run


def _fold_label(cell: Cell) -> str | None:
    "What a cell that would crowd the story is folded under; None for a cell that is shown."
    source = "".join(cell["source"])
    if _is_imports(cell):
        return "Imports"
    if "code-fold: true" in source or (_DRAWS.search(source) and not _USES_THE_API.search(source)):
        return "Code for the figure"
    return None


def _alt_text(prose: str) -> str:
    "The paragraph that leads up to a figure says what it shows."
    paragraph = re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", prose.strip().split("\n\n")[-1])
    return "Figure: " + textwrap.shorten(re.sub(r'[`*$\\#>|"]', "", paragraph), 300, placeholder=" …")


def _without_html(output: dict[str, Any]) -> dict[str, Any]:
    "For an HTML output Quarto loads jQuery from the network. The same HTML inside Markdown needs none."
    if html := output.get("data", {}).get("text/html"):
        return output | {"data": {"text/markdown": ["```{=html}\n", *html, "\n```"]}}
    return output


def _code_cell(cell: Cell, prose: str) -> Cell | None:
    source = "".join(cell["source"])
    if not (code := _DIRECTIVE.sub("", source).strip()):
        return None
    options = ["classes: exported"] if source.startswith("#| export") else []
    if label := _fold_label(cell):
        options = ["code-fold: true", f"code-summary: {label}"]
    if any("image/png" in output.get("data", {}) for output in cell["outputs"]):
        options += ["lightbox: true", f"fig-alt: {json.dumps(_alt_text(prose), ensure_ascii=False)}"]
    header = "".join(f"#| {option}\n" for option in options)
    return cell | {
        "source": (header + code).splitlines(keepends=True),
        "outputs": list(map(_without_html, cell["outputs"])),
    }


def notebook_page(text: str) -> str:
    "The notebook without nbdev's directives. Exported cells stay in view, since the prose explains them."
    notebook = json.loads(text)
    first, *rest = notebook["cells"]
    header, _, opening = markdown_page("".join(first["source"])).partition("\n---\n")
    cells = [
        {"cell_type": "raw", "id": "title", "metadata": {}, "source": [header, "\n---"]},
        first | {"source": [opening]},
    ]
    prose = "".join(first["source"])
    for cell in _with_imports_joined(rest):
        if cell["cell_type"] == "markdown":
            cells.append(cell | {"source": [_for_quarto(prose := "".join(cell["source"]))]})
        elif shown := _code_cell(cell, prose):
            cells.append(shown)
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    return json.dumps(notebook | {"cells": cells, "metadata": {"kernelspec": kernel}})
