"""The search with no tolerance: backgrounds, layers and outliers."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import sae_lit as sl
from sae_lit.experiments import noisy
from sae_lit.experiments.metrics import consensus, f1_score
from sae_lit.experiments.noisy_designs import ONE_BLOCK
from sae_lit.experiments.synthetic import Planted, plant
from sae_lit.foundations.containers import as_matrix
from sae_lit.foundations.matrices import Sparse
from sae_lit.foundations.results import NORMS, error_norm
from sae_lit.search.layers.reading import readings_of
from sae_lit.search.layers.settings import BACKGROUNDS
from sae_lit.search.permutations import shuffled

QUICK = {"effort": 0.05, "random_state": 0}
COUNTS = noisy.raised_counts(0)


def places(blocks):
    return [(block.rows.tolist(), block.cols.tolist()) for block in blocks]


def with_wild_cells(seed, share=0.04):
    planted = plant((90, 80), (40, 40), relative_noise=0.02, random_state=(rng := np.random.default_rng(seed)))
    wild = rng.random((90, 80)) < share
    planted.X[wild] = rng.choice([-1, 1], wild.sum()) * 10 ** rng.uniform(1, 5, wild.sum())
    return planted, wild


@pytest.mark.parametrize("case", [case for case in ONE_BLOCK if "30%" not in case])  # those need a tol
def test_one_block_either_way_round(case):
    planted, options = ONE_BLOCK[case](1), {"affine": "affine" in case, "effort": 0.3, "random_state": 0}
    block, turned = sl.find(planted.X, **options), sl.find(planted.X.T, **options)
    assert f1_score(block, planted) > 0.85 and block.verify(planted.X) and not len(block.outliers)
    assert f1_score(turned, Planted(planted.X.T, [planted.blocks[0][::-1]], 0)) > 0.85
    assert (
        block.info["kind"]
        == turned.info["kind"]
        == ("layer" if "raised" in case or "counts" in case else "tight")
    )


def test_noise_on_a_lattice_does_not_cost_a_block_its_lines():
    planted = plant(blocks=(75, 75), distribution="poisson", relative_noise=0.1, random_state=2)
    assert f1_score(sl.find(planted.X, **QUICK), planted) > 0.98


@pytest.mark.parametrize("search", [sl.find_many, sl.decompose])
def test_a_layer_beats_a_tight_twin_that_saves_less(search):
    X, [(rows, cols)], _ = noisy.raised_block(0)
    # Rows near zero fit any rank-1 block with a weight near zero, so a tight fit would take them in.
    X[np.ix_(np.setdiff1d(range(60), rows)[:6], cols)] *= 0.7
    assert places(search(X, random_state=0)) == [(rows.tolist(), cols.tolist())]


@pytest.mark.parametrize("search", [sl.find_many, sl.decompose])
@pytest.mark.parametrize(
    ("make", "count", "least"), [(noisy.noisy_layers, 13, 0.65), (noisy.biclusters, 7, 0.98)]
)
def test_several_layers(search, make, count, least):
    scores = []
    for planted in map(make, range(3)):
        found = search(planted.X, count, **QUICK)
        scores.append(consensus(places(found), planted))
        assert all(block.verify(planted.X) for block in found)
        if search is sl.decompose:
            assert found.verify(planted.X) and found.max_error <= found.info["tol_met"]
    assert np.mean(scores) > least


def test_sparse_counts_stay_sparse(monkeypatch):
    planted, largest, take = noisy.cell_counts(0, (2000, 1500)), [0], Sparse.take

    def watched(self, rows, cols):
        largest[0] = max(largest[0], len(rows) * len(cols))
        return take(self, rows, cols)

    monkeypatch.setattr(Sparse, "take", watched)
    assert consensus(places(sl.find_many(planted.X, 8, **QUICK)), planted) > 0.75
    assert 0 < largest[0] < 2000 * 1500 / 5


@pytest.mark.parametrize("case", noisy.UNEVEN_NOISE)
def test_uneven_noise_has_no_parts(case):
    for seed, shape in enumerate([(200, 50), (60, 150)]):
        block = sl.find(noisy.UNEVEN_NOISE[case](np.random.default_rng(seed), *shape), **QUICK)
        assert block is None or block.shape == shape


@pytest.mark.parametrize("noise", [0, 1e-6, 0.01, 0.1])
@pytest.mark.parametrize("signed", [False, True])
def test_a_low_rank_matrix_comes_back_whole(noise, signed):
    rng = np.random.default_rng(0)
    left, right = (rng.normal(size=side) if signed else rng.uniform(1, 3, side) for side in (80, 50))
    X = np.outer(left, right) + noise * rng.normal(size=(80, 50))
    for search in sl.find_many, sl.decompose:
        assert [block.shape for block in search(X, **QUICK)] == [(80, 50)]


def test_the_background_is_the_users_to_choose():
    X = np.random.default_rng(0).normal(size=(100, 60))
    X[:, :15] += 3  # whole samples, which is no pattern if samples have levels of their own
    for data, kind in (X, "rows"), (X.T, "columns"), (X, "pooled"):
        block = sl.find(data, background=kind, **QUICK)
        assert (block.rows if kind == "columns" else block.cols).tolist() == list(range(15))
        assert block.info["background"] == kind
    assert all(sl.find(X, background=kind, **QUICK) is None for kind in ("both", "auto"))


def test_a_layer_with_both_signs_on_both_sides():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 100))
    X[:40, :20] += np.outer(*(rng.choice([-1.6, 1.6], side) for side in (40, 20)))
    [block] = sl.find_many(X, **QUICK)
    assert f1_score(block, Planted(X, [(np.arange(40), np.arange(20))], 0)) > 0.95


@pytest.mark.parametrize("share", [0.2, 0.6])
def test_layers_with_gaps(share):
    X = np.random.default_rng(0).normal(size=(300, 120))
    X[:50, :30] += 3
    X[np.random.default_rng(1).random(X.shape) < share] = np.nan
    block = sl.find(X, min_observed=0.2, **QUICK)
    assert f1_score(block, Planted(X, [(np.arange(50), np.arange(30))], 0)) > 0.9
    stored = scipy.sparse.csr_array(np.nan_to_num(X))
    assert places([sl.find(stored, unstored="missing", min_observed=0.2, **QUICK)]) == places([block])
    if strict := sl.find(X, **QUICK):
        assert all(np.isnan(strict.values).mean(axis).max() <= 0.5 for axis in (0, 1))


def test_a_layer_is_the_same_however_it_is_searched(monkeypatch):
    block = sl.find(COUNTS.X, **QUICK)
    assert sl.find(COUNTS.X, n_jobs=2, **QUICK) == sl.find(scipy.sparse.csr_array(COUNTS.X), **QUICK) == block
    assert places(sl.find_many(COUNTS.X * 1e-9, **QUICK)) == places([block])
    assert places([sl.find(da.from_array(COUNTS.X, chunks=200), effort=0.001, random_state=0)]) == places(
        [block]
    )
    assert sl.find(COUNTS.X, rank=2, effort=0.01, random_state=0).rank == 2
    assert sl.find(COUNTS.X, min_shape=(100, 50), **QUICK) is None


def test_rows_in_later_batches_join_a_layer(monkeypatch):
    X = np.random.default_rng(0).normal(size=(3000, 50))
    X[::15, :10] += 3
    monkeypatch.setattr("sae_lit.search.layers.reading.BATCH_ENTRIES", 40_000)
    assert f1_score(sl.find(X, **QUICK), Planted(X, [(np.arange(0, 3000, 15), np.arange(10))], 0)) > 0.98


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("search", [sl.find_many, sl.decompose])
@pytest.mark.parametrize("given", [False, True])
def test_outliers_are_listed_and_limited(norm, search, given):
    planted, wild = with_wild_cells(NORMS.index(norm))
    norm = "max" if search is sl.decompose else norm
    tol = planted.largest_noise * {"max": 1.5, "fro": 15, "spectral": 5}[norm]
    options = QUICK | ({} if search is sl.decompose else {"norm": norm})
    result = search(planted.X, 1, tol=tol if given else "auto", outliers=0.2, **options)
    [block], aside = result, np.zeros(wild.shape, bool)
    aside[*block.outliers.T] = True
    cells = np.ix_(block.rows, block.cols)
    assert f1_score(block, planted) > 0.97 and block.verify(planted.X) and aside[cells][wild[cells]].all()
    assert (
        all(aside[cells].mean(axis).max() <= 0.2 for axis in (0, 1)) and aside.sum() < 1.1 * wild[cells].sum()
    )
    error = error_norm(np.where(aside[cells], np.nan, planted.X[cells] - block.approximation()), norm)
    assert error == pytest.approx(block.error(norm)) and error <= tol
    assert block.to_frame().outlier.sum() == len(block.outliers)
    assert search is sl.find_many or (result.verify(planted.X) and result.max_error == pytest.approx(error))


def test_errors_cover_wild_cells_unless_there_is_room():
    planted, _ = with_wild_cells(0)
    for share in 0, 0.03:
        block = sl.find(planted.X, outliers=share, **QUICK)
        assert f1_score(block, planted) > 0.97 and block.max_error > 10 and block.verify(planted.X)
        assert np.bincount(block.outliers[:, 0], minlength=1).max() == int(share * 40)


def test_verify_ignores_outliers_alone():
    X = with_wild_cells(0)[0].X
    block = sl.find(X, outliers=0.2, **QUICK)
    X[*block.outliers[0]] += 1e6
    assert block.verify(X) and not block.with_info(outliers=0.01).verify(X)
    X[np.ix_(block.rows[:1], block.cols)] += 1
    assert not block.verify(X)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outliers": 0.5}, "under 0.5"),
        ({"outliers": "few"}, "outliers"),
        ({"background": "cells"}, "'pooled'"),
    ],
)
@pytest.mark.parametrize("search", [sl.find, sl.find_many, sl.decompose])
def test_bad_options(search, options, message):
    with pytest.raises(ValueError, match=message):
        search(np.eye(4), **options)


@pytest.mark.parametrize("kind", BACKGROUNDS)
@pytest.mark.parametrize("case", ["counts", "sparse counts", "ratings"])
def test_a_shuffle_keeps_what_its_background_knows(kind, case):
    X = noisy.UNEVEN_NOISE[case](np.random.default_rng(0), 80, 50)
    reading = next(readings_of(as_matrix(X), kind, axis={"rows": 1, "columns": 0}.get(kind)))
    copy = shuffled(as_matrix(X), reading, 1).take(np.arange(80), np.arange(50))
    kept = {
        axis for axis in (None, 0, 1) if np.array_equal(np.sort(X, axis), np.sort(copy, axis), equal_nan=True)
    }
    assert (
        kept
        in {"pooled": [{None}], "rows": [{None, 1}], "columns": [{None, 0}], "both": [{None, 0}, {None, 1}]}[
            kind
        ]
    )


def test_p_values_follow_the_background():
    assert sl.find(COUNTS.X, n_permutations=4, **QUICK).info["p_value"] == 0.2
    X = np.random.default_rng(0).normal(size=(60, 40))
    X[:15] *= 0.05
    p_values = [
        sl.find(X, tol=0.2, background=kind, n_permutations=9, **QUICK).info["p_value"]
        for kind in ("pooled", "auto")
    ]
    assert p_values[0] == 0.1 < p_values[1]


@pytest.mark.parametrize("X", [COUNTS.X, with_wild_cells(0)[0].X], ids=["layer", "tight"])
def test_a_saved_block_keeps_its_rules(X, tmp_path):
    block = sl.find(pd.DataFrame(X).add_prefix("s"), outliers=0.1, **QUICK)
    sl.save(block, tmp_path / "block")
    back = sl.load(tmp_path / "block")
    assert back == block
    for axis in "rows", "cols":
        frame = pd.DataFrame(X).add_prefix("s")
        assert sl.assign(back, frame, axis).equals(sl.assign(block, frame, axis))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.filterwarnings("error")
def test_awkward_input_gives_verified_blocks(seed):
    rng = np.random.default_rng(seed)
    for make in noisy.UNEVEN_NOISE.values():
        n, m = rng.integers(3, rng.choice([8, 50]), 2)
        X = make(rng, n, m) * 10 ** rng.uniform(-30, 30)
        X[: n // 2, : m // 2] += rng.choice([0, 5]) * np.nanmax(np.abs(X), initial=0)
        X[rng.integers(n)], X[:, rng.integers(m)] = rng.choice([0, np.nan, X[0, 0]], 2)
        X[rng.random((n, m)) < rng.choice([0, 0, 0.3, 0.7])] = rng.choice([0, np.nan])
        options = {
            "background": rng.choice(["auto", *BACKGROUNDS]),
            "outliers": rng.choice([0, 0.2]),
            "affine": seed % 4 == 0,
        }
        before, search = X.copy(), [sl.find_many, sl.decompose][seed % 2]
        for block in search(X, 2, 1 + seed % 3 // 2, effort=0.001, random_state=seed, **options):
            assert block.verify(X) and all(np.isnan(block.values).mean(axis).max() <= 0.5 for axis in (0, 1))
        assert np.array_equal(X, before, equal_nan=True)


@pytest.mark.parametrize("flipped", [False, True])
def test_rows_on_a_few_rays_give_a_block_for_each_ray(flipped):
    rng = np.random.default_rng(0)
    ray = rng.choice(3, 600, p=[0.5, 0.3, 0.2])
    X = rng.uniform(0.2, 1, (3, 40))[ray] * rng.uniform(0.4, 1, (600, 1)) + rng.normal(0, 0.005, (600, 40))
    blocks = sl.find_many(X.T if flipped else X, random_state=0)
    found = [set(ray[block.cols if flipped else block.rows]) for block in blocks]
    assert sorted(map(sorted, found)) == [[0], [1], [2]] and sum(each.size for each in blocks) >= 0.95 * X.size


@pytest.mark.parametrize("seed", range(2))
def test_a_raised_block_with_the_noise_around_it_is_no_cluster(seed):
    "Beside a very high block, the rest of its columns is plain noise, and must not join it or pass as tight."
    X, rows = np.random.default_rng(seed).normal(size=(200, 100)), np.arange(200)
    truth = [(rows[:30], np.arange(15)), (rows[30:70], np.arange(15, 40))]
    for (i, j), height in zip(truth, (15, 4)):
        X[np.ix_(i, j)] += height
    found = sl.decompose(X, 2, random_state=seed)
    assert consensus([(each.rows, each.cols) for each in found], Planted(X, truth, np.nan)) == 1
