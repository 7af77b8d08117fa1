"""A page for each public name, from its signature and its NumPy-style docstring."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from .pages import front_matter

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}$", re.M)
_ENTRY = re.compile(r"^(\S.*)\n((?: {4}.*\n?)+)", re.M)
_EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.M)


def _definition(term: str, meaning: str = "") -> str:
    names, _, kind = term.partition(" : ")
    label = ", ".join(f"**`{name}`**" for name in names.split(", "))
    return f"\n{label}{f' · {kind}' if kind else ''}\n\n:   {' '.join(meaning.split()) or '&nbsp;'}\n\n"


def markdown_of(docstring: str) -> str:
    "Sections become headings, and entries a definition list."
    text = re.sub(r"^(\w[\w, ]* : .*)$(?!\n {4})", r"\1\n    ", docstring, flags=re.M)  # with no description
    text, *examples = re.split(r"(?=^Examples\n-{3})", text, maxsplit=1, flags=re.M)
    text = _ENTRY.sub(lambda entry: _definition(entry[1], entry[2]), text)
    text += "".join(_EXAMPLE.sub(lambda code: f"\n```python\n{code[0]}\n```", each) for each in examples)
    return _HEADING.sub(r"\n## \1\n", text)


def _signature(name: str, target: Any) -> str:
    "Without annotations, which the docstring gives in words."
    parameters = [each for each in inspect.signature(target).parameters.values() if each.name != "self"]
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    return textwrap.fill(f"{name}{bare}", 88, subsequent_indent="    ")


def _members(kind: type) -> Iterator[str]:
    for name, member in inspect.getmembers(kind):
        function = member.func if isinstance(member, cached_property) else getattr(member, "fget", member)
        if not name.startswith("_") and getattr(function, "__module__", "").startswith("sae_lit."):
            call = _signature(name, member) if callable(member) else name
            yield f"**`{' '.join(call.split())}`**\n\n:   {' '.join((function.__doc__ or '&nbsp;').split())}\n"


def reference_page(name: str, target: Any) -> str:
    text = front_matter(title=name) + f"\n```python\n{_signature(name, target)}\n```\n\n"
    text += markdown_of(inspect.getdoc(target) or "")
    if inspect.isclass(target) and (members := list(_members(target))):
        text += "\n\n## Methods and properties\n\n" + "\n".join(members)
    return text + "\n"


_TITLES = {"tol": "tol: the tolerance"}


def option_pages(targets: dict[str, Any]) -> dict[str, str]:
    "A page for each documented parameter, with what it means to each of the `targets` that take it."
    meanings: dict[str, dict[str, list[str]]] = {}
    for name, target in targets.items():
        for term, meaning in _ENTRY.findall(inspect.getdoc(target) or ""):
            options = term.partition(" : ")[0].split(", ")
            for option in inspect.signature(target).parameters.keys() & options:
                meanings.setdefault(option, {}).setdefault(_definition(term, meaning), []).append(name)
    pages = {option: front_matter(title=_TITLES.get(option, option)) for option in meanings}
    for option, uses in meanings.items():
        for entry, names in uses.items():
            links = ", ".join(f"[`{name}`](../{name}.md)" for name in names)
            pages[option] += f"\nIn {links}:\n{entry}"
    return pages


def with_links(manual_page: str, places: dict[str, str]) -> str:
    "Each name in `places` leads there, as in `find` or `effort=2`; but not in code, a heading or a link."

    def linked(match: re.Match[str]) -> str:
        return f"[{match[0]}]({places[match[1]]})" if match[1] in places else match[0]

    return re.sub(r"```[\s\S]*?```|^#.*|\[[^]]*\]\(|`(?:sl\.)?(\w*)[^`\n]*`", linked, manual_page, flags=re.M)
