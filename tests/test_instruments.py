"""Tables as instruments and people write them, annotation files, and other kinds of data frame."""

import json
import sys
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
from scipy import sparse

import sae_lit as sl
from sae_lit.formats.annotations import read_annotations
from sae_lit.formats.output import check_writable, replace_together

FILES = Path(__file__).parent / "files"
EXPECTED = json.loads((FILES / "expected_instruments.json").read_text("utf-8"))
ADVICE = {
    "ids_no_header.data": {"row_labels": True},
    "survey.csv": {"drop": ["Progress", "Duration (in seconds)", "RecipientEmail"]},
}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_gives_its_matrix_or_advice_that_does(name):
    right, table = EXPECTED[name], sl.read_matrix(FILES / name)
    if name in ADVICE:
        assert any(word in note for word in right["must_name"] for note in table.notes)
        table = sl.read_matrix(FILES / name, **ADVICE[name])
    values = np.asarray(table)
    assert list(values.shape) == right["shape"]
    assert (values.sum(), values[:, 0].sum()) == pytest.approx((right["sum"], right["first_col_sum"]))
    for labels, first in (
        (table.row_labels, right["first_row_label"]),
        (table.col_labels, right["first_col_label"]),
    ):
        assert first is None or labels[0] == first


def test_what_is_not_the_matrix_is_kept_beside_it():
    proteins = sl.read_matrix(FILES / "protein_groups.txt", name="Intensity")
    assert proteins.col_labels[0] == "Intensity vk1"
    assert proteins.row_annotations["Peptide counts (all)"].iloc[1] == "13;1"
    with pytest.raises(ValueError, match="'LFQ intensity'.*choose one with name="):
        sl.read_matrix(FILES / "protein_groups.txt", name="LFQ")
    labelled = sl.read_matrix(FILES / "label_row.csv", drop="Label")
    assert labelled.col_annotations.Label.tolist() == ["dry"] * 4 + ["wet"] * 4
    panel = sl.read_matrix(FILES / "npx_wide.xlsx")
    assert panel.col_labels[0] == "KWZ0" and {"Uniprot ID", "LOD"} <= set(panel.col_annotations)


def written(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


AGES = "id,age,sex\n" + "".join(f"s{i},{20 + 3 * i},{'mf'[i % 2]}\n" for i in range(12))


@pytest.mark.parametrize("stray", ["unknown", ">89", "-", "#DIV/0!"])
def test_a_stray_word_among_numbers_is_a_gap(stray, tmp_path):
    table = read_annotations(written(tmp_path, "a.csv", AGES.replace(",23,", f",{stray},")))
    assert table.age.isna().tolist() == [i == 1 for i in range(12)] and stray in table.attrs["notes"][0]


@pytest.mark.parametrize(
    "text",
    [
        "Patients, 2026\n\n" + AGES,
        "Patients,,\n" + AGES,
        AGES.replace("sex\n", "sex\n,years,\n"),
        AGES + "Total,438,\n",
        AGES + "\nSource: the clinic\n",
        AGES.replace("\n", ",\n"),
        "sep=;\n" + AGES.replace(",", ";"),
    ],
)
def test_annotations_as_people_save_them(text, tmp_path):
    assert read_annotations(written(tmp_path, "a.csv", text)).equals(
        read_annotations(written(tmp_path, "b.csv", AGES))
    )


def test_annotations_in_a_workbook_and_with_dates(tmp_path):
    days = pd.DataFrame({"day": pd.to_datetime(["2021-01-10", "2021-02-20"]), "dose": [0.5, 2]}, ["a", "b"])
    days.to_excel(tmp_path / "a.xlsx")
    forms = "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%Y/%m/%d", "%Y-%m-%d %H:%M"
    texts = (written(tmp_path, f"{i}.csv", days.to_csv(date_format=form)) for i, form in enumerate(forms))
    for path in tmp_path / "a.xlsx", *texts:
        assert read_annotations(path).to_dict() == days.to_dict()
    with pytest.raises(ValueError, match="day and month"):
        read_annotations(written(tmp_path, "a.csv", "id,day\na,01/10/2021\nb,02/10/2021"))


@pytest.fixture(scope="module")
def raised():
    X = np.random.default_rng(0).normal(size=(100, 40))
    X[:20, :15] += 4
    X = pd.DataFrame(X).add_prefix("c")
    return X, sl.find(X, effort=0.05, random_state=0)


def test_a_mapping_of_columns_is_no_set(raised):
    assert sl.enrich(*raised, {"ill": [1] * 15 + [0] * 25}).query("q_value < 1e-6").value.tolist() == [1]


def test_nan_in_a_nullable_annotation_is_a_gap(raised):
    ages = pd.Series(
        pd.arrays.ArrowExtensionArray(pa.array([np.nan, *map(float, range(39))])), raised[0].columns
    )
    with pytest.warns(UserWarning, match="missing for 1 of 40"):
        assert sl.enrich(*raised, ages).p_value.min() < 1e-5


def test_tied_coefficients_give_no_false_discoveries():
    Y = np.ones((400, 10))
    Y[0] = 2
    block = sl.Submatrix.of(Y, range(200), range(10), Y[:200, :1], np.ones((1, 10)))
    categories = (np.random.default_rng(seed).integers(20, size=400).astype(str) for seed in range(10))
    assert sum(sl.enrich(Y, block, each, axis="rows").q_value.min() < 0.05 for each in categories) <= 1


def test_an_arrow_table_keeps_its_labels(raised):
    X, block = raised
    table = pa.Table.from_pandas(X.iloc[:, ::-1].set_axis(X.index * 7 % 100))
    assert sl.assign(block, table, axis="rows").member.equals(sl.assign(block, X, axis="rows").member)
    assert type(sl.impute(table)) is pa.Table


def test_further_levels_of_an_index_are_annotations(tmp_path):
    index = pd.MultiIndex.from_product([["p", "q"], [1, 2]], names=["patient", "visit"])
    pd.DataFrame(np.eye(4), index, list("abcd")).to_parquet(tmp_path / "a.parquet")
    table = sl.read_matrix(tmp_path / "a.parquet")
    assert table.shape == (4, 4) and table.row_annotations.visit.tolist() == [1, 2, 1, 2]


@pytest.mark.parametrize("kind, code, first", [(1, "-9999", 241), (2, "nan", 0), (2, "-3.4e38", 640)])
def test_a_code_that_the_type_cannot_hold_matches_nothing(kind, code, first, tmp_path):
    values = np.array([first, 0, 5, 241, 3, 4, 1, 2], "u1" if kind == 1 else "<i2")
    facts = (
        f"samples = 2\nlines = 2\nbands = 2\ndata type = {kind}\ninterleave = bip\ndata ignore value = {code}"
    )
    written(tmp_path, "a.hdr", f"ENVI\n{facts}\ndata offset values = {{1, 1}}\n")
    table = sl.read_matrix(written(tmp_path, "a.img", values.tobytes()))
    assert np.array_equal(table.values.ravel(), values + 1)


def test_a_soft_family_is_read_one_platform_at_a_time(tmp_path):
    samples = "".join(
        f"^SAMPLE = GSM{i}\n!Sample_platform_id = GPL{i // 2}\n!Sample_characteristics_ch1 = drug: a\n"
        f"!Sample_characteristics_ch1 = drug: b\n!Sample_characteristics_ch2 = pool: x\n"
        f"!sample_table_begin\nID_REF\tVALUE\n1\t{i}.5\n2\t{i}.25\n!sample_table_end\n"
        for i in range(4)
    )
    path = written(tmp_path, "a.soft", "^SERIES = GSE1\n" + samples)
    with pytest.raises(ValueError, match="'GPL0', 'GPL1'; choose one with name="):
        sl.read_matrix(path)
    table = sl.read_matrix(path, name="GPL1")
    assert table.col_labels == ["GSM2", "GSM3"]
    assert table.col_annotations.loc["GSM2", ["drug", "pool (ch2)"]].tolist() == ["a; b", "x"]


def test_codes_and_scales_are_applied(tmp_path):
    gct = "#1.3\n2\t2\t1\t1\nid\tkind\ta\tb\ndose\tna\t-666\t2\nx\t-666\t1\t2\ny\tk\t3\t4\n"
    table = sl.read_matrix(written(tmp_path, "a.gct", gct))
    assert (
        table.col_annotations.dose.isna().tolist()
        == table.row_annotations.kind.isna().tolist()
        == [True, False]
    )
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", data=np.eye(3)).attrs["scale_factor"] = 0.1
    assert sl.read_matrix(tmp_path / "a.h5").values[0].tolist() == [0.1, 0, 0]


def test_a_time_zone_is_saved_by_name(tmp_path):
    X = pd.DataFrame(np.ones((3, 2)), pd.date_range("2021-01-01", periods=3, tz="Europe/Paris"))
    sl.save(sl.Submatrix.of(X, [0, 1], [0, 1], [[1], [1]], [[1, 1]]), tmp_path / "a.npz")
    assert str(sl.load(tmp_path / "a.npz").row_labels[0].tz) == "Europe/Paris"


def test_an_id_written_as_a_float_is_the_same_id(tmp_path):
    table = sl.read_matrix(written(tmp_path, "a.csv", "user,item,rating\n10.0,1,3\n10,2,4\n9,1.0,5\n"))
    assert (table.row_labels, table.col_labels) == (["9", "10"], ["1", "2"])


def test_unsigned_matrix_market(tmp_path):
    scipy.io.mmwrite(tmp_path / "a.mtx", sparse.coo_array(np.triu(np.ones((3, 3), "u4"))))
    assert np.asarray(sl.read_matrix(tmp_path / "a.mtx")).sum() == 6


@pytest.mark.filterwarnings("ignore::anndata.OldFormatWarning")
def test_a_view_of_a_backed_anndata_says_what_to_do(tmp_path):
    (tmp_path / "a.h5ad").write_bytes((FILES / "old.h5ad").read_bytes())
    with pytest.raises(ValueError, match="to_memory"):
        sl.save([], anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")[:3])


def test_windows_ignores_a_folder_that_is_marked_read_only(tmp_path, monkeypatch):
    tmp_path.chmod(0o555)
    with pytest.raises(PermissionError):
        check_writable(tmp_path / "a")
    monkeypatch.setattr(sys, "platform", "win32")
    check_writable(tmp_path / "a")
    tmp_path.chmod(0o755)


def test_a_file_that_is_held_open_leaves_the_old_report_whole(tmp_path, monkeypatch):
    (drafts := tmp_path / "drafts").mkdir()
    for name in "abc":
        written(tmp_path, name, "old"), written(drafts, name, "new")
    move = Path.replace

    def unless_held(source, target):
        if tmp_path / "b" in (source, target):
            raise PermissionError("in use")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", unless_held)
    with pytest.raises(PermissionError):
        replace_together(drafts, tmp_path, "abc")
    assert [(tmp_path / name).read_text() for name in "abc"] == ["old"] * 3
