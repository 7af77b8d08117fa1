import signal
import subprocess
import sys

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.datasets import load_digits

import sae_lit as sl
from sae_lit.experiments.metrics import f1_score
from sae_lit.experiments.synthetic import DISTRIBUTIONS, noise_matrix, plant, plant_patterns
from sae_lit.foundations.containers import as_matrix
from sae_lit.foundations.matrices import Dense
from sae_lit.foundations.results import NORMS, error_norm
from sae_lit.search.fitting.settings import STANDS_OUT
from sae_lit.search.seeds.voting import (
    _BINS,
    _SHIFTS,
    Batch,
    _cast,
    _crossings,
    _lead,
    _tally,
    _workspace,
    vote,
)

NOISY = plant((90, 70), (20, 15), relative_noise=0.03, random_state=0)


def place(block):
    return block.rows.tolist(), block.cols.tolist()


def awkward_matrix(rng, kind, rank):
    n, m = rng.integers(rank + 1, 40, 2)
    X = [
        rng.normal(size=(n, m)),
        rng.integers(0, 4, (n, m)).astype(float),
        rng.normal(size=(n, rank)) @ rng.normal(size=(rank, m)) + 0.01 * rng.normal(size=(n, m)),
        rng.exponential(size=(n, m)) * (rng.random((n, m)) < 0.4),
        np.ones((n, m)) * (rng.random((n, 1)) < 0.8),
    ][kind]
    return np.where(rng.random((n, m)) < rng.choice([0, 0.2]), np.nan, X)


@pytest.mark.parametrize("seed", range(15))
def test_no_block_exceeds_tol_or_rank(seed):
    rng, checked = np.random.default_rng(seed), 0
    for kind in range(5):
        rank, norm, scale = int(rng.integers(1, 4)), NORMS[seed % 3], 10 ** rng.uniform(-8, 8)
        X, tol = scale * awkward_matrix(rng, kind, rank), scale * 10 ** rng.uniform(-3, 0.5)
        options = {"affine": seed % 4 == 0, "effort": 0.002, "random_state": seed}
        before = X.copy()
        for block in sl.find_many(X, 2, rank, tol, norm=norm, **options):
            entries = X[np.ix_(block.rows, block.cols)]
            assert error_norm(entries - block.approximation(), norm) <= tol and block.verify(X)
            assert block.rank <= rank < min(block.shape) and block.size == np.count_nonzero(np.abs(entries) > 0)
            assert all((np.isnan(entries).mean(axis) <= 0.5).all() for axis in (0, 1))
            checked += 1
        patterns = sl.decompose(X, 2, rank, tol, **options)
        for block in patterns:
            assert error_norm((X - patterns.approximation())[np.ix_(block.rows, block.cols)], "max") <= tol
        assert np.array_equal(X, before, equal_nan=True)
    assert checked


@pytest.mark.parametrize("stored", [1, 0.65])
def test_vote_scores_against_the_plain_formula(stored):
    X = np.where(np.random.default_rng(0).random((70, 90)) < stored, NOISY.X.T.round(1), 0)
    panel, usual = as_matrix(X).panel(np.arange(70)), np.full((3, _BINS), 1e-3, np.float32)
    (workspace, _), crossings = _workspace(90, 1, False), _crossings(panel, False)
    for key in range(30):
        leaders = np.zeros((3, 1, 3))
        _tally(panel, crossings, key, 1, workspace, None, usual, np.zeros((3, _BINS), np.int32), leaders)
        scores = leaders[:, :, 0]
        count = _cast(panel, crossings, key, 0, workspace, None)
        fullest = np.array([np.bincount(workspace.bins[:count] >> shift).max() for shift in _SHIFTS])
        plain = fullest * np.log(fullest / (1e-3 * count)) - fullest + 1e-3 * count
        assert scores[0, 0] == pytest.approx(plain[0], rel=1e-4)
        assert all(score in (0, pytest.approx(best, rel=1e-4)) for score, best in zip(scores[:, 0], plain))


def test_a_planned_effort_finds_its_block_among_decoys():
    "The background repeats the block's 64 values, so tiny constant blocks make the highest peaks."
    effort = sl.plan_effort((200, 200), (8, 8)).effort
    cases = [plant((200, 200), (8, 8), random_state=seed) for seed in range(20, 45)]
    blocks = (sl.find(case.X, tol=1.5 * case.largest_noise, effort=effort, random_state=0) for case in cases)
    assert sum(block is None or block.size < 64 for block in blocks) <= 1


def test_leaders_are_the_best_distinct_scores_in_order():
    scores, leaders = np.random.default_rng(0).integers(1, 30, 60).astype(float), np.zeros((1, 5, 3))
    for draw, score in enumerate(scores):
        _lead(leaders, 0, score, draw, -draw)
    best, first = np.unique(scores, return_index=True)
    assert leaders[0].tolist() == np.column_stack([best, first, -first])[::-1][:5].tolist()


def test_votes_from_a_pool_name_the_matrix_lines():
    peak = max(vote(as_matrix(NOISY.X), Batch(1, 50, 2000, 1, False, False)), key=lambda peak: peak.score)
    assert np.isin(peak.lines, NOISY.blocks[0][1]).all()


@pytest.mark.parametrize(
    "options",
    [
        {"blocks": (10, 10)},
        {"blocks": (50, 50), "relative_noise": 0.1},
        {"shape": (1500, 40), "blocks": (60, 8), "distribution": "gamma"},
        {"shape": (40, 1500), "blocks": (8, 60), "distribution": "poisson"},
        {"shape": (150, 150), "blocks": (70, 70), "rank": 5},
    ],
)
def test_recovery(options):
    planted, rank = plant(**options, random_state=1), options.get("rank", 1)
    for tol in 1.5 * planted.largest_noise, "auto":
        assert f1_score(sl.find(planted.X, rank, tol, random_state=0), planted) > 0.95


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_noise_gives_nothing(distribution):
    X = noise_matrix((100, 100), distribution, random_state=0)
    assert sl.find(X, random_state=0) is None and not sl.decompose(X, random_state=0)


def test_zeros_give_nothing():
    for X in np.zeros((5, 5)), np.full((5, 5), np.nan), np.eye(6):
        assert sl.find(X, tol=0.1) is None and sl.find_many(X) == sl.sweep(X) == list(sl.decompose(X)) == []


def test_zeros_and_duplicates_are_ordinary():
    X = NOISY.X.copy()
    others = np.setdiff1d(np.arange(90), NOISY.blocks[0][0])
    X[others[:25]], X[others[25]], X[others[26]] = 0, 3, X[others[27]]
    assert f1_score(sl.find(X, tol=1.5 * NOISY.largest_noise, random_state=0), NOISY) > 0.95


def test_a_block_of_lower_rank_than_asked():
    planted = plant((80, 80), (30, 30), random_state=0)
    assert f1_score(sl.find(planted.X, 3, 1e-4, effort=0.05, random_state=0), planted) > 0.9


@pytest.mark.parametrize("tol", [0.2, 1.0, "auto"])
def test_scale_threads_and_container_change_nothing(tol):
    X = NOISY.X.round(1)
    block = sl.find(X, tol=tol, random_state=0)
    for scale in 1e-8, 1e8:
        assert place(sl.find(X * scale, tol=tol if tol == "auto" else tol * scale, random_state=0)) == place(
            block
        )
    assert sl.find(X, tol=tol, random_state=0, n_jobs=3) == block
    assert sl.find(scipy.sparse.coo_array(X), tol=tol, random_state=0) == block


def test_sparse_input_too_large_to_densify():
    rng = np.random.default_rng(0)
    i, j = rng.integers(20, 200_000, (2, 50_000))
    X = scipy.sparse.coo_array((rng.normal(size=50_000), (i, j)), (200_000, 200_000)).tolil()
    X[:12, :12] = np.outer(*rng.uniform(1, 2, (2, 12)))
    assert place(sl.find(X, tol=1e-6, effort=0.01, random_state=0)) == (list(range(12)),) * 2


def test_missing_entries_are_filled():
    planted = plant(blocks=(40, 40), random_state=0)
    gaps = np.random.default_rng(1).random(planted.X.shape) < 0.2
    block = sl.find(np.where(gaps, np.nan, planted.X), tol=1e-4, random_state=0)
    assert f1_score(block, planted) > 0.95 and block.size < 1400
    assert np.abs(block.approximation() - planted.X[np.ix_(block.rows, block.cols)]).max() < 1e-3
    stored = scipy.sparse.csr_array(np.where(gaps, 0, planted.X))
    same = sl.find(stored, tol=1e-4, unstored="missing", random_state=0)
    assert place(same) == place(block) and same.verify(stored)


def test_labels_are_kept():
    frame = pd.DataFrame(NOISY.X, [f"g{i // 2}" for i in range(90)], [f"s{j}" for j in range(70)])
    block = sl.find(frame, random_state=0)
    assert list(block.row_labels) == list(frame.index[block.rows])
    cells = anndata.AnnData(frame.set_axis(list(map(str, range(90)))))
    assert list(sl.find(cells, random_state=0).col_labels) == list(frame.columns[block.cols])


def test_verify_notices_other_data():
    block, X = sl.find(NOISY.X, random_state=0), NOISY.X.copy()
    X[block.rows[0], block.cols[0]] += 1
    assert not block.verify(X)


@pytest.mark.parametrize("flip", [False, True])
def test_affine(flip):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 80))
    X[:20, :15] = np.outer(rng.normal(size=20), rng.normal(size=15)) + rng.normal(size=(20, 1))
    for tol in 1e-6, "auto":
        block = sl.find(X.T if flip else X, tol=tol, affine=True, effort=0.05, random_state=0)
        assert sorted(block.shape) == [15, 20] and (block.row_offsets is None) == flip


def test_objectives_and_min_shape():
    X = plant((90, 90), [(30, 8), (8, 40)], random_state=3).X
    options = {"tol": 1e-4, "random_state": 0}
    assert sl.find(X, **options).shape[1] > 30
    assert sl.find(X, min_shape=(15, 2), **options).shape[0] > 20
    assert sl.find(X, objective=lambda block: block.shape[0], **options).shape[0] > 20
    assert sl.find(X, min_shape=(50, 50), **options) is None
    assert f1_score(sl.find(NOISY.X, tol=3.0, objective="surprise", random_state=0), NOISY) > 0.9


def test_p_value_is_the_same_for_sparse_input_and_high_on_noise():
    X, options = (
        noise_matrix((40, 40), "poisson", random_state=0),
        {"tol": 0.5, "n_permutations": 9, "effort": 0.05, "random_state": 0},
    )
    dense, sparse = (sl.find(each, **options).info["p_value"] for each in (X, scipy.sparse.csr_array(X)))
    assert dense == sparse > 0.1


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("tol", ["auto", 1e-6])
def test_a_table_of_digits(seed, tol):
    # So small a constant block is within what shuffled columns give, so without a tol it must be larger.
    side = 8 if tol == "auto" else 4
    X = np.random.default_rng(seed).integers(0, 10, (30, 30) if tol == "auto" else (12, 12))
    lower, right = range(side + 2, 2 * side + 2), range(side + 2, 2 * side + 3)
    X[:side, :side] = 5
    X[np.ix_(lower, right)] = np.outer(np.resize([1, 2, 3, 2], side), np.resize([3, 1, 2, 1, 2], side + 1))
    found = [tuple(map(set, place(block))) for block in sl.find_many(X, tol=tol, random_state=seed)]
    for rows, cols in (range(side), range(side)), (lower, right):
        assert any(set(rows) <= i and set(cols) <= j for i, j in found)


@pytest.mark.parametrize("max_overlap", [0, 0.1, 0.5])
def test_overlap_limit(max_overlap):
    rng = np.random.default_rng(0)
    X, whole = rng.normal(size=(60, 60)), np.outer(*rng.uniform(1, 2, (2, 60)))
    X[:30, :30], X[20:45, 20:45] = whole[:30, :30], whole[20:45, 20:45]
    first, second = sl.find_many(X, tol=1e-6, max_overlap=max_overlap, random_state=0)[:2]
    shared = np.isin(second.rows, first.rows).sum() * np.isin(second.cols, first.cols).sum()
    assert shared <= max_overlap * second.values.size and (second.shape == (25, 25)) == (max_overlap == 0.5)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_overlapping_patterns(distribution):
    planted = plant_patterns(5, distribution, random_state=1)
    patterns = sl.decompose(planted.X, tol=1.5 * planted.largest_noise, random_state=0)
    assert f1_score(patterns, planted) > 0.98 and patterns.verify(planted.X)


def test_decompose_chooses_among_ranks():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(70, 70))
    X[:25, :25] = rng.normal(size=(25, 2)) @ rng.normal(size=(2, 25))
    X[40:60, 40:60] = np.outer(*rng.normal(size=(2, 20)))
    patterns = sl.decompose(X, 2, [1, 2], 1e-6, effort=0.05, random_state=0)
    assert sorted((block.rank, block.shape) for block in patterns) == [(1, (20, 20)), (2, (25, 25))]


@pytest.mark.parametrize("norm", NORMS)
def test_sweep_is_a_frontier(norm):
    frontier = sl.sweep(NOISY.X, norm=norm, random_state=0)
    assert len(frontier) > 10 and frontier[-1].shape == NOISY.X.shape
    assert all(a.size < b.size and a.error(norm) < b.error(norm) for a, b in zip(frontier, frontier[1:]))
    assert max(f1_score(block, NOISY) for block in frontier) > 0.9


def test_time_limit_and_progress(capsys):
    X = noise_matrix((300, 300), random_state=0)
    sl.find(X[:20], 3, 0.1, effort=0.01)  # compiles
    block = sl.find(X, 3, 0.1, effort=1e6, time_limit=3, progress=True, random_state=0)
    assert (
        block.info["stopped"] == "time_limit" and block.max_error <= 0.1 and "find: " in capsys.readouterr().err
    )
    with pytest.warns(RuntimeWarning, match="time_limit"):
        assert sl.find(X, time_limit=1e-9) is None


def test_ctrl_c_stops_a_search():
    script = (
        "import signal, numpy as np, sae_lit as sl; signal.signal(2, signal.default_int_handler);"
        "X = np.random.default_rng(0).normal(size=(300, 300));"
        "from sae_lit.foundations.running import Runner; Runner.report = lambda *_, **__: print(flush=True);"
        "sl.find(X, 3, 0.1, effort=1e6, n_jobs=2)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as search:
        try:
            search.stdout.readline()
            search.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in search.communicate(timeout=120)[1]
        finally:
            search.kill()


@pytest.mark.parametrize("distribution", ["normal", "uniform"])
def test_auto_never_copies_a_large_matrix_of_noise(distribution, monkeypatch):
    X, largest = noise_matrix((3000, 1500), distribution, random_state=0), [0]
    take = Dense.take

    def watched(self, rows, cols):
        largest[0] = max(largest[0], len(rows) * len(cols))
        return take(self, rows, cols)

    monkeypatch.setattr(Dense, "take", watched)
    assert sl.find(X, effort=0.05, random_state=0) is None
    assert 0 < largest[0] < X.size / 3


def test_a_huge_rough_block_of_noise_does_not_stand_out():
    X = noise_matrix((1500, 1500), "uniform", random_state=0)
    block = sl.find(X, tol=0.6, effort=0.01, random_state=0)
    assert block.size > 10**6 and block.info["surprise"] < STANDS_OUT


@pytest.mark.parametrize("seed", range(4))
def test_a_constant_block_of_a_common_value_stands_out(seed):
    rng = np.random.default_rng(seed)
    X = rng.choice(17, (600, 40), p=np.r_[0.4, np.full(15, 0.03), 0.15])
    X[:40, :8] = 16
    block = sl.find(X, effort=0.2, random_state=seed)
    assert np.sum(block.rows < 40) >= 36 and np.sum(block.cols < 8) >= 7 and block.shape[0] < 60


def test_the_first_patterns_in_the_digits_pick_out_digits():
    X, digit = load_digits(return_X_y=True)
    blocks = sl.find_many(X, 6, effort=0.05, random_state=0)
    purity = max(np.bincount(digit[block.rows]).max() / len(block.rows) for block in blocks)
    assert purity > 0.3  # 0.1 by chance


@pytest.mark.parametrize("seed", range(3))
def test_blocks_of_ones_in_presence_data(seed):
    rng = np.random.default_rng(seed)
    X, wide = rng.random((100, 40)) < 0.05, rng.random((500, 300)) < 0.01
    for noise in X, wide, rng.random((80, 80)) < 0.5:
        assert sl.find(noise, effort=0.1, random_state=seed) is None
    X[:40, :20] = X[70:, 25:] = wide[:30, :30] = True
    assert sorted(block.shape for block in sl.find_many(X, effort=0.1, random_state=seed)) == [
        (30, 15),
        (40, 20),
    ]
    assert sl.find(wide, random_state=seed).shape == (30, 30)
