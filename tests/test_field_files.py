"""Files from sensors, finance and imaging read right, or say what is in doubt. Those in files/ are invented."""

import gzip
import json
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile

import sae_lit as sl
from sae_lit.formats.annotations import read_annotations
from sae_lit.interface.command_line import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FILES = Path(__file__).parent / "files"
EXPECTED = json.loads((FILES / "expected_fields.json").read_text("utf-8"))
REFUSED = {"gap_code.csv": {"missing": -200}, "grid.nc": None, "events.fcs": None}


@pytest.fixture
def written(tmp_path):
    def write(content, name="data"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_gives_its_matrix_or_names_the_cause(name):
    right, options = EXPECTED[name], REFUSED.get(name, {})
    if name in REFUSED:
        with pytest.raises(ValueError, match=right["must_name"][0]):
            sl.read_matrix(FILES / name)
    if options is not None:
        table = sl.read_matrix(FILES / name, **options)
        assert [*table.shape, np.isnan(table.values).sum()] == [*right["shape"], right["missing"]]
        assert np.nansum(table.values) == pytest.approx(right["sum"])
        assert (table.row_labels[0], table.col_labels[0]) == (
            right["first_row_label"],
            right["first_col_label"],
        )


def test_a_code_can_be_declared_data(capsys):
    assert sl.read_matrix(FILES / "gap_code.csv", missing=False).values.min() == -200
    assert main(["find", str(FILES / "gap_code.csv")]) == 2 and "--no-missing" in capsys.readouterr().err
    assert main(["find", str(FILES / "gap_code.csv"), "--no-missing", "--tol", "1", "--effort", "0.01"]) == 0


@pytest.mark.parametrize("column", [[-1, -1, 0, 1, 2, 1], [-9.97, -9.97, 2, 3, 4, 5], [99, 99, 3, 1, 2, 0]])
def test_scores_floors_and_large_counts_are_no_codes(column, written):
    assert sl.read_matrix(written("a,b\n" + "".join(f"{each},1.5\n" for each in column))).shape == (6, 2)


def test_the_advice_reaches_each_table_and_never_stacks_them():
    path, sums, skipped = FILES / "several_tables.csv", [], 0
    while skipped is not None:
        table = sl.read_matrix(path, skip_lines=skipped, bad_cells="missing")
        assert table.col_labels[0] == "fundA" and len(set(table.row_labels)) == table.shape[0]
        advice = [note.split("skip_lines=")[1].split()[0] for note in table.notes if "skip_lines=" in note]
        sums, skipped = [*sums, table.values.sum()], int(advice[0]) if advice else None
    assert len(set(sums)) == 3


def test_a_total_is_known_by_either_column_of_names(written):
    table = sl.read_matrix(written("part,land,a,b\n,x,1,2\n,y,3,4\n,z,5,7\nTotal,,9,13\n"))
    assert table.row_labels == ["x", "y", "z"]


def test_pages_of_one_table_are_joined(written):
    assert sl.read_matrix(written("n,a,b\nx,1,2\ny,3,4\n\nn,a,b\nz,5,6\nw,7,9\n")).shape == (4, 2)


def test_a_doubt_is_a_warning_and_a_clean_file_has_none(written):
    with pytest.warns(UserWarning, match="'age' as data"):
        sl.read_matrix(written("n,age,b\nx,1,2\ny,3,4\n"))
    with warnings.catch_warnings(action="error"):
        sl.read_matrix(written("Title\nn,a,b,kind\nx,1,2,up\ny,3,4,down\n"))


@pytest.mark.parametrize("word", ["#DIV/0!", "unrated"])
def test_a_bad_first_rating_is_no_header(word, written):
    with pytest.raises(ValueError, match="line 2.*not a finite number"):
        sl.read_matrix(written(f"user,item,rating\nann,Up,{word}\nbo,Alien,3\ncy,Jaws,4\n"))


@pytest.mark.parametrize(
    ("text", "cols"),
    [
        ("Geneid,chr,start,end,length,a,b\ng1,1,5,9,5,3,4\ng2,X,7,20,14,0,8\n", ["a", "b"]),
        ("name,start,end,length,a,b\ng1,5,9,5,3,4\ng2,7,20,14,0,8\n", ["a", "b"]),
        ("n,a,b\nstd::vector::at,1,2\nstd::map::find,3,4\n", ["a", "b"]),
        ("n;a;b;c\nx;0,5;1.5;2.5\ny;1,5;2.25;4.5\n", ["a", "b", "c"]),
        ("when,wind,rain\nTS,m/s,mm\nx,1,2\ny,3,4\nz,5,7\n", ["wind", "rain"]),
        (
            "Site,Meadow\nHeight,12.5\n\nwhen,wind,rain,sun\nx,1,2,3\ny,3,4,8\nz,5,7,1\n",
            ["wind", "rain", "sun"],
        ),
    ],
)
def test_which_columns_are_data(text, cols, written):
    assert sl.read_matrix(written(text)).col_labels == cols


def test_ids_before_markers_are_set_aside_but_a_control_stays(written):
    markers = pd.DataFrame(np.random.default_rng(0).integers(3, size=(12, 20))).add_prefix("rs")
    ids = pd.DataFrame({"FID": 7, "IID": list("abcdefghijkl"), "SEX": 2, "PHENOTYPE": 41.5})
    table = sl.read_matrix(written(pd.concat([ids, markers], axis=1).to_csv(index=False)))
    assert table.to_frame().equals(markers.set_axis(ids.IID.tolist()).astype(float))
    assert (
        sl.read_matrix(written(markers.rename(columns={"rs0": "control"}).to_csv(index=False))).shape[1] == 20
    )


def test_what_hdf5_declares_is_applied(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        packed = file.create_dataset("t", data=np.array([[-180, 20], [-32767, 0]], "i2"))
        packed.attrs.update(scale_factor=0.01, add_offset=280.0, _FillValue=np.int16(-32767))
    np.testing.assert_allclose(sl.read_matrix(tmp_path / "a.h5").values, [[278.2, 280.2], [np.nan, 280]])


def test_what_envi_declares_is_applied(written):
    facts = "samples = 2\nlines = 2\nbands = 2\ndata type = 1\ninterleave = bip\nfile compression = 1"
    more = "data gain values = {2, 3}\ndata offset values = {0, 1}\nband names = {red,\n; a, note\nblue}"
    header = written(f"ENVI\n{facts}\n{more}\ndata ignore value = 7\n", "a.hdr")
    for path in header, written(gzip.compress(bytes(range(8))), "a.img"):
        table = sl.read_matrix(path)
        np.testing.assert_equal(table.values, [[0, 4], [4, 10], [8, 16], [12, np.nan]])
        assert table.col_labels == ["red", "blue"]


def test_what_a_tiff_declares_is_applied(tmp_path):
    pixels, path = np.array([[0, 10], [20, 30]], "u1"), tmp_path / "a.tif"
    scale = '<GDALMetadata><Item name="SCALE" sample="0" role="scale">0.5</Item></GDALMetadata>'
    no_data = (42113, "s", 0, "10")
    tifffile.imwrite(path, pixels, extratags=[(42112, "s", 0, scale), no_data])
    np.testing.assert_equal(sl.read_matrix(path).values, [[0, np.nan], [10, 15]])
    tifffile.imwrite(
        path, pixels, colormap=np.tile(np.arange(256, dtype="u2") << 8, (3, 1)), extratags=[no_data]
    )
    np.testing.assert_equal(sl.read_matrix(path).values, [[0, np.nan], [20, 30]])
    tifffile.imwrite(path, pixels, photometric="miniswhite")
    np.testing.assert_equal(sl.read_matrix(path).values, pixels)


def test_biom_with_metadata_as_json(tmp_path):
    shutil.copy(FILES / "table.biom", path := tmp_path / "a.biom")
    with h5py.File(path, "r+") as file:
        file["sample"].pop("metadata", None)
        file["sample/metadata"] = [json.dumps([{"site": site} for site in "abcdefg"])]
    assert sl.read_matrix(path).col_annotations.site.tolist() == list("abcdefg")


def test_a_zarr_folder_in_a_zip(tmp_path):
    anndata.AnnData(np.eye(3)).write_zarr(tmp_path / "cells.zarr")
    for path in shutil.make_archive(tmp_path / "a", "zip", tmp_path, "cells.zarr"), tmp_path / "cells.zarr":
        assert np.array_equal(sl.read_matrix(path).values, np.eye(3))


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%SZ", "%m/%d/%y", "%d-%b-%y", "%Y/%m/%d", "%d.%m.%Y"])
@pytest.mark.parametrize("stray", ["unknown", "9999-12-31"])
def test_dates_in_annotations(form, stray, written):
    days = pd.date_range("2021-04-10", periods=9)
    cells = [*days.strftime(form).str.replace("/0", "/"), stray]
    table = read_annotations(written("id,day\n" + "".join(f"s{i},{cell}\n" for i, cell in enumerate(cells))))
    assert table.day[:9].tolist() == list(days) and table.day.isna().sum() == 1


def test_ids_that_look_like_dates_are_text(written):
    assert read_annotations(written("id,code\na,01-02-1000\nb,01-03-1001\n")).code.tolist()[0] == "01-02-1000"


def test_the_sheet_and_the_column_that_hold_the_labels_are_found(tmp_path):
    X = pd.DataFrame(np.eye(12)).add_prefix("s")
    block = sl.Submatrix.of(X, [0, 1], range(6), [[1], [1]], [[0] * 6])
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        pd.DataFrame({"term": list("abcdefghijklmnop"), "meaning": "x"}).to_excel(book, sheet_name="key")
        pd.DataFrame({"age": np.arange(12) + 0.5, "id": X.columns})[::-1].to_excel(
            book, sheet_name="s", index=False
        )
    first = sl.enrich(X, block, path, axis="cols").iloc[0]
    assert (first.annotation, first.effect) == ("age", -1)


def test_the_draft_of_a_killed_run_is_cleared(tmp_path):
    code = "import sys, pathlib, sae_lit.formats.output as o; o.draft_in(pathlib.Path(sys.argv[1])).mkdir()"
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)
    assert len(list(tmp_path.glob(".*"))) == 1
    assert (
        main(["find", str(FILES / "years.csv"), "--tol", "5%", "--effort", "0.01", "--out", str(tmp_path)]) == 0
    )
    assert not list(tmp_path.glob(".*"))
