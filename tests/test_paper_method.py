import sys
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse

import sae_lit as sl
from sae_lit.biclique import exact_biclique
from sae_lit.experiments.datasets import load_dataset
from sae_lit.experiments.metrics import f1_score
from sae_lit.experiments.synthetic import plant
from sae_lit.foundations.containers import as_matrix
from sae_lit.heuristics import find_biclique
from sae_lit.rank_one import plain_indicator, plain_window, rank_one_indicator
from sae_lit.seeding import sample_squares

PLANTED = plant((60, 45), (25, 20), random_state=0)
SEARCHES = [sl.sample_and_expand, sl.sample_and_expand_many, sl.find, sl.find_many, sl.decompose, sl.sweep]


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize(
    ("X", "options", "cause"),
    [
        (np.ones(5), {}, "2-D"),
        (np.ones((3, 3, 3, 3)), {}, "2-D"),
        ([[1, 2], [3]], {}, "equal length"),
        (np.ones((1, 5)), {}, "too small"),
        ([[1, np.inf], [1, 1]], {}, "infinite"),
        ([["a", "b"], ["c", "d"]], {}, "numeric"),
        (np.ones((3, 3), complex), {}, "real"),
        (np.ones((3, 3)), {"rank": 0}, "rank"),
        (np.ones((3, 3)), {"rank": 1.5}, "rank"),
        (np.ones((3, 3)), {"rank": 3}, "too small for rank 3"),
        (np.ones((3, 3)), {"random_state": -1}, "random_state"),
        (np.ones((3, 3)), {"n_jobs": 0}, "n_jobs"),
        (np.ones((3, 3)), {"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_input_names_its_cause(search, X, options, cause):
    with pytest.raises(ValueError, match=cause):
        search(X, **options)


@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf, "small", None, True])
def test_bad_tolerance(value):
    for search, name in (sl.sample_and_expand, "delta"), (sl.find, "tol"), (sl.largest_row_subset, "tol"):
        with pytest.raises(ValueError, match=name):
            search(PLANTED.X, **{name: value})


def test_missing_values_point_to_find():
    with pytest.raises(ValueError, match="use find"):
        sl.sample_and_expand([[1, np.nan], [1, 1]])


@pytest.mark.parametrize(
    "convert", [np.float32, np.asfortranarray, scipy.sparse.csc_array, lambda X: (X * 1e6).astype(int)]
)
def test_kinds_of_array(convert):
    X = convert(PLANTED.X)
    if isinstance(X, np.ndarray):
        X.flags.writeable = False
    for block in sl.sample_and_expand(X, random_state=0), sl.find(X, random_state=0):
        assert f1_score(block, PLANTED) > 0.9 and block.verify(X)


@pytest.mark.parametrize("seed", range(40))
def test_exact_biclique_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    graph, least = rng.random((rng.integers(2, 11), rng.integers(2, 150))) < rng.random(), seed % 3 + 1
    subsets = (rows for size in range(least, len(graph) + 1) for rows in combinations(graph, size))
    best = max((len(rows) * b for rows in subsets if (b := np.all(rows, 0).sum()) >= least), default=0)
    for side in graph, graph.T:
        rows, cols, proven = exact_biclique(side, least)
        assert proven and len(rows) * len(cols) == best and side[np.ix_(rows, cols)].all()


@pytest.mark.parametrize(
    "solver", ["greedy", "spectral", "sampling", "densest", lambda graph: map(range, graph.shape)]
)
def test_heuristics_give_true_bicliques(solver):
    rng = np.random.default_rng(0)
    for density in 0, 0.1, 0.5, 0.9, 1:
        graph = rng.random(rng.integers(2, 30, 2)) < density
        rows, cols, proven = find_biclique(graph, solver, 2)
        assert graph[np.ix_(rows, cols)].all() and not proven
    assert f1_score(sl.sample_and_expand(PLANTED.X, biclique=solver, random_state=0), PLANTED) > 0.9


@pytest.mark.parametrize(
    ("module", "message"), [(None, "github.com/wonghang"), (SimpleNamespace(), "unrelated")]
)
def test_pymbc_missing_or_unrelated(module, message, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymbc", module)
    with pytest.raises(ImportError, match=message):
        sl.sample_and_expand(PLANTED.X, biclique="pymbc")


def test_pymbc_adapter_retries_a_thin_answer(monkeypatch):
    answers = iter([([0], [0, 1, 2]), ([0, 1], [0, 1])])
    monkeypatch.setitem(sys.modules, "pymbc", SimpleNamespace(maximum_biclique_search=lambda *_: next(answers)))
    rows, cols, _ = find_biclique(np.array([[1, 1, 1], [1, 1, 0]], bool), "pymbc", 2)
    assert rows.tolist() == cols.tolist() == [0, 1]


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_sampled_determinants_against_numpy(rank):
    rows, cols, sizes = sample_squares(as_matrix(PLANTED.X), rank, 5, 200)
    assert np.allclose(sizes, [abs(np.linalg.det(PLANTED.X[np.ix_(i, j)])) for i, j in zip(rows.T, cols.T)])
    assert (np.diff(np.sort(rows, axis=0), axis=0) > 0).all()


@pytest.mark.parametrize("seed", range(10))
def test_indicator_against_the_plain_version(seed):
    # Each line's near ratios lie on one side of the anchor's, so no two windows tie.
    rng = np.random.default_rng(seed)
    u, v = rng.uniform(1, 2, 70), rng.uniform(1, 2, 130) * (rng.random(130) < 0.9)
    v[0] = 1
    X = np.outer(u, v)
    X[1:, 1:] += rng.exponential(0.1, (69, 129))
    assert np.array_equal(rank_one_indicator(X, 0, 0, 0.05), plain_indicator(X, 0, 0, 0.05))


def test_indicator_keeps_the_fullest_window():
    for ratios in np.random.default_rng(0).normal(size=(50, 300)):
        X = np.array([np.full(300, 1e-3), 1e-3 * ratios]) * np.r_[1e6, np.ones(299)]  # columns never object
        assert rank_one_indicator(X, 0, 0, 0.5)[1].sum() == plain_window(ratios, 0, 0.5).sum()


@pytest.mark.parametrize("rank", [1, 2])
def test_zeros_and_constants(rank):
    assert sl.sample_and_expand(np.zeros((9, 9)), rank) is None
    assert sl.sample_and_expand(np.full((9, 7), 3), rank, random_state=0).shape == (9, 7)
    X = np.zeros((40, 40))
    X[:8, :8] = np.outer(np.arange(1, 9), np.arange(2, 10))
    assert sl.sample_and_expand(X, rank, random_state=0).shape == (8, 8)


def test_rank_two_on_a_wide_matrix():
    planted = plant((40, 90), (25, 50), rank=2, random_state=0)
    block = sl.sample_and_expand(planted.X, 2, random_state=0)
    assert f1_score(block, planted) > 0.95 and block.max_error <= 0.05


def test_a_photograph_ends_on_its_budget():
    photo, starts = load_dataset("china"), []
    sl.sample_and_expand(photo, n_init=4, random_state=0, objective=lambda block: starts.append(block) or 0)
    assert all(block.verify(photo) for block in starts)
    assert not all(block.info["proven_optimal"] for block in starts)


def test_a_search_cut_off_with_nothing_says_so():
    with pytest.warns(RuntimeWarning, match="time_limit"):
        assert sl.sample_and_expand(np.random.default_rng(0).random((30, 30)), time_limit=1e-9) is None
