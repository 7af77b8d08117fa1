"""Find the parts of a data matrix that are close to low rank, and prove how close."""

__version__ = "0.1.0"

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from .formats.storage import load, save
from .foundations.checks import LabelledMatrix
from .foundations.results import Decomposition, Submatrix, to_frame
from .guarantees import guarantee
from .paper_method import sample_and_expand, sample_and_expand_many
from .problem import largest_row_subset
from .search.decompose import decompose
from .search.find import find
from .search.find_many import find_many
from .search.stopping import plan_effort
from .search.sweep import sweep

if TYPE_CHECKING:
    from .formats.files import read_matrix
    from .interface.estimator import SampleAndExpand
    from .interface.plots import plot_block, plot_frontier, plot_matrix, plot_profiles

__all__ = [
    "Decomposition",
    "LabelledMatrix",
    "SampleAndExpand",
    "Submatrix",
    "decompose",
    "find",
    "find_many",
    "guarantee",
    "largest_row_subset",
    "load",
    "plan_effort",
    "plot_block",
    "plot_frontier",
    "plot_matrix",
    "plot_profiles",
    "read_matrix",
    "sample_and_expand",
    "sample_and_expand_many",
    "save",
    "sweep",
    "to_frame",
]

# These bring in matplotlib, scikit-learn or SciPy's readers, so they load on first use.
_LAZY = {"SampleAndExpand": "interface.estimator", "read_matrix": "formats.files"}

# Pickles and installed scripts name a module, so these paths must go on resolving.
_ALIASES = {
    "results": "foundations.results",
    "checks": "foundations.checks",
    "planning": "search.stopping",
    "estimator": "interface.estimator",
    "command_line": "interface.command_line",
}


def _attribute(module: str, name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(import_module(f".{module}", __name__), name)


for _alias, _home in _ALIASES.items():
    _module = sys.modules[f"{__name__}.{_alias}"] = ModuleType(f"{__name__}.{_alias}")
    vars(_module)["__getattr__"] = partial(_attribute, _home)


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'sae_lit' has no attribute {name!r}")
    return _attribute(_LAZY.get(name, "interface.plots"), name)


def __dir__() -> list[str]:
    return __all__
