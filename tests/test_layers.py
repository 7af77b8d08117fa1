"""The model behind layers: what it finds, what it leaves alone, and what a list of patterns says of itself."""

import json

import numpy as np
import pytest
import scipy.sparse

import sae_lit as sl
from sae_lit.experiments import noisy
from sae_lit.experiments.metrics import consensus
from sae_lit.foundations.containers import as_matrix
from sae_lit.foundations.running import Runner
from sae_lit.interface.command_line import main
from sae_lit.search.fitting.fits import fresh_fit
from sae_lit.search.layers.grouping import grouping_of
from sae_lit.search.layers.reading import batches_of, readings_of, reference_of
from sae_lit.search.merging import _beside
from sae_lit.search.question import ask
from sae_lit.search.within.ties import Tied

QUICK = {"effort": 0.02, "random_state": 0}


def places(blocks):
    return [(block.rows.tolist(), block.cols.tolist()) for block in blocks]


def counts_in_classes(sizes, seed=0, n_genes=800):
    "Each class has its own 60 genes raised fourfold. Depths differ severalfold."
    rng, classes = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    means = np.outer(rng.lognormal(2, 1.2, n_genes), rng.lognormal(0, 0.5, len(classes)))
    means[np.arange(n_genes)[:, None] // 60 == classes] *= 4
    return rng.negative_binomial(10, 10 / (10 + means)), classes


@pytest.mark.parametrize("seed", range(4))
def test_four_samples_against_four(seed):
    X, _ = counts_in_classes([4, 4], seed, n_genes=300)
    blocks = sl.find_many(X, 2, **QUICK)
    assert any(block.cols.tolist() in ([0, 1, 2, 3], [4, 5, 6, 7]) and block.verify(X) for block in blocks)


def test_the_two_sides_of_a_split_name_each_other():
    blocks = sl.find_many(counts_in_classes([20, 20])[0], **QUICK)
    assert sorted(block.cols.tolist() for block in blocks) == np.arange(40).reshape(2, 20).tolist()
    assert [block.info["complement"] for block in blocks] == [2, 1] and "other side" in blocks[0]._repr_html_()


@pytest.mark.parametrize("search", [sl.find_many, sl.decompose])
def test_auto_returns_all_and_a_short_list_says_so(search, tmp_path):
    X, classes = counts_in_classes([15] * 5)
    every, few = search(X, "auto", **QUICK), search(X, 2, **QUICK)
    assert sorted(block.cols.tolist() for block in every) == np.arange(75).reshape(5, 15).tolist()
    assert places(few) == places(every)[:2] and "cut short" in few[0]._repr_html_()
    assert not any(block.info.get("cut_short") or "complement" in block.info for block in every)
    sl.save(every, tmp_path / "result")
    assert sl.load(tmp_path / "result") == every and every[0].info["n_patterns"] == "auto"
    with pytest.raises(ValueError, match="n_patterns .unless 'auto'"):
        search(X, "all")


def test_auto_in_the_estimator_and_within_a_tolerance():
    X, _ = counts_in_classes([15] * 5)
    assert sl.SampleAndExpand("auto", **QUICK).fit_transform(X.T).shape == (75, 5)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 60))
    for start in 0, 20, 40:
        X[start : start + 12, start : start + 12] = np.outer(*rng.normal(size=(2, 12)))
    for search in sl.find_many, sl.decompose:
        assert [block.shape for block in search(X, "auto", tol=1e-6, **QUICK)] == [(12, 12)] * 3


def test_neither_the_seed_nor_the_order_of_the_lines_matters():
    X, rng = noisy.noisy_layers(3).X, np.random.default_rng(0)
    rows, cols = map(rng.permutation, X.shape)
    shuffled = sl.find_many(X[np.ix_(rows, cols)], "auto", effort=0.02, random_state=1)
    back = [(sorted(rows[block.rows]), sorted(cols[block.cols])) for block in shuffled]
    assert len(back) > 7 and back == places(sl.find_many(X, "auto", **QUICK))


def test_size_factors_do_not_depend_on_the_order_of_the_genes():
    rng = np.random.default_rng(0)
    for level in 5, -1:  # with genes that are never zero, and without
        X = rng.poisson(
            rng.lognormal(level, 1, (5000, 1)).clip(max=np.exp(level + 1)) * rng.lognormal(0, 0.3, (5000, 30))
        )
        first, second = (reference_of(as_matrix(each))[1] for each in (X, rng.permutation(X)))
        assert np.allclose(first, second, rtol=1e-9)


@pytest.mark.parametrize("case", noisy.SMOOTH_NOISE)
def test_smooth_structure_seldom_gives_a_layer(case):
    matrices = (noisy.SMOOTH_NOISE[case](np.random.default_rng(seed)) for seed in range(8))
    assert sum(bool(sl.find_many(X, 1, **QUICK)) for X in matrices) <= 2


def test_a_layer_on_top_of_smooth_factors():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 3)) @ rng.normal(size=(3, 100)) + rng.normal(size=(500, 100))
    X[:60, :20] += 3 * rng.choice([-1, 1], (60, 1))
    block = sl.find(X, **QUICK)
    assert np.sum(block.cols < 20) >= 18 and block.shape[1] < 30 and np.sum(block.rows < 60) >= 50


@pytest.mark.parametrize("dead_bands", [0, 4])
def test_two_materials(dead_bands):
    planted = noisy.materials(0, dead_bands)
    blocks = sl.find_many(planted.X, **QUICK)
    assert consensus(places(blocks), planted) > 0.95
    assert [(block.info["kind"], block.info["complement"]) for block in blocks] == [("tight", 2), ("tight", 1)]


def test_a_tight_block_among_strong_layers():
    cases = [noisy.tight_block_in(noisy.noisy_layers(seed).X, seed) for seed in range(4)]
    found = [places(sl.find_many(case.X, 6, random_state=0)) for case in cases]
    assert sum(max(consensus([each], case) for each in own) > 0.8 for own, case in zip(found, cases)) >= 3


@pytest.mark.parametrize("max_overlap", [0, 0.25])
def test_nested_layers_keep_to_the_overlap_limit(max_overlap):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 100))
    X[:120, :24] += 2 * rng.choice([-1, 1], (120, 1))
    X[80:160, :10] += 2 * rng.choice([-1, 1], (80, 1))
    covered = np.zeros(X.shape, bool)
    for block in (blocks := sl.find_many(X, "auto", max_overlap=max_overlap, **QUICK)):
        assert covered[np.ix_(block.rows, block.cols)].mean() <= max_overlap
        covered[np.ix_(block.rows, block.cols)] = True
    assert len(blocks) >= 2


def test_samples_in_several_batches_are_grouped_together(monkeypatch):
    planted = noisy.cell_counts(0, (2400, 1200))
    monkeypatch.setattr("sae_lit.search.layers.reading.BATCH_ENTRIES", planted.X.nnz // 2 + 1)
    assert len(batches_of(as_matrix(planted.X))) == 2
    assert consensus(places(sl.find_many(planted.X, "auto", **QUICK)), planted) > 0.75


def test_gaps_among_sparse_counts_are_not_zeros():
    X = np.random.default_rng(0).poisson(0.5, (400, 200)).astype(float)
    X[:100, :40] = np.nan
    assert not sl.find_many(scipy.sparse.csr_array(X), **QUICK)


def test_the_command_line_says_what_it_left_out_and_what_it_assumed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("classes.npy", counts_in_classes([15] * 5)[0]), np.save("none.npy", counts_in_classes([30])[0].T)
    assert main("find classes.npy --effort 0.02 --n-patterns auto --json".split()) == 0
    assert [each["cut_short"] for each in json.loads(capsys.readouterr().out)["patterns"]] == [False] * 5
    assert main("find classes.npy --effort 0.02 --out out".split()) == 0
    assert "--n-patterns auto" in capsys.readouterr().out
    assert "More patterns stand out" in (tmp_path / "out/report.html").read_text("utf-8")
    assert main("find none.npy --effort 0.02".split()) == 0
    assert "the columns as features" in (said := capsys.readouterr().out) and "counts, and logged" in said


def test_layers_outlast_the_time_limit_beside_a_tight_block():
    X, [(rows, cols)], _ = noisy.raised_counts(0)
    matrix = as_matrix(X)
    grouping = grouping_of(matrix, readings_of(matrix))
    touching = Tied(fresh_fit(matrix.take(rows[:5], cols[:5]), rows[:5], cols[:5], (1, 1)), 10.0)
    with Runner("late", progress=False, time_limit=1e-9) as runner:
        assert grouping.groups and _beside(matrix, [touching], grouping, ask(X, matrix), runner) is grouping


def test_among_many_cells_a_layer_lists_only_its_markers():
    planted = noisy.cell_counts(0, (20_000, 5000))  # enough genes for some to be very rare
    assert consensus(places(sl.find_many(planted.X, "auto", **QUICK)), planted) > 0.93


def test_a_tight_block_in_a_sparse_matrix_comes_before_its_shadow():
    "The rows with one entry in the block's columns make a layer that is far larger, and fainter."
    rng = np.random.default_rng(0)
    X = scipy.sparse.random_array((12_000, 2000), density=0.005, rng=rng, data_sampler=rng.normal).tolil()
    X[:30, :30] = np.outer(*rng.normal(size=(2, 30))) + rng.normal(0, 1e-5, (30, 30))
    assert sl.find(X.tocsr(), effort=0.05, random_state=0).shape == (30, 30)
