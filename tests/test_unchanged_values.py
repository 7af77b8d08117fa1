"""A value reaches the search unchanged, or the user is told."""

import gzip
import io
import pickle
import warnings

import anndata
import dask.array
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import tifffile
from PIL import Image

import sae_lit as sl

RNG = np.random.default_rng(0)
X = RNG.random((60, 40))
X[:15, :12] = np.outer(RNG.uniform(0.5, 1, 15), RNG.uniform(0.5, 1, 12))
MASKED = np.ma.array(X, mask=np.outer(np.arange(60) < 15, np.arange(40) < 12))


def exact(values):
    return sl.find(values, tol=1e-6, min_shape=(4, 4), random_state=0)


@pytest.fixture
def read(tmp_path):
    def read_bytes(data, **options):
        (tmp_path / "file").write_bytes(data.encode() if isinstance(data, str) else data)
        return sl.read_matrix(tmp_path / "file", **options)

    return read_bytes


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def workbook(*sheets):
    book = openpyxl.Workbook()
    for place, cells in enumerate(sheets):
        sheet = book.create_sheet() if place else book.active
        for where, value in cells.items():
            sheet.cell(*where, value)
    return written(book.save)


def cells_of(rows, top=1):
    return {(top + i, 1 + j): value for i, row in enumerate(rows) for j, value in enumerate(row)}


@pytest.mark.parametrize("values", [MASKED, list(MASKED)], ids=["array", "rows"])
def test_a_mask_is_kept(values):
    assert exact(X).shape == (15, 12) and exact(values) is None
    assert not sl.SampleAndExpand(tol=1e-6, min_shape=(4, 4), random_state=0).fit(values).patterns_


@pytest.mark.parametrize("kind", [">f8", np.longdouble, "masked"])
def test_dask_arrays_are_converted(kind):
    block = exact(dask.array.from_array(MASKED if kind == "masked" else X.astype(kind), (30, 40)))
    assert block is None if kind == "masked" else block.shape == (15, 12)


@pytest.mark.parametrize("kind", ["bsr", "coo", "csc", "dia", "dok", "lil"])
def test_every_sparse_format(kind):
    values = scipy.sparse.csr_array(np.outer([1, 2, 3], [1, 2, 4])).asformat(kind)
    assert sl.find(values, tol=1e-6).values.tolist() == values.toarray().tolist()


@pytest.mark.parametrize(
    "wrap", [np.asarray, np.ndarray.tolist, pd.DataFrame, scipy.sparse.dok_array, dask.array.from_array]
)
@pytest.mark.parametrize("search", [sl.find, lambda values, tol: sl.SampleAndExpand(tol=tol).fit(values)])
def test_integers_that_float64_cannot_hold_are_refused(wrap, search):
    with pytest.raises(ValueError, match="float64"):
        search(wrap(2**60 + np.arange(600).reshape(30, 20)), tol=0.5)


@pytest.mark.parametrize("fill", [1e12, 9.97e36, 1e60])
def test_a_fill_value_does_not_hide_a_block(fill):
    filled = X.copy()
    filled[50, 30] = fill
    with warnings.catch_warnings(action="error"):
        assert sl.find(filled, random_state=0).shape == (15, 12)


@pytest.mark.parametrize("counts", [True, False])
def test_fill_values_neither_hide_a_layer_nor_make_a_block(counts):
    rng = np.random.default_rng(0)
    means = np.pad(np.full((40, 20), 4.0), ((0, 260), (0, 40))) + 0.2
    values = rng.poisson(means).astype(float) if counts else rng.normal(means)
    values[rng.integers(40, 300, 12), rng.integers(20, 60, 12)] = 1e60
    with warnings.catch_warnings(action="error"):
        assert [block.shape for block in sl.decompose(values, 2, random_state=0)] == [(40, 20)]


def test_dates_stay_dates_and_info_pickles():
    dates = pd.date_range("2020-01-01", periods=60, unit="ns")
    block = exact(sl.LabelledMatrix(X, dates.values))
    assert list(block.row_labels) == list(dates[:15]) and pickle.loads(pickle.dumps(block.info)) == block.info
    with pytest.raises(TypeError):
        block.info["tol"] = 1


MARKET = "%%MatrixMarket matrix coordinate {} general\n2 2 {}\n2 2 1\n{}\n"


@pytest.mark.parametrize(
    ("field", "text", "value"),
    [("real", "1.5D+03", 1500), ("real", "4,5", 4.5), ("integer", "4.5", 4.5), ("integer", "1e3", 1000)],
)
def test_matrix_market_gives_the_true_value_or_none(field, text, value, read):
    try:
        assert np.asarray(read(MARKET.format(field, 2, f"1 1 {text}")))[0, 0] == value
    except ValueError as error:
        assert text in str(error)


def test_matrix_market_reports_a_pair_given_twice(read):
    assert read(MARKET.format("real", 3, "1 1 2\n1 1 3")).notes


@pytest.mark.parametrize(
    ("kind", "value", "options"),
    [
        ("i1", -53, {}),
        ("u4", 3_088_000_000, {}),
        (">f4", 13.5, {"compression": "zlib"}),
        ("f8", 0.1, {"bigtiff": True}),
    ],
)
def test_tiff_samples_keep_their_values(kind, value, options, read):
    values = np.full((6, 8), value, kind)
    assert (read(written(lambda file: tifffile.imwrite(file, values, **options))).values == value).all()


def test_deep_colour_and_grey_maps(read):
    deep = written(lambda file: tifffile.imwrite(file, np.full((6, 8, 3), 1504, "u2"), photometric="rgb"))
    assert np.allclose(read(deep).values, 1504)
    for data in b"P5 4 3 255\n" + bytes(range(12)), "P2\n4 3\n11\n" + " ".join(map(str, range(12))):
        assert read(data).values.tolist() == np.arange(12).reshape(3, 4).tolist()


@pytest.mark.parametrize(
    "options", [{"format": "TIFF"}, {"format": "TIFF", "compression": "tiff_lzw"}, {"format": "PNG"}]
)
def test_orientation(options, read):
    values, tags = np.arange(48, dtype="u1").reshape(6, 8), Image.Exif()
    tags[274] = 6
    turned = read(written(lambda file: Image.fromarray(values).save(file, exif=tags, **options)))
    assert turned.values.tolist() == np.rot90(values, -1).tolist()


def test_numeric_cells_of_a_workbook_ignore_the_decimal_mark(read):
    data = workbook(cells_of([["a", "b", "c"], [1.125, 2.375, "0,5"], [3.125, 4.375, "1,5"]]))
    for options in {}, {"decimal": ","}:
        assert read(data, **options).values.tolist() == [[1.125, 2.375, 0.5], [3.125, 4.375, 1.5]]


def test_a_table_far_down_a_sheet(read):
    low = cells_of([["a", "b"], [1, 2], [3, 4], [5, 7]], top=35)
    assert read(workbook(low)).values.tolist() == [[1, 2], [3, 4], [5, 7]]
    with pytest.raises(ValueError, match="name="):
        read(workbook(low, cells_of([[1, 2], [3, 5]])))
    assert read(workbook(low | {(2**20, 2**14): "a note"})).shape == (3, 2)


def test_damaged_sparse_positions(read, tmp_path):
    anndata.AnnData(scipy.sparse.csr_matrix(X)).write_h5ad(path := tmp_path / "cells.h5ad")
    with h5py.File(path, "r+") as file:
        file["X/indices"][5] = 10**8
    mat = written(lambda file: scipy.io.savemat(file, {"X": scipy.sparse.csc_array(X)}))
    for data in (
        path.read_bytes(),
        mat.replace(np.int32([5, 6, 7]).tobytes(), np.int32([5, 10**8, 7]).tobytes(), 1),
    ):
        with pytest.raises(ValueError, match="damaged"):
            read(data)


def test_a_sparse_logical_matrix_stays_sparse(read):
    data = written(
        lambda file: scipy.io.savemat(file, {"X": scipy.sparse.eye_array(20_000, dtype=bool, format="csc")})
    )
    assert read(data).values.nnz == 20_000


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(b"1,2,3,4\n" * 2**24, 1),
        lambda: gzip.compress(b"10,20," * 3_000_000, 1),
        lambda: "%%MatrixMarket matrix coordinate real general\n100000000 100000000 2\n1 1 1\n2 2 1\n",
    ],
)
def test_input_over_a_limit_is_refused(make, read):
    with pytest.raises(ValueError, match="limit"):
        read(make())


def test_options_settle_what_is_data(read):
    text = "gene,weight,a,b,c\nx,3,1,-999,2\ny,4,5,6,ND\nz,9,7,8,9\n"
    chosen = read(text, columns=["a", "b"], missing=-999)
    assert np.array_equal(chosen.values, [[1, np.nan], [5, 6], [7, 8]], equal_nan=True)
    dropped = read(text, drop=["weight", "z"], missing=[-999, "ND"])
    assert dropped.col_labels == list("abc") and dropped.row_annotations.weight.tolist() == [3, 4]
    assert np.isnan(dropped.values).sum() == 2
    doubts = " ".join(read(text, missing="ND").notes)
    assert "'weight'" in doubts and "drop=" in doubts and "missing=" in doubts
    with pytest.raises(ValueError, match="'d'"):
        read(text, columns=["a", "d"])


@pytest.mark.parametrize("arrow", [True, False])
def test_a_long_table_is_read_like_a_short_one(arrow, read, monkeypatch):
    if not arrow:
        monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    frame = pd.DataFrame(np.tile(X, (10, 1))).add_prefix("s").rename("g{}".format)
    frame.iloc[500, 3] = np.nan
    table = read(frame.to_csv())
    assert table.row_labels == list(frame.index) and np.array_equal(table.values, frame, equal_nan=True)
    with pytest.raises(ValueError, match="line 602"):
        read(frame.to_csv() + "last" + ",1" * 39 + ",x\n")


@pytest.mark.parametrize(
    "text",
    [
        "rating,movieId,userId\n4,7,1\n2.5,8,1\n3,7,2\n",
        "user,item,rating\n1,7,４\n1,8,２．５\n2,7,3\nTotal,,9.5\n",
    ],
)
def test_ratings_as_people_save_them(text, read):
    assert np.array_equal(read(text), [[4, 2.5], [3, np.nan]], equal_nan=True)


@pytest.mark.parametrize(
    "lines",
    [
        ["#'chr' 'start' 'end' 'a' 'b'", "chr1 0 10 {} {}", "chr1 10 20 {} {}"],
        ["#chr start end gene_id a b", "1 100 101 x {} {}", "2 200 201 y {} {}"],
        ["target_id length eff_length a b", "x 1000 820.5 {} {}", "y 1037 857.5 {} {}"],
        ["g a a", "rep 1 2", "gene  ", "x {} {}", "y {} {}"],
        [
            "Hybridization_REF a a a b b b",
            "Composite_Element_REF Beta Chromosome Coordinate Beta Chromosome Coordinate",
            "x {} 18 5289 {} 18 5289",
            "y {} 2 6741 {} 2 6741",
        ],
    ],
)
def test_what_describes_the_data_is_set_aside(lines, read):
    text = (
        "\n".join(lines)
        .format(0.5, 7.5, 3.5, 9.5)
        .replace(" ", "\t")
        .replace("_REF", " REF")
        .replace("e_E", "e E")
    )
    assert read(text).values.tolist() == [[0.5, 7.5], [3.5, 9.5]]


def test_several_measures_for_each_sample(read):
    text = "Hybridization REF,a,a,b,b\ngene_id,raw_count,scaled,raw_count,scaled\nx,1,.1,2,.2\ny,3,.3,4,.4\n"
    assert read(text, name="raw_count").values.tolist() == [[1, 2], [3, 4]]
    with pytest.raises(ValueError, match="'raw_count', 'scaled'.*name="):
        read(text)


def test_parquet_keeps_its_index_and_its_categories(read):
    frame = pd.DataFrame(X[:9, :4], pd.RangeIndex(1, 10), list("abcd")).assign(
        kind=pd.Categorical([0, 1, 2] * 3)
    )
    table = read(frame.to_parquet())
    assert (
        np.array_equal(table.values, X[:9, :4])
        and table.row_labels[0] == "1"
        and "kind" in table.row_annotations
    )


def test_a_fourth_band_is_kept(read):
    cube = np.arange(96, dtype="u2").reshape(4, 6, 4)
    data = written(lambda file: tifffile.imwrite(file, cube, photometric="rgb", extrasamples=[0]))
    assert np.array_equal(read(data).values, cube.reshape(24, 4))


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("n/a,2,5", "line 2 lacks its user"),
        ("-,-,-", "line 2 lacks its user"),
        ("#DIV/0!,2,5", "line 2: '#DIV/0!' is no whole number"),
        ("１,2,5", "line 2: '１' is no whole number"),
        ("1,2,", "no rating, the first being line 2"),
    ],
)
def test_an_odd_line_of_ratings_is_told(line, told, tmp_path):
    (path := tmp_path / "ratings.csv").write_text(f"user,item,rating\n{line}\n1,1,4\n2,2,3\n3,3,1\n", "utf-8")
    try:
        message = " ".join(sl.read_matrix(path).notes)
    except ValueError as error:
        message = str(error)
    assert told in message


def test_a_name_that_looks_missing_stays_among_names(tmp_path):
    (path := tmp_path / "ratings.csv").write_text("user,item,rating\nNA,1,4\nDE,2,3\nFR,1,1\n")
    assert list(sl.read_matrix(path).row_labels) == ["DE", "FR", "NA"]


def test_annotations_are_not_read_from_another_file(tmp_path):
    h5py, anndata = pytest.importorskip("h5py"), pytest.importorskip("anndata")
    cells = anndata.AnnData(np.eye(3), obs=pd.DataFrame({"age": [1, 2, 3]}, list("xyz")))
    cells.write_h5ad(path := tmp_path / "cells.h5ad")
    (other := tmp_path / "other").write_bytes(b"abc")
    with h5py.File(path, "a") as file:
        attributes = dict(file["obs/age"].attrs)
        del file["obs/age"]
        file.create_dataset("obs/age", (3,), "u1", external=[(str(other), 0, 3)]).attrs.update(attributes)
    with pytest.raises(ValueError, match="obs/age is no plain array"):
        sl.read_matrix(path)
