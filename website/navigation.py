"""Help a reader to find a page: the sidebar, and the kinds of page in the search."""

import json
import re
from pathlib import Path

_KINDS = {
    "reference/": "Reference",
    "docs/": "Manual",
    "nbs/guides/": "Guide",
    "nbs/experiments/": "Experiments and case studies",
    "nbs/0": "A chapter on the paper's method",
    "nbs/index": "Tour",
    "nbs/": "A chapter on the inner workings",
}


def with_pages_listed(settings: str, folder: Path) -> str:
    "Spell out the sidebar's patterns. Quarto would file their pages under the names of their folders."

    def listed(match: re.Match[str]) -> str:
        pages = sorted(path.relative_to(folder).as_posix() for path in folder.glob(match[1]))
        return f"contents: {json.dumps(pages)}"

    return re.sub(r'contents: "(.*?)"', listed, settings)


def label_search_results(index: Path) -> None:
    "Put each page's kind in its title. A long title also ranks lower, so the reference comes first."
    entries = json.loads(index.read_text("utf-8"))
    for entry in entries:
        kind = next((kind for start, kind in _KINDS.items() if entry["href"].startswith(start)), "Start")
        entry["title"] = f"{entry['title']} · {kind}"
        entry["section"] = entry["section"] and f"{entry['section']} · {kind}"
    index.write_text(json.dumps(entries), "utf-8")
