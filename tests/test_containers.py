"""Every container comes in by one door, and keeps its labels and its meaning."""

import datetime
import decimal
import subprocess
import sys

import anndata
import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest
import xarray
from scipy import sparse, stats

import sae_lit as sl
from sae_lit.foundations.caching import choose_folder
from sae_lit.foundations.running import Runner

QUICK = {"effort": 0.05, "random_state": 0}
VALUES = np.random.default_rng(0).normal(size=(100, 40))
VALUES[:20, :15] += 4
FRAME = pd.DataFrame(VALUES).rename("r{}".format).add_prefix("c")
WITH_TEXT = pd.concat([pd.Series(["in"] * 20 + ["out"] * 80, FRAME.index, name="kind"), FRAME], axis=1)
CONTAINERS = {
    "pandas": lambda frame: frame,
    "AnnData": anndata.AnnData,
    "xarray": xarray.DataArray,
    "labelled": lambda frame: sl.LabelledMatrix(frame.to_numpy(), frame.index, frame.columns),
    "Arrow": pa.Table.from_pandas,
    "batch": pa.RecordBatch.from_pandas,
    "Dask": lambda frame: dd.from_pandas(frame, 2, sort=False),
    "Polars": polars.from_pandas,
}
containers = pytest.mark.parametrize("wrap", CONTAINERS.values(), ids=CONTAINERS)


@pytest.fixture(scope="module")
def block():
    return sl.find(FRAME, axis="rows", **QUICK)


@containers
def test_new_rows_are_matched_by_label(wrap, block):
    assert sl.assign(block, wrap(FRAME.iloc[:, ::-1])).member.tolist() == [True] * 20 + [False] * 80


@containers
@pytest.mark.parametrize("model", [sl.LowRankImputer(random_state=0), sl.SampleAndExpand(**QUICK)], ids=type)
def test_an_estimator_refuses_columns_in_another_order(wrap, model):
    assert len(model.fit(wrap(FRAME)).transform(wrap(FRAME))) == 100
    with pytest.raises(ValueError, match="order"):
        model.transform(wrap(FRAME.iloc[:, ::-1]))


@containers
def test_impute_returns_the_container_that_it_got(wrap):
    holed = FRAME.iloc[:30, :8].mask(np.eye(30, 8, dtype=bool))
    filled = sl.impute(wrap(holed), random_state=0)
    assert type(filled) is type(wrap(holed))
    assert sl.Submatrix.of(filled, range(30), range(8), np.ones((30, 1)), np.ones((1, 8))).size == 240


def test_text_columns_are_annotations(block):
    assert sl.find(WITH_TEXT, axis="rows", **QUICK) == block and block.verify(WITH_TEXT)
    assert sl.enrich(WITH_TEXT, block).value[0] == "in"
    with pytest.warns(UserWarning, match="'kind'"):
        assert sl.find(WITH_TEXT, axis="rows", row_covariates="kind", **QUICK) is None
    model = sl.SampleAndExpand(**QUICK).fit(WITH_TEXT)
    assert WITH_TEXT.columns[model.columns_[0]].tolist() == block.col_labels.tolist()
    holed = WITH_TEXT.mask(np.eye(100, 41, dtype=bool))
    for filled in sl.impute(holed, random_state=0), sl.LowRankImputer().fit_transform(holed):
        assert filled.kind.equals(holed.kind) and filled.isna().sum().sum() == 1


def test_numbers_with_a_stray_word_are_not_set_aside():
    with pytest.raises(ValueError, match="'c0'.*to_numeric"):
        sl.find(FRAME.assign(c0=["n.d.", *VALUES[1:, 0].astype(str)]))


def test_training_covariates_do_not_go_to_other_rows_by_position():
    batches, order = np.resize(["a", "b"], 100), np.random.default_rng(0).permutation(100)
    model = sl.SampleAndExpand(row_covariates=batches, **QUICK)
    scores = model.fit_transform(VALUES)
    with pytest.raises(ValueError, match="by position"):
        model.transform(VALUES[order])
    model.set_params(row_covariates=pd.Series(batches, FRAME.index)).fit(FRAME)
    assert np.allclose(model.transform(FRAME.iloc[order]), scores[order])


def test_a_cube_has_a_row_for_each_pixel():
    cube = np.outer(np.linspace(1, 2, 20), [1, 2, 3, 5]).reshape(4, 5, 4)
    assert sl.partition(cube).labels.tolist() == [0] * 20
    holed = np.where(np.arange(80).reshape(cube.shape) == 42, np.nan, cube)
    for wrap in np.asarray, xarray.DataArray, da.from_array:
        np.testing.assert_allclose(sl.impute(wrap(holed)), cube, rtol=0.02)


def test_rows_of_gaps_change_no_score():
    padded = np.vstack([VALUES, np.full((3, 40), np.nan)])
    plain, other = (sl.assign(sl.find(X, **QUICK), X).score for X in (VALUES, padded))
    assert np.allclose(plain, other)


def test_sparse_ratings_must_say_what_is_unstored():
    rng = np.random.default_rng(0)
    ratings = sparse.csr_array(rng.integers(1, 6, (60, 40)) * (rng.random((60, 40)) < 0.3))
    with pytest.raises(ValueError, match="unstored='zero'"):
        sl.find(ratings)
    assert sl.find(ratings, unstored="missing", **QUICK) is None
    assert sl.find(sparse.csr_array(rng.poisson(0.5, (60, 40))), **QUICK) is None


def test_vast_sparse_input_is_refused_at_once():
    def two_entries(*shape):
        return sparse.coo_array(([1.0, 2.0], ([0, 1], [0, 1])), shape)

    with pytest.raises(ValueError, match="limit of 100,000,000"):
        sl.impute(two_entries(30_000, 20_000), unstored="missing")
    with pytest.raises(ValueError, match="limit of 2,097,152"):
        sl.find_many(two_entries(10**8, 10**8))


def test_an_anndata_gets_the_scores_of_what_was_searched(block, tmp_path):
    other = VALUES.copy()
    other[20:] += 1  # it agrees on the block's own cells
    anndata.AnnData(FRAME).write_h5ad(tmp_path / "a.h5ad")
    layered = anndata.AnnData(pd.DataFrame(other, FRAME.index, FRAME.columns), layers={"searched": VALUES})
    for data in layered, anndata.read_h5ad(tmp_path / "a.h5ad", backed="r"):
        sl.save(block, data)
        assert np.allclose(data.obsm["sae_lit_scores"][:, 0], sl.assign(block, FRAME).score)
        assert sl.load(data) == block
    with pytest.raises(ValueError, match="not a saved"):
        sl.load(anndata.AnnData(FRAME))


@pytest.mark.parametrize("kind", ["number", "date", "decimal"])
def test_a_few_extreme_members_get_the_exact_p_value(kind):
    X, ages = np.ones((1000, 2)), np.arange(1000) + 0.5
    given = {
        "number": ages,
        "date": pa.table({"day": [datetime.date.fromordinal(730_000 + day) for day in range(1000)]}),
        "decimal": pa.table({"age": [decimal.Decimal(age) for age in ages]}),
    }
    youngest = sl.Submatrix.of(X, range(6), [0, 1], np.ones((6, 1)), [[1, 1]])
    p_value = sl.enrich(X, youngest, given[kind], axis="rows").p_value[0]
    assert p_value == pytest.approx(stats.mannwhitneyu(ages[:6], ages[6:]).pvalue, abs=0)


def test_threads_are_counted_as_in_joblib(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 4)
    assert [Runner("", n_jobs).n_jobs for n_jobs in (-1, -2, -9, None)] == [4, 3, 1, 1]


def test_a_blas_that_is_imported_late_is_limited_too():
    code = (
        "import threadpoolctl\nfrom sae_lit.foundations.threads import using_threads\n"
        "with using_threads(1):\n import scipy.linalg\n"
        " assert {each['num_threads'] for each in threadpoolctl.threadpool_info()} == {1}"
    )
    subprocess.run([sys.executable, "-c", code], env={"OPENBLAS_NUM_THREADS": "2"}, check=True)


def test_a_cache_folder_whose_paths_would_be_too_long_is_passed_over(tmp_path, monkeypatch):
    write = type(tmp_path).write_bytes

    def as_on_windows(path, data):
        if len(str(path)) - len(str(tmp_path)) > 200:
            raise FileNotFoundError(path)
        return write(path, data)

    monkeypatch.setattr(type(tmp_path), "write_bytes", as_on_windows)
    assert (
        choose_folder([tmp_path / ("deep" * 30) / "v", tmp_path / "user" / "v"]).path == tmp_path / "user" / "v"
    )
