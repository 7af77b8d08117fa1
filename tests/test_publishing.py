"""Covariates, members, stability, telling gaps, and the figure and report that show them."""

import json

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import sae_lit as sl
from sae_lit.foundations.containers import as_matrix
from sae_lit.interface.command_line import _cautions, main
from sae_lit.search.layers.cells import dense_cells
from sae_lit.search.layers.covariates import covariates_of
from sae_lit.search.layers.markers import markers_of, study_of
from sae_lit.search.layers.reading import readings_of
from sae_lit.search.permutations import shuffled

QUICK = {"random_state": 0, "effort": 0.05}


def batched_counts(n_cells=240, level=0.0):
    "Cells by genes in six batches, with one program: the first 30 genes in every fourth cell."
    rng = np.random.default_rng(0)
    batch, logs = rng.integers(6, size=n_cells), rng.normal(level, 1, 300) + rng.normal(0, 0.3, (n_cells, 1))
    logs += rng.normal(0, 0.6, (6, 300))[batch]
    logs[::4, :30] += 1.5
    obs = pd.DataFrame({"batch": [f"day {each}" for each in batch]}, [f"cell {i}" for i in range(n_cells)])
    return anndata.AnnData(sparse.csr_array(rng.poisson(np.exp(logs)).astype(float)), obs)


@pytest.fixture(scope="module")
def study():
    cells = batched_counts()
    return cells, sl.find_many(cells, "auto", row_covariates="batch", **QUICK)


def test_the_program_is_found_and_no_batch_is(study):
    cells, [block] = study
    assert np.array_equal(block.rows, np.arange(0, 240, 4)) and np.isin(block.cols, range(30)).mean() > 0.9
    assert block.verify(cells) and len(sl.find_many(cells, "auto", **QUICK)) > 4


def test_covariates_are_matched_by_label_on_either_side(study):
    cells, [block] = study
    codes = cells.obs.batch.str[-1].astype(int).sample(frac=1, random_state=0)
    [turned] = sl.find_many(cells.to_df().T, col_covariates=codes, **QUICK)
    assert np.array_equal(turned.cols, block.rows)


def test_a_plain_list_serves_for_either_side_of_an_array():
    rng = np.random.default_rng(0)
    X, length, run = rng.normal(size=(200, 40)), rng.normal(size=200), ["a", "b"] * 20
    X += 2 * np.outer(length, np.arange(40) % 2)
    X[:30, :12] += 3
    for covariates in {"row_covariates": list(length)}, {"col_covariates": run}:
        assert [block.shape for block in sl.find_many(X, **covariates, **QUICK)] == [(30, 12)]


def test_a_number_can_be_a_covariate():
    rng = np.random.default_rng(0)
    age = rng.lognormal(0, 1, 80)
    X = rng.normal(size=(300, 80)) + np.outer(np.arange(300) < 40, 2 * age)
    assert sl.find(X, **QUICK) and sl.find(X, col_covariates=age, **QUICK) is None


def test_assign_and_saving_know_the_covariates(study, tmp_path):
    cells, blocks = study
    sl.save(blocks, tmp_path / "blocks.npz")
    assert (loaded := sl.load(tmp_path / "blocks.npz")) == blocks
    assert np.mean(sl.assign(loaded, cells, "rows").member == (np.arange(240) % 4 == 0)) > 0.98
    with pytest.raises(ValueError, match="give those of the new lines as row_covariates="):
        sl.assign(loaded, cells.to_df(), "rows")
    with pytest.raises(ValueError, match="never saw.*'day 9'"):
        sl.assign(loaded, cells[:2].to_df(), "rows", row_covariates=["day 1", "day 9"])


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
def test_shuffling_keeps_each_batch_its_own_values(wrap):
    batch = np.arange(40) % 2
    X = np.random.default_rng(0).poisson(0.3, (50, 40)) * (1.0 + 10 * batch)
    matrix = as_matrix(wrap(X))
    reading = next(readings_of(matrix, "both", (None, covariates_of(batch, matrix, 1)), axis=1))
    copy = shuffled(matrix, reading, key=1)
    values = copy.take(np.arange(50), np.arange(40))
    assert not np.array_equal(values, X)
    assert all(np.array_equal(*(np.sort(each[:, batch == k], None) for each in (values, X))) for k in (0, 1))


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"row_covariates": "donor"}, "no annotation 'donor'"),
        ({"row_covariates": [f"id{i}" for i in range(240)]}, "for every line"),
        ({"row_covariates": [None] + ["a", "b"] * 119 + ["a"]}, "missing for 1 of 240"),
        ({"col_covariates": [1.5, 2.5]}, "col_covariates: there are 2"),
        ({"row_covariates": "batch", "tol": 1}, "with a tol"),
    ],
)
def test_a_bad_covariate_is_named(study, options, cause):
    with pytest.raises(ValueError, match=cause):
        sl.find(study[0], **options)


def test_data_centred_by_batch_gives_no_block_of_shifted_zeros():
    cells = batched_counts(180, level=-1)
    logs = np.log1p(cells.to_df().div(cells.X.mean(axis=1), axis=0))
    blocks = sl.find_many(logs - logs.groupby(cells.obs.batch).transform("mean"), **QUICK)
    assert [block.info["kind"] for block in blocks] == ["layer"]


def test_effects_are_cohens_d():
    values, members = np.random.default_rng(0).normal(size=(20, 12)), np.arange(12) < 5
    values[0, 0] = np.nan
    t = stats.ttest_ind(values[:, members], values[:, ~members], axis=1, nan_policy="omit").statistic
    sizes = np.isfinite(values[:, members]).sum(axis=1)
    markers = markers_of(study_of(dense_cells(values), np.arange(12)), 1.0 * members, np.ones(12, bool), None)
    assert np.allclose(markers.t_values, t)  # too few features to moderate
    assert np.allclose(markers.effects, t * np.sqrt(1 / sizes + 1 / 7))


def test_members_covers_every_kind_of_result():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 30))
    X[:15, :10] = np.outer(rng.normal(size=15), rng.normal(size=10)) + rng.normal(0, 0.01, (15, 10))
    for block in sl.find(X, **QUICK), sl.find(X, tol=0.05, **QUICK):
        table = sl.members(block)
        assert table.groupby("axis").size().to_dict() == {"cols": 10, "rows": 15}
        assert (table.probability > 0.99).all() and table.effect.min() < 0 < table.effect.max()
    assert sl.members(None).empty


def test_an_anndata_gets_effects_and_scores(study):
    cells, [block] = study[0].copy(), study[1]
    sl.save(block, cells)
    scores = cells.obsm["sae_lit_scores"][:, 0]
    assert np.median(scores[::4]) == pytest.approx(1, abs=0.1) and abs(np.median(scores[1::4])) < 0.1
    assert np.array_equal(np.flatnonzero(cells.varm["sae_lit_effects"]), block.cols)


def test_stability_repeats_the_search_with_its_covariates(study):
    cells, blocks = study
    one, two = (sl.stability(cells, blocks, 3, "rows", random_state=0, n_jobs=jobs) for jobs in (1, 2))
    assert one.equals(two) and one.stability[0] > 0.7 and one.sample_agreement[0] > 0.9


def test_the_report_shows_the_figure_gaps_and_stability(tmp_path, capsys):
    rng = np.random.default_rng(0)
    X = (
        rng.normal(20, 2, (200, 1))
        + rng.normal(0, 0.5, (200, 24))
        + np.outer(rng.normal(size=200), np.arange(24) % 2)
    )
    X[:30, :10] += 3
    X[30, 10:] = X[31, :10] = np.nan
    frame = pd.DataFrame(X).add_prefix("s").add_prefix("P", axis=0)
    frame.to_csv(tmp_path / "X.csv")
    known = {"run": ["a", "b"] * 12, "state": ["ill"] * 10 + ["well"] * 14}
    pd.DataFrame(known, frame.columns).to_csv(tmp_path / "known.csv")
    flags = f"--col-annotations={tmp_path}/known.csv", "--col-covariates=run", "--stability=2", "--effort=0.05"
    assert main(["find", f"{tmp_path}/X.csv", *flags, "--seed=0", "--json", f"--out={tmp_path}/out"]) == 0
    [pattern] = json.loads(capsys.readouterr().out)["patterns"]
    assert (pattern["present_in_members"], pattern["missing_in_members"]) == (["P30"], ["P31"])
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert page.index("Pattern 1") < page.index("2 of 2 random subsets") < page.index("leading features")
    assert "It allowed for run" in page and ">solid</mark>" in page
    assert "Seen only here</th><td>P30" in page and pattern["stability"] > 0.8
    assert {"effect", "probability"} <= set(pd.read_csv(tmp_path / "out/members.csv"))


def test_the_headline_cautions_against_a_repeated_pattern():
    X = np.random.default_rng(0).normal(size=(300, 40))
    X[:30, :10] += 3
    [block] = sl.find_many(X, 1, effort=0.05, random_state=0)
    assert list(_cautions([block, block])) == [
        "100% of the features of pattern 2 are also those of pattern 1.",
    ]
