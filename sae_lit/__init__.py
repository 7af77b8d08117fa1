"""Find the parts of a data matrix that are close to low rank, and prove how close."""

__version__ = "0.1.0"

import sys
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .formats.files import read_matrix
    from .formats.storage import load, save
    from .foundations.checks import LabelledMatrix
    from .foundations.results import Decomposition, Submatrix, to_frame
    from .guarantees import guarantee
    from .interface.assignment import assign
    from .interface.effects import members
    from .interface.enrichment import enrich
    from .interface.estimator import SampleAndExpand
    from .interface.imputer import LowRankImputer
    from .interface.plots import plot_block, plot_frontier, plot_matrix, plot_profiles
    from .interface.stability import stability
    from .interface.summary_figure import plot_patterns
    from .paper_method import sample_and_expand, sample_and_expand_many
    from .problem import largest_row_subset
    from .search.decompose import decompose
    from .search.find import find
    from .search.find_many import find_many
    from .search.impute import impute
    from .search.partition import partition
    from .search.seeds.stopping import plan_effort
    from .search.sweep import sweep

__all__ = [
    "Decomposition",
    "LabelledMatrix",
    "LowRankImputer",
    "SampleAndExpand",
    "Submatrix",
    "assign",
    "decompose",
    "enrich",
    "find",
    "find_many",
    "guarantee",
    "impute",
    "largest_row_subset",
    "load",
    "members",
    "partition",
    "plan_effort",
    "plot_block",
    "plot_frontier",
    "plot_matrix",
    "plot_patterns",
    "plot_profiles",
    "read_matrix",
    "sample_and_expand",
    "sample_and_expand_many",
    "save",
    "stability",
    "sweep",
    "to_frame",
]

# Names load on first use, so that the command line is ready for Ctrl-C before any slow import.
_HOMES = {
    "formats.files": "read_matrix",
    "formats.storage": "load save",
    "foundations.checks": "LabelledMatrix",
    "foundations.results": "Decomposition Submatrix to_frame",
    "guarantees": "guarantee",
    "interface.assignment": "assign",
    "interface.enrichment": "enrich",
    "interface.estimator": "SampleAndExpand",
    "interface.imputer": "LowRankImputer",
    "interface.plots": "plot_block plot_frontier plot_matrix plot_profiles",
    "interface.effects": "members",
    "interface.stability": "stability",
    "interface.summary_figure": "plot_patterns",
    "paper_method": "sample_and_expand sample_and_expand_many",
    "problem": "largest_row_subset",
    "search.decompose": "decompose",
    "search.find": "find",
    "search.find_many": "find_many",
    "search.impute": "impute",
    "search.partition": "partition",
    "search.seeds.stopping": "plan_effort",
    "search.sweep": "sweep",
}

# Pickles and installed scripts name a module, so these paths must go on resolving.
_ALIASES = {
    "results": "foundations.results",
    "checks": "foundations.checks",
    "planning": "search.seeds.stopping",
    "search.stopping": "search.seeds.stopping",
    "estimator": "interface.estimator",
    "command_line": "interface.command_line",
}


def _attribute(module: str, name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(import_module(f".{module}", __name__), name)


for _alias, _home in _ALIASES.items():
    _module = globals()[_alias] = sys.modules[f"{__name__}.{_alias}"] = ModuleType(f"{__name__}.{_alias}")
    vars(_module)["__getattr__"] = partial(_attribute, _home)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return globals().setdefault(name, _attribute(home, name))
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{__name__}.{name}"):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module 'sae_lit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
