"""What makes the default call quick must not change its answer."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
from threadpoolctl import threadpool_info, threadpool_limits

import sae_lit as sl
from sae_lit.experiments import noisy
from sae_lit.foundations.containers import as_matrix
from sae_lit.foundations.threads import in_threads, until, using_threads

CELLS = noisy.cell_counts(0, (1500, 800))
QUICK = {"effort": 0.02, "random_state": 0}


def test_threads_and_mapped_files_give_the_same_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr("sae_lit.search.layers.reading.BATCH_ENTRIES", 2**14)
    np.save(tmp_path / "X.npy", CELLS.X.toarray())
    blocks = sl.find_many(CELLS.X, 3, **QUICK)
    assert len(blocks) == 3 and sl.find_many(CELLS.X, 3, n_jobs=3, **QUICK) == blocks
    assert sl.find_many(np.load(tmp_path / "X.npy", mmap_mode="r"), 3, **QUICK) == blocks


@pytest.mark.parametrize("layout", ["csr", "csc"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int8])
def test_sparse_input_is_shared_and_left_alone(layout, dtype):
    X, rng = CELLS.X.asformat(layout).astype(dtype), np.random.default_rng(0)
    for array in X.data, X.indices, X.indptr:
        array.flags.writeable = False
    matrix, dense = as_matrix(X), X.toarray()
    assert np.shares_memory((matrix.by_row if layout == "csr" else matrix.by_col).indices, X.indices)
    for a, b in (1200, 3), (3, 700), (40, 40):
        rows, cols = (np.sort(rng.choice(side, count, replace=False)) for side, count in zip(X.shape, (a, b)))
        assert np.array_equal(matrix.take(rows, cols), dense[np.ix_(rows, cols)])
        enough = (dense[:, cols] != 0).sum(axis=1) >= max(1, 0.05 * b)
        assert np.array_equal(matrix.rows_touching(cols, 0.05), np.flatnonzero(enough))
    np.testing.assert_equal(tuple(matrix.panel(rows)), tuple(as_matrix(dense).panel(rows)))


def test_repeated_sparse_entries_are_summed_in_a_copy():
    X = scipy.sparse.csr_array((np.array([100, 100, 1], np.int8), [1, 1, 0], [0, 2, 3]), (2, 2))
    assert as_matrix(X).take(np.arange(2), np.arange(2)).tolist() == [[0, 200], [1, 0]] and X.nnz == 3


@pytest.mark.parametrize("seed", range(2))
def test_a_small_tight_block_beside_strong_layers(seed):
    X = (rng := np.random.default_rng(seed)).normal(size=(400, 80))
    X[:60, :20] += 2
    X[100:160, 30:50] -= 2
    X[300:308, 60:68] = np.outer(*rng.uniform(0.5, 1, (2, 8)) * rng.choice([-1, 1], (2, 8)))
    blocks = sl.find_many(X, 4, random_state=seed)
    assert sorted(block.info["kind"] for block in blocks) == ["layer", "layer", "tight"]
    assert (8, 8) in [block.shape for block in blocks]


def test_the_progress_bar_names_the_best_block(capsys):
    block = sl.find(noisy.raised_counts(0).X, progress=True, **QUICK)
    assert "best so far {}×{}".format(*block.shape) in capsys.readouterr().err


@pytest.mark.parametrize("n_threads", [1, 3])
def test_errors_and_deadlines_reach_the_caller(n_threads):
    done = []
    with using_threads(n_threads):
        with pytest.raises(ZeroDivisionError):
            in_threads(lambda part: 1 / part, [3, 2, 1, 0, 4])
        with until(0):
            done += in_threads(abs, range(9))
        assert not done and in_threads(abs, range(-2, 1)) == [2, 1, 0]


def test_blas_gets_its_threads_back_whichever_search_ends_last():
    first, second = using_threads(1), using_threads(1)
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as other:
        before = threadpool_info()
        first.__enter__()
        other.submit(second.__enter__).result()
        assert min(each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas") == 1
        first.__exit__(None, None, None)
        other.submit(second.__exit__, None, None, None).result()
        assert threadpool_info() == before


def test_asking_for_more_layers_leaves_the_first_as_they_were():
    X = np.random.default_rng(0).normal(size=(700, 100))
    for k, n_rows in enumerate([80] * 6 + [20, 14]):
        X[80 * k : 80 * k + n_rows, 10 * k : 10 * k + 10] += 3
    few = sl.find_many(X, 5, **QUICK)
    many = sl.find_many(X, 9, **QUICK)
    assert sorted(block.cols.tolist() for block in many) == np.arange(80).reshape(8, 10).tolist()
    assert [block.rows.tolist() for block in few] == [block.rows.tolist() for block in many[:5]]


@pytest.mark.parametrize("layout", ["csr", "csc"])
@pytest.mark.parametrize(
    "search", [sl.find, sl.find_many, sl.decompose, sl.sweep, sl.sample_and_expand, sl.sample_and_expand_many]
)
def test_a_search_that_is_out_of_time_does_not_transpose(search, layout, monkeypatch):
    X, transposed = CELLS.X.asformat(layout), []
    monkeypatch.setattr(scipy.sparse.csc_array, "tocsr", transposed.append)
    with pytest.warns(RuntimeWarning, match="time_limit"):
        assert not search(X, time_limit=1e-9)
    assert not transposed
