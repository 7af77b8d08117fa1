import gzip
import pickle

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from openpyxl import Workbook
from PIL import Image

from sae_lit import read_matrix

CLEAN = "gene,Zürich,day 2,day 3\nTP53,0.5,1.25,3\nMYC,NA,-2.25,6\nBRCA1,2.5,3.75,1200.5\n"
VALUES = np.array([[0.5, 1.25, 3], [np.nan, -2.25, 6], [2.5, 3.75, 1200.5]])
FRAME = pd.DataFrame(VALUES, ["TP53", "MYC", "BRCA1"], ["Zürich", "day 2", "day 3"])
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (path := tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_matrix(path, **options)

    return read


SAVED_AS = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1200,5", "1.200,5"),
    "sep line": "sep=;\n" + GERMAN,
    "titles": "Study of 3 genes\nExported, 2026\n\n" + CLEAN,
    "padded title": "Study,,,\n,,,\n" + CLEAN,
    "comments": "# made by a script\n" + CLEAN + "# end\n",
    "footnote": CLEAN + "\nSource: the lab\n",
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": CLEAN.replace("\n", ",\n").replace("day 3,", "day 3"),
    "R": CLEAN.replace("gene,", ""),
    "R with spaces": CLEAN.replace("gene,", "").replace("day 2,day 3", '"day 2" "day 3"').replace(",", "  "),
    "blank corner": CLEAN.replace("gene", ""),
    "text column": CLEAN.replace("\n", ",up\n"),
    **{f"missing as {word!r}": CLEAN.replace("NA", word) for word in ("", "n/a", "NaN", "?", "#N/A", "null")},
}


@pytest.mark.parametrize("variant", SAVED_AS)
def test_as_people_save_it(read, variant):
    assert read(SAVED_AS[variant]).to_frame().equals(FRAME)


@pytest.mark.parametrize(
    ("text", "rows", "cols", "shape"),
    [
        ("1.5,2\n3,4\n5,7", None, None, (3, 2)),
        ("1 2 3\n2 4 6\n3 6 9", None, None, (3, 3)),
        ("a,1,2\nb,3,4", ["a", "b"], None, (2, 2)),
        ("a,b\n1,2\n3,4", None, ["a", "b"], (2, 2)),
        ("# a b\n1 2\n3 4", None, ["a", "b"], (2, 2)),
        ("city,2019,2020\na,1,2\nb,3,4", ["a", "b"], ["2019", "2020"], (2, 2)),
        ("0,1,2\n.5,.1,.7\n.2,.9,.3", None, ["0", "1", "2"], (2, 3)),
        (",0,1\n0,5,3\n1,2,9", ["0", "1"], ["0", "1"], (2, 2)),
        ("400.5,401.2\n.5,.1\n.9,.2", None, ["400.5", "401.2"], (2, 2)),
        ("id,a,b\n007,1,2\n010,3,4", ["007", "010"], ["a", "b"], (2, 2)),
        ("gene,a,a\nNA,1,2\nNA,3,4\nx,1,1", ["NA", "NA", "x"], ["a", "a"], (3, 2)),
        ("a,b,c\nNA,NA,NA\n1,2,3\n4,5,7", None, ["a", "b", "c"], (3, 3)),
        ("x,a,b\np,NA,NA\nq,1,2\nr,3,4", ["p", "q", "r"], ["a", "b"], (3, 2)),
    ],
)
def test_headers_and_labels(read, text, rows, cols, shape):
    table = read(text)
    assert (table.row_labels, table.col_labels, table.shape) == (rows, cols, shape)


@pytest.mark.parametrize(
    ("content", "message", "option"),
    [
        (CLEAN.replace("3.75", "3.7.5"), r"line 4 \(row 'BRCA1'\), column 'day 2'", {"bad_cells": "missing"}),
        (CLEAN.replace(",6", ""), "line 3 has 3 cells", {"bad_cells": "missing"}),
        ("a;b\n1,234;5\n7;2,500", "decimal=", {"decimal": ","}),
        ("n;a;b\nx;1.250;2\ny;3.125;4,5\nz;2.375;9", "decimal=", {"decimal": ".", "bad_cells": "missing"}),
        ("n;a;b\nx;1,250;2\ny;3,125;4.5\nz;2,375;9", "decimal=", {"decimal": ",", "bad_cells": "missing"}),
        ("n,a,b,c\nx,ND,ND,ND\ny,3,4,6\nz,2,2,9", r"row 'x'\), column 'a'", {"bad_cells": "missing"}),
        ("Title,,,\n,n,a,b\n,x,1,2\n,y,?!,4\n,z,5,7", r"row 'y'\), column 'a'", {"bad_cells": "missing"}),
        ("1,2,3,4\n5,1,7,2\n3,9,1,1", "header=", {"header": False}),
        (CLEAN.replace("Zürich", "Москва").encode("cp1251"), "encoding", {"encoding": "cp1251"}),
        ("1 1 4\n1 2 3\n2 1 5", "format=", {"format": "triples"}),
        ("user,item,r\na,x,1\na,x,2\nb,y,3", "repeats=", {"repeats": "last"}),
        ("1 1 4\n1000000000000 2 3", "over the limit", {"format": "named triples"}),
    ],
)
def test_the_message_names_the_option_that_settles_it(read, content, message, option):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert min(read(content, **option).shape) >= 2


def test_a_line_of_units_describes_the_columns(read):
    assert read("n,a,b,c\nunit,mg,mg,cm\ny,3,4,6\nz,2,2,9").col_annotations.unit.tolist() == ["mg", "mg", "cm"]


def test_two_header_lines(read):
    assert read("group,c,c,t\nn,a,b,d\nx,1,2,3\ny,4,5,7").col_labels == ["a", "b", "d"]
    assert read("n,a,b\nu,mg,cm\nx,1,2\ny,4,5", header=True, bad_cells="missing").col_labels == ["a", "b"]
    assert "second header" in read("n,c,t\n,1,2\nx,1.5,2\ny,4,5").notes[0]


def test_what_is_left_out_is_reported(read):
    table = read("Title\n" + CLEAN.replace("\n", ",up\n").replace("3.75", "oops"), bad_cells="missing")
    assert table.set_aside == {"up": ["up"] * 3} and np.isnan(table.values[2, 1])
    assert all(word in " ".join(table.notes) for word in ("Title", "oops", "text column"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        ("only words\nhere", "no table"),
        ("n,a,b,c\nx,1,10%,$2\ny,2,20%,$3\nz,4,5%,$1", "one column.*text: 'b', 'c'"),
        (bytes(range(256)), "not text|not UTF-8"),
        (pickle.dumps(VALUES), "pickle"),
        (b"PK\x03\x04broken", "damaged"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged"),
        ("%%MatrixMarket matrix coordinate real general\n1000000000000 2 1\n1 1 1\n", "limit"),
        ("%%MatrixMarket matrix array real general\n100000 100000\n1\n", "limit"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_size_limit(read):
    for content in CLEAN, gzip.compress(b"1,2\n" * 10**6):
        with pytest.raises(ValueError, match="max_cells"):
            read(content, max_cells=10)


def test_object_arrays_are_not_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", VALUES.astype(object))
    np.savez(tmp_path / "a.npz", VALUES.astype(object))
    for name in "a.npy", "a.npz":
        with pytest.raises(ValueError, match="[Oo]bject"):
            read_matrix(tmp_path / name)


def test_labelled_binary_formats(tmp_path):
    FRAME.to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1)
    anndata.AnnData(FRAME).write_h5ad(tmp_path / "a.h5ad")
    for name in "a.xlsx", "a.h5ad":
        assert read_matrix(tmp_path / name).to_frame().equals(FRAME)


def test_sheets_and_formulas(tmp_path):
    book = Workbook()
    for sheet, last in (book.active, 4), (book.create_sheet("sums"), "=2+2"):
        for row in ["a", "b"], [1, 2], [3, last]:
            sheet.append(row)
    book.save(path := tmp_path / "a.xlsx")
    assert read_matrix(path, name="Sheet").values.tolist() == [[1, 2], [3, 4]]
    for name, message in (None, "name="), ("sums", r"'=2\+2'"):
        with pytest.raises(ValueError, match=message):
            read_matrix(path, name=name)


def test_sparse_files_stay_sparse(tmp_path):
    X = scipy.sparse.csr_array(np.nan_to_num(VALUES))
    scipy.sparse.save_npz(tmp_path / "a.npz", X), scipy.io.savemat(tmp_path / "a.mat", {"X": X})
    scipy.io.mmwrite(tmp_path / "a.mtx", X), anndata.AnnData(X).write_h5ad(tmp_path / "a.h5ad")
    assert [(read_matrix(path).values != X).nnz for path in tmp_path.iterdir()] == [0] * 4


@pytest.mark.parametrize(("name", "dtype"), [("a.png", np.uint8), ("a.png", np.uint16), ("a.tiff", np.float32)])
def test_images_keep_their_depth(tmp_path, name, dtype):
    X = (np.arange(12).reshape(3, 4) * 5001).astype(dtype)
    Image.fromarray(X).save(tmp_path / name)
    assert np.array_equal(read_matrix(tmp_path / name).values, X)
