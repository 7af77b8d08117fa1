"""What the default call says of a layer is true of the data."""

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn.datasets import load_breast_cancer, load_wine

import sae_lit as sl
from sae_lit.experiments import noisy
from sae_lit.foundations.containers import as_matrix
from sae_lit.foundations.summaries import summary
from sae_lit.interface.command_line import main
from sae_lit.search.layers.reading import readings_of

QUICK = {"effort": 0.02, "random_state": 0}


def mean_counts(rng, genes, samples, level=3):
    return rng.lognormal(level, 1.5, (genes, 1)) * rng.lognormal(0, 0.3, samples)


def drawn(rng, means, shape=10):
    return rng.negative_binomial(shape, shape / (shape + means)).astype(float)


def donors(samples, each=2):
    return pd.Series([f"donor {place // each}" for place in range(samples)], name="donor")


def holding(blocks, samples, axis="cols"):
    return next(block for block in blocks if getattr(block, axis).tolist() == list(samples))


NULLS = {
    "pairs": lambda rng: (rng.normal(size=(2000, 24)), donors(24)),
    "pairs of counts": lambda rng: (drawn(rng, mean_counts(rng, 2000, 12)), donors(12)),
    "numbers": lambda rng: (rng.normal(size=(1500, 20)), pd.DataFrame(rng.normal(size=(20, 6)))),
    "counts": lambda rng: (drawn(rng, mean_counts(rng, 3000, 20)), None),
    "estimated": lambda rng: (drawn(rng, mean_counts(rng, 1000, 40)) * rng.uniform(0.98, 1, (1000, 40)), None),
}


@pytest.mark.parametrize("name", NULLS)
@pytest.mark.filterwarnings("error::UserWarning")
def test_noise_holds_no_pattern_whatever_its_design(name):
    cases = (NULLS[name](np.random.default_rng(seed)) for seed in range(8))
    assert sum(bool(sl.find(X, col_covariates=known, **QUICK)) for X, known in cases) <= 1


def test_pairing_raises_the_power():
    rng, treated = np.random.default_rng(0), np.arange(16) % 2 == 1
    means = mean_counts(rng, 2000, 16, level=5) * rng.lognormal(0, 0.5, (2000, 8)).repeat(2, axis=1)
    means[:200, treated] *= np.resize([2, 0.5], (200, 1))
    X = drawn(rng, means, 50)
    with pytest.warns(UserWarning, match="'donor'"):
        block = holding(sl.find_many(X, col_covariates=donors(16), **QUICK), np.flatnonzero(treated))
    assert np.sum(block.rows < 200) > 180 and np.sum(block.rows >= 200) < 10
    assert (
        np.mean(stats.ttest_ind(*np.log1p([X[:200, treated], X[:200, ~treated]]), axis=1).pvalue < 0.01) < 0.5
    )


def test_the_covariate_that_takes_the_strongest_pattern_is_named():
    rng = np.random.default_rng(0)
    sheet = pd.DataFrame({"run": np.resize(["a", "b"], 40), "state": np.repeat(["ill", "well"], 20)})
    X = rng.normal(size=(500, 40))
    X[:60, :20] += 3
    with pytest.warns(UserWarning, match="covariate 'state', and"):
        assert sl.find(X, col_covariates=sheet, **QUICK) is None


@pytest.mark.parametrize("seed", range(3))
def test_a_continuum_is_called_a_gradient(seed):
    rng = np.random.default_rng(seed)
    traits = 3.4 + rng.normal(size=(400, 4)) @ np.kron(np.eye(4), np.full(6, 0.8))
    answers = np.clip(np.round(traits + rng.normal(0, 0.7, traits.shape)), 1, 5)
    blocks = sl.find_many(answers, 4, **QUICK)
    assert blocks and all(block.info["gradient"] for block in blocks)
    said, ranked = summary(blocks[0]), sl.members(blocks[0]).query("axis == 'rows'")
    assert "continuum" in said["kind"] and said["rows"].startswith(f"{ranked.position.iloc[0]}, ")


def test_samples_that_lack_the_earlier_patterns_are_their_complement():
    X = np.random.default_rng(0).normal(size=(600, 60))
    X[:60, :20] += 3
    X[60:120, 20:40] += 3
    first, second, *rest = sl.find_many(X, "auto", **QUICK)
    assert not any("complement" in block.info or block.info["gradient"] for block in (first, second))
    assert all(block.info["complement"] == (1, 2) and "merely lack" in block._repr_html_() for block in rest)


def test_the_markers_of_the_wines_differ_and_the_strongest_is_among_them():
    wine = load_wine(as_frame=True).data
    block = sl.find(wine, random_state=0)
    inside = wine.index.isin(block.rows)
    p_values = pd.Series(stats.ttest_ind(wine[inside], wine[~inside]).pvalue, wine.columns)
    assert p_values[block.col_labels].max() < 0.05 and set(p_values.index[p_values < 1e-4]) <= set(
        block.col_labels
    )


def test_a_shift_of_most_features_lists_those():
    X = np.random.default_rng(0).normal(size=(200, 100))
    X[:120, :40] += 3
    features = sl.members(holding(sl.find_many(X, **QUICK), range(40))).query("axis == 'rows'")
    sure = features.query("probability > 0.95")
    assert sorted(sure.position) == list(range(120)) and len(features) < 126 and sure.effect.min() > 2


def test_a_few_genes_with_many_reads_reverse_no_sign():
    rng = np.random.default_rng(0)
    means = mean_counts(rng, 3000, 24, level=5)
    means[:600, :12] *= np.resize([1.25, 0.8], (600, 1))
    means[-5:, :12] = means.sum(axis=0)[:12] / 10
    X = drawn(rng, means, 100)
    table = sl.markers(X, holding(sl.find_many(X, **QUICK), range(12))).query("q_value < 0.01")
    planted = table.query("position < 600")
    assert len(planted) > 400 and len(table) - len(planted) < 25
    assert ((planted.effect > 0) == (planted.position % 2 == 0)).all()


@pytest.mark.parametrize("effect", [3, 4, 6])
@pytest.mark.parametrize("n_samples", [8, 30])
def test_a_very_strong_group_is_still_named(effect, n_samples):
    rng = np.random.default_rng(effect)
    X = rng.normal(20, 2, (300, 1)) + rng.normal(0, 0.5, (300, n_samples))
    X[:40, :4] += effect
    assert sl.find(X, random_state=0).cols.tolist() == [0, 1, 2, 3]


@pytest.fixture(scope="module")
def nested():
    X = np.random.default_rng(0).normal(size=(1500, 90))
    X[:400, :30] += np.resize([5, -5], (400, 1))
    X[400:440, :10] += 3
    return X, sl.find_many(X, "auto", **QUICK)


def test_a_nested_group_is_compared_within_its_parent(nested):
    X, blocks = nested
    child = holding(blocks, range(10))
    assert blocks[child.info["parent"] - 1].cols.tolist() == list(range(30)) and "within" in summary(child)
    assert np.isin(child.rows, range(400, 440)).mean() > 0.9 and len(child.rows) > 35
    assert sl.assign(child, X).query("member").position.tolist() == list(range(10))


def test_markers_agree_with_members_and_with_the_t_test(nested):
    X, blocks = nested
    number = next(number for number, block in enumerate(blocks, 1) if "parent" in block.info)
    for against, others in ("auto", X[:, 10:30]), ("rest", X[:, 10:]), (1, X[:, 10:30]):
        table = sl.markers(X, blocks, against).query("pattern == @number").sort_values("position")
        plain = stats.ttest_ind(X[:, :10], others, axis=1).statistic
        assert np.corrcoef(table.effect, plain)[0, 1] > 0.97 and table.log2_fold_change.isna().all()
    listed = (
        sl.markers(X, blocks)
        .query("listed")
        .merge(sl.members(blocks).query("axis == 'rows'"), on=["pattern", "position"])
    )
    assert len(listed) == sum(len(block.rows) for block in blocks) and np.allclose(
        listed.effect_x, listed.effect_y
    )
    for wrong, cause in ((blocks[number - 1], "auto"), "pass the whole result"), ((blocks, 99), "only"):
        with pytest.raises(ValueError, match=cause):
            sl.markers(X, *wrong)


@pytest.mark.parametrize("seed", range(4))
def test_rounded_measurements_are_no_counts(seed):
    rng = np.random.default_rng(seed)
    levels = 10 ** rng.uniform(1, 2.7, 16)
    z = rng.normal(size=(300, 16))
    z[:80, :6] += 3
    block = sl.find(np.round(levels * (1 + 0.12 * z)), **QUICK)
    assert not block.info["counts"] and np.mean(block.rows < 80) > 0.95 and len(block.rows) > 72


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    means = mean_counts(rng, 1500, 40)
    means[:100, :10] *= 4
    return means, drawn(rng, means)


def test_no_single_cell_decides_the_reading(counts):
    X, changed = counts[1], counts[1].copy()
    changed[700, 20] += 0.5
    for values in X, changed, X * np.random.default_rng(0).uniform(0.9, 1, X.shape):
        [block] = sl.find_many(values, **QUICK)
        assert block.info["counts"] and block.cols.tolist() == list(range(10))
    assert (
        not sl.find(np.log1p(X), **QUICK).info["counts"]
        and not sl.find(X, counts=False, **QUICK).info["counts"]
    )


def test_a_few_deep_samples_hide_no_group(counts):
    X = drawn(np.random.default_rng(1), counts[0] * np.where(np.arange(40) >= 37, 100, 1))
    assert sl.find(X, **QUICK).cols.tolist() == list(range(10))


def test_lowered_counts_are_a_layer(counts):
    means = counts[0].copy()
    means[:100, :10] /= 200
    assert [block.info["kind"] for block in sl.find_many(drawn(np.random.default_rng(1), means), **QUICK)] == [
        "layer"
    ]


def test_every_call_follows_the_side_that_the_container_knows(tmp_path):
    rng, ill = np.random.default_rng(0), np.arange(400) < 100
    means = (
        rng.lognormal(0, 0.8, (400, 1))
        * rng.lognormal(1, 0.2, 60)
        * np.where(ill[:, None] & (np.arange(60) < 12), 6, 1)
    )
    cells = anndata.AnnData(sparse.csr_array(drawn(rng, means)), pd.DataFrame({"ill": ill}).rename(str))
    cells.write_h5ad(tmp_path / "cells.h5ad")
    for X in cells, sl.read_matrix(tmp_path / "cells.h5ad"):
        block = sl.find(X, **QUICK)
        assert (block.info["axis"], block.info["counts"]) == (
            "rows",
            True,
        ) and "rows as samples" in block._repr_html_()
        assert sl.enrich(X, block).q_value[0] < 1e-28 and len(sl.markers(X, block)) == 60
    assert len(sl.assign(block, cells)) == 400 and len(sl.assign(block, cells, axis="cols")) == 60
    assert sl.stability(cells, block, 2, random_state=0).sample_agreement[0] > 0.8
    assert sl.SampleAndExpand(**QUICK).fit(cells.X).patterns_[0].info["axis"] == "rows"
    assert sl.find(cells.X.T, axis="cols", **QUICK).cols.tolist() == block.rows.tolist()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"axis": "columns"}, "axis must be"),
        ({"counts": "yes"}, "True or False"),
        ({"counts": True}, "negative"),
        ({"axis": "rows", "background": "rows"}, "both samples and features"),
    ],
)
def test_a_reading_that_cannot_be_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        sl.find(np.random.default_rng(0).normal(size=(20, 20)), **options)


def test_the_command_line_takes_the_reading(counts, tmp_path, capsys):
    np.save(tmp_path / "X.npy", counts[1])
    assert main(["find", str(tmp_path / "X.npy"), "--axis=cols", "--no-counts", "--effort=0.02"]) == 0
    assert "the columns as samples, and the values as measurements" in capsys.readouterr().out


@pytest.mark.parametrize("samples", [12, 21])
def test_a_true_split_of_a_small_study_is_stable(samples):
    rng = np.random.default_rng(samples)
    means = mean_counts(rng, 2000, samples)
    means[:300, : samples // 2] *= rng.lognormal(0, 1, (300, 1))
    X = drawn(rng, means)
    blocks = sl.find_many(X, 1, **QUICK)
    assert (sl.stability(X, blocks, 5, random_state=0)[["stability", "found"]] >= 0.8).all(axis=None)


@pytest.mark.parametrize("copied", [np.s_[20:25], np.s_[20:21]])
def test_duplicates_are_whole_blocks_and_cost_no_layer_its_place(copied):
    X = np.random.default_rng(0).normal(size=(500, 60))
    X[:40, :15] += 3
    X[:, -5:] = X[:, copied]
    blocks = sl.find_many(X, 5, random_state=0)
    assert sorted(block.info["kind"] for block in blocks)[:2] == ["layer", "tight"]
    assert all(
        block.shape[0] == 500 if block.info["kind"] == "tight" else block.shape == (40, 15) for block in blocks
    )


@pytest.mark.parametrize("tol", ["2%", "10%"])
def test_a_shuffled_table_holds_no_surprise(tol):
    wine = load_wine().data
    tables = (np.random.default_rng(seed).permuted(wine, axis=0) for seed in range(10))
    assert all(sl.find(X, tol=tol, **QUICK).info["surprise"] < 3 for X in tables)
    assert sl.find(load_breast_cancer().data, tol=tol, **QUICK).info["surprise"] > 3


def test_skewed_measurements_in_mixed_units_are_not_counts():
    cancer = load_breast_cancer()
    block = sl.find(cancer.data, **QUICK)
    assert not block.info["counts"] and cancer.target[block.rows].mean() < 0.2


def test_markers_that_take_most_of_a_cells_reads_lower_no_other_gene():
    X = np.random.default_rng(0).poisson(2.0, (200, 60))
    X[:40, :10] += 15
    block = sl.find(X, axis="rows", **QUICK)
    others = sl.markers(X, block).query("position >= 10")
    assert block.rows.tolist() == list(range(40)) and block.cols[:10].tolist() == list(range(10))
    assert abs(others.log2_fold_change.mean()) < 0.05 and others.listed.sum() <= 1


def test_covariates_do_not_turn_a_smooth_factor_into_groups():
    def has_group(rng):
        X = rng.normal(size=(600, 24)) + rng.normal(size=(600, 2)) @ rng.normal(0, 0.5, (2, 24))
        return any(not block.info["gradient"] for block in sl.find_many(X, col_covariates=donors(24), **QUICK))

    assert sum(has_group(np.random.default_rng(seed)) for seed in range(20)) <= 3


def test_an_exact_block_among_ties_judges_new_lines_beside_covariates():
    X = 1.0 * (np.random.default_rng(0).random((100, 40)) < 0.05)
    X[:30, :12] = 1
    block = sl.find(X, col_covariates=np.resize(["a", "b"], 40), **QUICK)
    assert block.info["kind"] == "tight" and sl.assign(block, X, "rows").member[:30].all()


def test_cells_are_the_samples_however_many_more_they_are_than_the_genes():
    X = noisy.cell_counts(0, (40_000, 1000)).X
    assert next(readings_of(as_matrix(X))).info == {"axis": "rows", "counts": True}
