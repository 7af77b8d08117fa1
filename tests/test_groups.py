"""`partition`, `rank="auto"`, `impute`, and what blocks say of their gaps."""

import json
import pickle

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.utils.estimator_checks import check_estimator

import sae_lit as sl
from sae_lit.experiments.unions import misplaced, union_of_subspaces
from sae_lit.interface.command_line import main


@pytest.fixture(scope="module")
def union():
    X, truth = union_of_subspaces([1, 2, 4], n_rows=60, n_cols=30, noise=0.02, n_strays=8, seed=3)
    frame = pd.DataFrame(X, [f"r{i}" for i in range(len(X))], [f"c{j}" for j in range(30)])
    return frame, truth, sl.partition(frame, random_state=0)


def test_groups_have_their_own_ranks_and_strays_have_none(union):
    X, truth, groups = union
    assert misplaced(truth[truth >= 0], groups.labels[truth >= 0]) < 0.02
    assert (groups.labels[truth < 0] == -1).all()
    assert sorted(block.rank for block in groups) == [1, 2, 4]
    assert groups.verify(X) and all(block.verify(X) and block.max_error < 0.15 for block in groups)


def test_every_form_of_input_gives_the_same_groups(union):
    X, _, groups = union
    others = (
        sl.partition(X.T, axis="cols", random_state=0),
        sl.partition(sparse.csc_array(X), random_state=0, n_jobs=2),
        sl.partition(1e-9 * X, 3, random_state=0),
    )
    assert all(np.array_equal(other.labels, groups.labels) for other in others)


def test_groups_are_saved_assigned_enriched_and_drawn(union, tmp_path):
    X, truth, groups = union
    sl.save(groups, tmp_path / "groups.npz")
    loaded = sl.load(tmp_path / "groups.npz")
    assert loaded == groups == pickle.loads(pickle.dumps(groups))
    members = sl.assign(loaded, X.iloc[:, ::-1], axis="rows").query("member")
    assert members.position.is_unique and len(members) == np.count_nonzero(groups.labels >= 0)
    assert np.array_equal(groups.labels[members.position], members.pattern - 1)
    assert sl.assign(loaded, X, axis="cols").member.all()
    tests = sl.enrich(X, loaded, pd.Series(truth.astype(str), X.index, name="truth"), axis="rows")
    assert (tests.groupby("pattern").q_value.min() < 1e-20).all()
    assert sl.plot_matrix(X, loaded)
    sl.save(groups, cells := anndata.AnnData(X))
    assert np.asarray(cells.obsm["sae_lit_members"]).sum() == len(members)


@pytest.mark.parametrize("rank, noise", [(1, 0), (1, 0.05), (2, 0.05), (3, 0), (5, 0.05)])
def test_one_subspace_gives_one_block(rank, noise):
    [block] = sl.partition(union_of_subspaces([rank], 150, 20, noise, seed=rank)[0], random_state=0)
    assert (block.shape, block.rank) == ((150, 20), rank)


def test_rows_beyond_the_sample_are_sorted_through_their_gaps():
    X, truth = union_of_subspaces([2, 3], 1500, 24, 0.02)
    stored = sparse.csr_array(X * (np.random.default_rng(0).random(X.shape) < 0.7))
    groups = sl.partition(stored, 2, unstored="missing", random_state=0)
    assert misplaced(truth, groups.labels) < 0.02 and groups.verify(stored)
    assert sorted(block.rank for block in groups) == [2, 3]


def test_noise_and_zeros_are_in_no_group():
    for X in np.random.default_rng(0).normal(size=(100, 20)), np.zeros((10, 4)):
        groups = sl.partition(X, random_state=0)
        assert not groups and groups.labels.tolist() == [-1] * len(X)
    assert not hasattr(sl.decompose(np.ones((4, 3)), tol=0.1), "labels")


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"n_groups": 0}, "n_groups"),
        ({"n_groups": 9}, "two rows"),
        ({"axis": 1}, "axis"),
        ({"rank": 4}, "rank"),
    ],
)
def test_partition_names_a_bad_option(options, cause):
    with pytest.raises(ValueError, match=cause):
        sl.partition(np.ones((10, 4)), **options)


def test_the_command_line_partitions(union, tmp_path, capsys):
    X, _, groups = union
    X.to_csv(tmp_path / "X.csv")
    for _ in range(2):  # a report may replace an earlier one
        assert main(["partition", f"{tmp_path}/X.csv", "--seed=0", "--json", f"--out={tmp_path}/out"]) == 0
        assert json.loads(capsys.readouterr().out)["labels"] == groups.labels.tolist()
    assert np.array_equal(sl.load(tmp_path / "out/result.npz").labels, groups.labels)


def test_each_block_gets_its_own_rank():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(90, 40))
    X[:30, :15] = rng.normal(size=(30, 1)) @ rng.normal(size=(1, 15)) + rng.normal(0, 0.03, (30, 15))
    X[40:75, 20:38] = rng.normal(size=(35, 3)) @ rng.normal(size=(3, 18)) / 2 + rng.normal(0, 0.03, (35, 18))
    for search in sl.find_many, sl.decompose:
        blocks = search(X, 2, rank="auto", random_state=0, effort=0.2)
        assert sorted((block.shape, block.rank) for block in blocks) == [((30, 15), 1), ((35, 18), 3)]
        assert all(block.verify(X) for block in blocks)
    with pytest.raises(ValueError, match="rank='auto' cannot go with a tol"):
        sl.find(X, rank="auto", tol=0.1)


@pytest.mark.parametrize("offset", [0, 5])
def test_a_law_takes_in_no_unrelated_column(offset):
    X = np.random.default_rng(offset).uniform(1, 10, (80, 5)) * [1, 100, 1, 1, 10]
    X[:, 3] = 2 * X[:, 0] + X[:, 2] + offset
    law = sl.find(X, rank="auto", affine=bool(offset), random_state=0, effort=0.2)
    assert (len(law.rows), law.cols.tolist(), law.rank) == (80, [0, 2, 3], 2)


def test_a_whole_matrix_gets_its_own_rank():
    X = union_of_subspaces([6], 60, 30, 0.01)[0]
    block = sl.find(X, rank="auto", random_state=0, effort=0.1)
    assert (block.shape, block.rank) == (X.shape, 6)


def test_blocks_within_a_tolerance_fill_their_gaps_tamely():
    X = load_breast_cancer().data[:300]
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    holed = np.where(np.random.default_rng(0).random(X.shape) < 0.2, np.nan, X)
    options = {"rank": 3, "tol": 0.5, "effort": 0.02, "random_state": 0}
    for result in sl.decompose(holed, 2, **options), sl.find(holed, **options):
        assert result.verify(holed) and result.max_error <= 0.5
        assert np.abs(result.approximation()).max() < np.abs(X).max()


@pytest.fixture(scope="module")
def wine():
    frame = load_wine(as_frame=True).data
    holed = frame.mask(np.random.default_rng(0).random(frame.shape) < 0.2)
    return holed, sl.impute(holed.to_numpy(), random_state=0)


@pytest.mark.parametrize(
    "wrap, unwrap",
    [
        (pd.DataFrame, np.asarray),
        (np.ma.masked_invalid, np.asarray),
        (sl.LabelledMatrix, np.asarray),
        (sparse.csc_matrix, lambda X: X.toarray()),
        (anndata.AnnData, lambda X: X.X),
    ],
)
def test_impute_returns_the_type_that_it_was_given(wine, wrap, unwrap):
    holed, expected = wine[0].to_numpy(), wine[1]
    X = wrap(holed.copy())
    filled = sl.impute(X, random_state=0, n_jobs=2)
    assert type(filled) is type(X) and np.allclose(unwrap(filled), expected)
    assert np.array_equal(unwrap(filled)[holed == holed], holed[holed == holed])
    assert np.array_equal(unwrap(X), holed, equal_nan=True)


def test_impute_keeps_labels_types_and_constants(wine):
    frame = wine[0].astype({"ash": "float32", "magnesium": "Int64"}).assign(year=1991, flat=0.001)
    frame.loc[:5, "flat"] = np.nan
    filled = sl.impute(frame)
    assert filled.columns.equals(frame.columns) and filled.notna().all(axis=None)
    assert (filled.ash.dtype, filled.year.dtype) == (np.float32, np.int64)
    assert np.allclose(filled.flat, 0.001, rtol=1e-9)


def test_impute_fills_sparse_ratings_from_their_biases():
    rng = np.random.default_rng(0)
    expected = 3 + rng.normal(0, 0.5, (300, 1)) + rng.normal(0, 0.5, 100)
    seen = rng.random(expected.shape) < 0.1
    ratings = sparse.csr_array((expected + rng.normal(0, 0.3, seen.shape)) * seen)
    filled = sl.impute(ratings, unstored="missing", random_state=0)
    assert filled.nnz == seen.size and np.std((filled.toarray() - expected)[~seen]) < 0.2


def test_impute_says_when_it_has_nothing_to_go_on():
    X = np.outer(np.arange(1.0, 9), [1, 2, np.nan])
    with pytest.warns(UserWarning, match="1 columns"):
        assert np.isfinite(sl.impute(X)).all()
    with pytest.raises(ValueError, match="no observed entry"):
        sl.impute(X * np.nan)


def test_the_imputer_fills_new_rows_from_their_own_group():
    X = union_of_subspaces([2, 2, 2], 150, 10, 0.01)[0]
    new = np.where(np.random.default_rng(0).random((100, 10)) < 0.4, np.nan, X[:100])
    filled = sl.LowRankImputer(random_state=0).fit(X[100:]).transform(new)
    assert np.median(np.abs(filled - X[:100])[np.isnan(new)]) < 0.1


def test_the_imputer_is_a_scikit_learn_transformer():
    results = check_estimator(sl.LowRankImputer(), on_fail=None, on_skip=None)
    assert results and not [each for each in results if each["status"] == "failed"]


@pytest.mark.parametrize("kind", ["amounts", "shares", "flags", "ratings"])
def test_a_fill_is_within_what_its_column_can_hold(kind):
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(300, 2)) @ rng.normal(size=(2, 12)) + rng.normal(0, 0.3, (300, 12))
    X, low, high = {
        "amounts": (np.exp(latent), 1e-9, np.inf),
        "shares": (1 / (1 + np.exp(-2 * latent)), 0, 1),
        "flags": (1.0 * (latent > 0), 0, 1),
        "ratings": ((3 + latent).round().clip(1, 5), 1, 5),
    }[kind]
    filled = sl.impute(np.where(rng.random(X.shape) < 0.2, np.nan, X), random_state=0)
    assert low <= filled.min() and filled.max() <= high


def test_impute_names_the_lines_that_it_can_only_guess(recwarn):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(200, 1)) + rng.normal(0, 0.5, (200, 5)), columns=list("abcde"))
    sl.impute(X.mask(np.eye(5, dtype=bool)[rng.integers(5, size=200)]))
    assert not recwarn
    with pytest.warns(UserWarning, match="low values.*'b'"):
        sl.impute(X.assign(b=X.b.where(X.b > -0.7)))
    with pytest.warns(UserWarning, match="1 rows have no observed entry.*'200'"):
        sl.impute(X.reindex(range(201)))


def test_a_masked_dask_array_is_filled():
    import dask.array as da

    X = np.outer(np.arange(1.0, 21), [1, 2, 3, 4])
    X[4, 2] = -9999
    assert sl.impute(da.ma.masked_equal(da.from_array(X, 7), -9999)).compute()[4, 2] == pytest.approx(15, 0.01)


def materials(labels, seed):
    rng = np.random.default_rng(seed)
    brightness = rng.uniform(0.5, 1, (len(labels), 1))
    return rng.uniform(0.2, 1, (3, 30))[labels] * brightness + rng.normal(0, 0.005, (len(labels), 30))


def test_a_constant_column_changes_no_group():
    X = materials(np.arange(300) % 3, 0)
    plain, padded = (sl.partition(each, random_state=0) for each in (X, np.c_[X, np.full(300, 7)]))
    assert len(plain) == 3 and np.array_equal(plain.labels, padded.labels)


@pytest.mark.parametrize("seed", range(3))
def test_a_rare_material_joins_no_other(seed):
    X = materials(np.r_[np.full(60, 2), np.arange(20_000) % 2], seed)
    assert set(sl.partition(X, random_state=0).labels[:60]) == {2}
    assert set(sl.partition(X, 2, random_state=0).labels[:60]) == {-1}


@pytest.mark.parametrize("width", [2, 3, 10])
def test_lines_that_miss_the_origin(width):
    rng, side = np.random.default_rng(width), np.arange(300) % 2
    slopes, centres = rng.normal(size=(2, 2, width))
    X = slopes[side] * rng.uniform(-1, 1, (300, 1)) + 2 * centres[side] + rng.normal(0, 0.01, (300, width))
    groups = sl.partition(X, 2, affine=True, random_state=0)
    assert np.mean(groups.labels == side ^ groups.labels[0]) > 0.95 and groups.max_error < 0.05
    assert np.array_equal(sl.assign(groups, X).member[:300], groups.labels == 0)
