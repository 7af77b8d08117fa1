# The public names. lazy-loader reads this file too.
from . import bounds as bounds
from . import guarantees as guarantees
from . import probability as probability
from .formats.files import read_matrix as read_matrix
from .formats.storage import load as load
from .formats.storage import save as save
from .foundations.containers import LabelledMatrix as LabelledMatrix
from .foundations.results import Decomposition as Decomposition
from .foundations.results import Submatrix as Submatrix
from .foundations.results import to_frame as to_frame
from .guarantees import guarantee as guarantee
from .interface.assignment import assign as assign
from .interface.effects import members as members
from .interface.enrichment import enrich as enrich
from .interface.estimator import SampleAndExpand as SampleAndExpand
from .interface.imputer import LowRankImputer as LowRankImputer
from .interface.markers import markers as markers
from .interface.plots import plot_block as plot_block
from .interface.plots import plot_frontier as plot_frontier
from .interface.plots import plot_matrix as plot_matrix
from .interface.plots import plot_profiles as plot_profiles
from .interface.stability import stability as stability
from .interface.summary_figure import plot_patterns as plot_patterns
from .interface.violations import violations as violations
from .paper_method import sample_and_expand as sample_and_expand
from .paper_method import sample_and_expand_many as sample_and_expand_many
from .problem import largest_row_subset as largest_row_subset
from .search.decompose import decompose as decompose
from .search.find import find as find
from .search.find_laws import find_laws as find_laws
from .search.find_many import find_many as find_many
from .search.impute import impute as impute
from .search.partition import partition as partition
from .search.seeds.stopping import plan_effort as plan_effort
from .search.sweep import sweep as sweep

__version__: str
