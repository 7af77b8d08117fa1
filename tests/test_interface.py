"""The estimator, the plots and the command line."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.utils.estimator_checks import check_estimator

import sae_lit as sl
from sae_lit.experiments.synthetic import noise_matrix, plant
from sae_lit.interface.command_line import main

PLANTED = plant((40, 20), (10, 8), random_state=0)
LABELS = ["=1+1", "<b>", "$x^$", "@abs", "\x1b[31m", "<script>alert(1)</script>", "-2+3", "漢字"]


@pytest.fixture
def table(tmp_path):
    names = np.array([f"c{j}" for j in range(20)], object)
    names[PLANTED.blocks[0][1]] = LABELS
    pd.DataFrame(PLANTED.X, columns=names).rename("r{}".format).to_csv(path := tmp_path / "data.csv")
    return str(path)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_check_estimator():
    results = check_estimator(sl.SampleAndExpand(n_patterns=2, effort=0.001))
    assert sum(result["status"] == "passed" for result in results) > 30


def test_estimator_keeps_labels_and_gaps():
    frame = pd.DataFrame(PLANTED.X).add_prefix("c")
    frame.iloc[PLANTED.blocks[0][0][0], PLANTED.blocks[0][1][0]] = np.nan
    model = sl.SampleAndExpand(random_state=0).fit(frame)
    assert list(model.patterns_[0].col_labels) == list(model.feature_names_in_[model.columns_[0]])
    assert np.isnan(model.get_submatrix(0, frame)).sum() == 1


def test_a_small_block_is_visible_in_a_large_matrix():
    X = np.broadcast_to(np.arange(2000.0), (20_000, 2000))
    block = sl.Submatrix.of(X, np.arange(0, 20_000, 100), np.arange(50), np.ones((200, 1)), X[:1, :50])
    _, ax = plt.subplots()
    assert sl.plot_matrix(X, block, ax) is ax
    assert np.all(np.divide(block.shape, ax.images[0].get_array().shape) > 0.3)


def test_plots_of_nothing():
    assert sl.plot_matrix(PLANTED.X, None).images and not sl.plot_frontier([]).lines


def test_json_and_report(table, tmp_path, capsys):
    out = tmp_path / "new" / "out"
    for _ in range(2):  # a report may replace an earlier one
        assert main(["find", table, "--seed", "1", "--n-patterns", "2", "--json", "--out", str(out)]) == 0
        [pattern] = json.loads(capsys.readouterr().out)["patterns"]
    assert (
        pattern["col_labels"] == LABELS == list(sl.load(out / "result.npz")[0].col_labels)
        and pattern["verified"]
    )
    page = (out / "report.html").read_text("utf-8")
    assert "<script" not in page and "&lt;b&gt;" in page and "://" not in page
    for name, column in ("members.csv", "label"), ("cells.csv", "col_label"):
        labels = pd.read_csv(out / name)[column]
        assert "'=1+1" in set(labels) and not labels.str.match("[=+@-]").any()


def test_text_output(table, capsys):
    assert main(["find", table, "--tol", "1e-3"]) == 0
    printed = capsys.readouterr().out
    assert "10×8" in printed and "=1+1" in printed and "\x1b" not in printed


def test_nothing_found_is_an_answer(tmp_path, capsys):
    np.save(tmp_path / "noise.npy", noise_matrix((50, 50), random_state=0))
    assert main(["find", str(tmp_path / "noise.npy"), "--seed", "0", "--out", str(tmp_path / "out")]) == 0
    assert "No block" in capsys.readouterr().out and sl.load(tmp_path / "out/result.npz") == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("find absent.csv", "absent.csv: No such file"),
        ("find .", ".: it is a folder"),
        ("find data.csv --rank 0", "rank"),
        ("find data.csv --tol small", "--tol"),
        ("find data.csv --tol -1", "tol"),
        ("find data.csv --seed -1", "--seed"),
        ("find data.csv --out data.csv", "exists"),
        ("find cells.csv", "--bad-cells 'missing'"),
        ("find data.csv --out .", "would overwrite"),
        ("", "required"),
    ],
)
def test_mistakes_get_one_line(arguments, cause, table, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cells.csv").write_text("a,b\n1,2\n3,x\n5,6")
    assert main(arguments.split()) == 2
    out, err = capsys.readouterr()
    assert not out and err.count("\n") == 1 and cause in err


@pytest.mark.parametrize("plot", ["plot_block", "plot_profiles"])
@pytest.mark.parametrize("result", [None, []])
def test_plots_of_one_block_refuse_other_results(plot, result):
    with pytest.raises(ValueError, match="one Submatrix"):
        getattr(sl, plot)(result)


def test_to_frame_takes_any_result():
    block = sl.find(np.ones((4, 5)), tol=0.1, random_state=0)
    assert sl.to_frame(block).loc[1, "size"] == 20 and sl.to_frame(None).empty
