"""Find the parts of a data matrix that are close to low rank, and prove how close."""

__version__ = "0.1.0"

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .checks import LabelledMatrix
from .search.decomposition import decompose
from .search.finding import find
from .search.frontier import sweep
from .guarantees import guarantee
from .paper_method import sample_and_expand, sample_and_expand_many
from .search.patterns import find_many
from .search.planning import plan_effort
from .problem import largest_row_subset
from .results import Decomposition, Submatrix, to_frame
from .storage import load, save

if TYPE_CHECKING:
    from .estimator import SampleAndExpand
    from .files import read_matrix
    from .plots import plot_block, plot_frontier, plot_matrix, plot_profiles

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


def __getattr__(name: str) -> Any:
    # These bring in matplotlib, scikit-learn or SciPy's readers, so they load on first use.
    if name not in __all__:
        raise AttributeError(f"module 'sae_lit' has no attribute {name!r}")
    module = {"SampleAndExpand": "estimator", "read_matrix": "files"}.get(name, "plots")
    return getattr(import_module(f".{module}", __name__), name)


def __dir__() -> list[str]:
    return __all__
