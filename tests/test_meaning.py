"""`enrich`, `assign`, and what is built on them."""

import json
import warnings
from dataclasses import replace

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy import stats
from sklearn.datasets import load_breast_cancer

import sae_lit as sl
from sae_lit.experiments import noisy
from sae_lit.experiments.synthetic import plant, plant_patterns
from sae_lit.interface.command_line import main

RNG = np.random.default_rng(0)
ILL = np.arange(80) % 4 == 0
STUDY = (
    pd.DataFrame(RNG.normal(size=(300, 80)) + RNG.normal(8, 2, (300, 1))).rename("g{}".format).add_prefix("s")
)
STUDY.iloc[:40, ILL] += np.resize([2.5, -2.5], (40, 1))
KNOWN = pd.DataFrame(
    {"state": np.where(ILL, "=ill", "<well>"), "age": RNG.normal(50, 9, 80) + 20 * ILL}, STUDY.columns
)
TUMOURS = (lambda X: X / X.max(axis=0))(load_breast_cancer().data[:200])


@pytest.fixture(scope="module")
def layer():
    return sl.find(STUDY, random_state=0)


def test_the_tests_are_scipys(layer):
    table = sl.enrich(STUDY, layer, KNOWN.iloc[::-1]).query("tested == 'membership'").set_index("annotation")
    inside = np.isin(np.arange(80), layer.cols)
    fisher = stats.fisher_exact(pd.crosstab(inside, ILL), alternative="greater").pvalue
    assert table.query("value == '=ill'").p_value.item() == pytest.approx(fisher, rel=1e-9, abs=0)
    assert table.p_value["age"] == pytest.approx(
        stats.mannwhitneyu(KNOWN.age[inside], KNOWN.age[~inside]).pvalue, rel=1e-12, abs=0
    )
    assert table.effect["age"] > 0.7 and table.value["age"] is None


def test_the_universe_is_the_matrix(layer, tmp_path):
    (path := tmp_path / "sets.gmt").write_text("hit\t\tg0\tg1\tg2\tg299\tunmeasured\nnone\t\tother\n")
    with pytest.warns(UserWarning):
        table = sl.enrich(STUDY, layer, path, axis="rows")
    assert table.p_value[0] == pytest.approx(stats.hypergeom.sf(2, 300, 4, layer.shape[0]))
    assert "'unmeasured'" in table.attrs["notes"][0] and "'none'" in table.attrs["notes"][1]


def test_coefficients_separate_a_block_that_spans_every_sample():
    X = np.outer(np.linspace(-2, -1, 30), np.linspace(1, 1.5, 80) + ILL)
    table = sl.enrich(X, sl.find(X, tol=1e-6), KNOWN.state.to_numpy()).set_index("value")
    assert set(table.tested) == {"coefficient 1"} and table.effect["=ill"] == -1 and table.q_value.max() < 1e-9


def test_labels_that_do_not_match_are_reported(layer):
    known = pd.concat([KNOWN.iloc[1:], KNOWN.iloc[[2]].assign(age=1), KNOWN.iloc[[3]].rename({"s3": "new"})])
    known.loc["s5", "state"] = None
    with pytest.warns(UserWarning):
        notes = " ".join(sl.enrich(STUDY, layer, known).attrs["notes"])
    assert all(word in notes for word in ("'s0'", "'s2'", "'new'", "'state' is missing for 3"))
    for X, axis, cause in (
        (STUDY, "rows", "axis="),
        (STUDY.iloc[:, ::-1], "cols", "order"),
        (STUDY[1:], "cols", "shape"),
    ):
        with pytest.raises(ValueError, match=cause):
            sl.enrich(X, layer, KNOWN, axis)


@pytest.mark.parametrize("labels", [range(79, -1, -1), range(1, 81)])
def test_a_list_goes_by_position_and_codes_are_categories(labels, layer):
    X, block = STUDY.set_axis(labels, axis=1), replace(layer, col_labels=None)
    codes = np.where(ILL, 1, np.arange(80) % 2 * 2)
    with warnings.catch_warnings(action="error"):
        best = sl.enrich(X, block, codes).iloc[0]
    assert (best.value, best.overlap) == (1, 20)
    with pytest.warns(UserWarning, match="only numbered"):
        sl.enrich(X, block, pd.Series(codes))


def test_an_annotation_file_from_r_with_dates(layer, tmp_path):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(80) + 100 * ILL, "D")
    (path := tmp_path / "days.tsv").write_text(
        "day\n" + "".join(f"s{j}\t{day:%Y-%m-%d}\n" for j, day in enumerate(days))
    )
    assert sl.enrich(STUDY, layer, path).effect[0] == 1
    assert (
        sl.plot_matrix(STUDY, layer, col_annotations=path).get_legend().texts[1].get_text() == "day: 2020-01-02"
    )


def test_shuffled_annotations_seldom_give_a_finding(layer):
    rng = np.random.default_rng(1)
    known = KNOWN.assign(rare=rng.poisson(0.1, 80), kind=rng.choice(list("abcdef"), 80))
    runs = [
        sl.enrich(STUDY, layer, known.set_axis(rng.permutation(known.index))).q_value.min() for _ in range(150)
    ]
    assert np.mean(np.less(runs, 0.05)) <= 0.05


def test_a_matrix_may_be_renamed_after_the_search(layer):
    table = sl.enrich(STUDY.rename(str.upper), layer, {"hit": ["G0", "G1"]}, axis="rows")
    assert table.overlap.tolist() == [2]


def test_nothing_found_gives_empty_tables():
    assert sl.enrich(STUDY, None, KNOWN).q_value.empty and sl.assign([], STUDY).member.empty


OVERLAPPING = plant_patterns(3, random_state=1)
SEARCHES = {
    "layers": (noisy.noisy_layers(0).X, sl.find_many, {}),
    "counts": (noisy.cell_counts(0, (1500, 1000)).X, sl.find_many, {}),
    "tight": (noisy.wild_cells(0).X, sl.find_many, {}),
    "affine": (noisy.affine_block(0).X, sl.find_many, {"affine": True, "n_patterns": 1}),
    "gaps": (np.where(RNG.random(STUDY.shape) < 0.2, np.nan, STUDY), sl.find_many, {}),
    "tol": (TUMOURS, sl.find_many, {"tol": 0.05, "n_patterns": 2}),
    "rank 2": (TUMOURS, sl.find_many, {"tol": 0.05, "rank": 2, "n_patterns": 1}),
    "outliers": (TUMOURS, sl.find_many, {"tol": 0.05, "outliers": 0.1, "n_patterns": 1}),
    "sum": (OVERLAPPING.X, sl.decompose, {"tol": 3 * OVERLAPPING.largest_noise, "n_patterns": 3}),
    "paper": (TUMOURS, sl.sample_and_expand_many, {"n_patterns": 1}),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_a_loaded_result_gives_its_members_back(name, tmp_path):
    X, search, options = SEARCHES[name]
    sl.save(search(X, random_state=0, **options), tmp_path / "result")
    assert len(blocks := sl.load(tmp_path / "result"))
    assert (
        name == "paper"
        or not sl.assign(blocks, np.zeros(X.shape[0]), "cols")
        .member[[each.info["kind"] == "tight" for each in blocks]]
        .any()
    )
    for axis in "rows", "cols":
        for block, (_, table) in zip(blocks, sl.assign(blocks, X, axis).groupby("pattern"), strict=True):
            own = table.position.isin(getattr(block, axis))
            assert table.member[own].mean() >= 0.95
            assert name == "paper" or not table.member[~own].mean() > 0.25  # its blocks are not maximal


def test_new_lines_get_their_coefficients_and_errors():
    planted = plant((60, 40), (20, 15), random_state=0)
    block = sl.find(planted.X, tol=0.01, random_state=0)
    new = np.zeros((3, 40))
    new[:, block.cols], new[1, block.cols[0]], new[2] = 3 * block.right[0], 50, np.nan
    table = sl.assign(block, new, "rows")
    assert table.member.tolist() == [True, False, False] and table.observed.tolist() == [15, 15, 0]
    assert np.allclose(table.coefficient_1[:2], 3) and np.isnan(table.score[2])
    assert np.allclose(table.error[:2], [0, abs(50 - 3 * block.right[0, 0])], atol=1e-3)


def test_a_verdict_does_not_depend_on_company_order_or_storage(layer):
    together = sl.assign(layer, STUDY)
    assert together.member.tolist() == ILL.tolist()
    for X, lines in (
        (STUDY.s4, [4]),
        (STUDY.s4.to_numpy(), [4]),
        (STUDY.iloc[::-1, 2:5], [2, 3, 4]),
        (scipy.sparse.csr_array(STUDY), slice(None)),
    ):
        assert np.allclose(sl.assign(layer, X).score, together.score[lines])


def test_absent_and_repeated_labels_become_gaps(layer):
    new = pd.concat([STUDY.iloc[10:], STUDY.iloc[[20]] * 9])
    with pytest.warns(UserWarning):
        table = sl.assign(layer, new)
    assert table.member.tolist() == ILL.tolist() and set(table.observed) == {layer.shape[0] - 11}
    assert "absent" in table.attrs["notes"][0] and "'g20'" in table.attrs["notes"][1]
    for wrong in STUDY.T, new.to_numpy():
        with pytest.raises(ValueError, match="axis="):
            sl.assign(layer, wrong)


@pytest.mark.parametrize("options", [{}, {"tol": 1e-9, "min_shape": (9, 9)}, {"tol": 2.0, "affine": True}])
def test_anndata(options, tmp_path):
    cells = anndata.AnnData(STUDY.T.to_numpy(), KNOWN)
    sl.save(blocks := sl.find_many(cells, 1, effort=0.1, random_state=0, **options), cells, key_added="found")
    cells.write_h5ad(tmp_path / "cells.h5ad")
    cells = anndata.read_h5ad(tmp_path / "cells.h5ad")
    assert cells.obsm["found_members"].sum(axis=0).tolist() == [block.shape[0] for block in blocks]
    assert np.allclose(
        cells.obsm["X_found"] @ cells.varm["found"].T, sl.Decomposition(blocks, cells.shape).approximation()
    )
    assert options or sl.enrich(cells, blocks, axis="rows").value[0] == "=ill"


def test_the_estimator_names_its_features():
    model = sl.SampleAndExpand(random_state=0).set_output(transform="pandas")
    features = model.fit_transform(STUDY.T)
    assert list(features) == ["pattern1"] and features.index.equals(STUDY.columns)
    assert features.pattern1[ILL].min() > 0.5 > features.pattern1[~ILL].max()
    assert list(model.fit_transform(RNG.normal(size=(30, 20)))) == ["no_pattern"]


def test_the_command_line_tests_and_reports(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    STUDY.to_csv("study.csv"), KNOWN.to_csv("known.tsv", sep="\t")
    pd.DataFrame({"$x^$": np.arange(300) < 20}, STUDY.index).to_csv("genes.csv")
    (tmp_path / "sets.gmt").write_text("<img>\t\t" + "\t".join(STUDY.index[:30]))
    command = "find study.csv --seed 0 --out out --json"
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert (
            main(f"{command} --col-annotations known.tsv --row-annotations genes.csv --sets sets.gmt".split())
            == 0
        )
    [pattern] = json.loads(capsys.readouterr().out)["patterns"]
    assert {each["value"] for each in pattern["enriched"]} >= {"=ill", "<img>", "True", None}
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "state = =ill (20 of its 20 samples" in page and "&lt;img&gt;" in page and "<img>" not in page
    assert "'=ill" in set(pd.read_csv("out/enrichment.csv").value)
    assert (
        main(f"{command} --row-annotations known.tsv".split()) == 2 and "known.tsv" in capsys.readouterr().err
    )
    assert main(command.split()) == 0 and not (tmp_path / "out/enrichment.csv").exists()
