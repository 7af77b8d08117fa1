import datetime
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sae_lit as sl
from sae_lit.experiments.synthetic import plant
from sae_lit.formats import storage

X = plant((30, 30), (10, 10), random_state=0).X


@pytest.mark.parametrize(
    "search",
    [sl.find, sl.find_many, sl.decompose, sl.sweep, sl.sample_and_expand, sl.sample_and_expand_many],
)
def test_round_trip(search, tmp_path):
    result = search(pd.DataFrame(X).add_prefix("é"), random_state=7)
    sl.save(result, tmp_path / "result")
    back = sl.load(tmp_path / "result")
    assert back == result and storage.blocks_of(back)[0].info["seed"] == 7


@pytest.mark.parametrize("result", [None, [], sl.Decomposition((), (3, 3))])
def test_nothing_round_trips(result, tmp_path):
    sl.save(result, tmp_path / "result")
    assert sl.load(tmp_path / "result") == result


def test_labels_keep_their_types(tmp_path):
    labels = [1, "1", 1.5, None, True, (1, "a"), b"x", datetime.date(2026, 1, 1), np.inf]
    labels.append(pd.Timestamp("2026-01-01", tz="Europe/Rome"))
    sl.save(replace(sl.find(X, tol=1e-4, random_state=0), row_labels=labels), tmp_path / "result")
    assert list(map(repr, sl.load(tmp_path / "result").row_labels)) == list(map(repr, labels))


def test_format_version_1_opens():
    patterns = sl.load(Path(__file__).parent / "saved/version_1.npz")
    [block] = patterns
    assert patterns.info["seed"] == 0 and block.row_labels.tolist() == ["a", 2, ("c", 3)]
    assert block.approximation().tolist() == [[2, 3], [4, 6], [6, 9]] and np.isnan(block.values[2, 1])
    assert block.outliers.shape == (0, 2) and not block.scoring


def test_format_version_2_opens():
    [block] = sl.load(Path(__file__).parent / "saved/version_2.npz")
    assert block.outliers.tolist() == [[2, 3]] and block.values[2, 3] == 500 and block.max_error < 1e-6
    assert block.col_labels[3] == "s3"


def test_a_layer_of_format_version_2_scores_new_samples():
    new = pd.DataFrame(np.random.default_rng(1).normal(size=(40, 4))).rename("g{}".format)
    new.iloc[:12, 0] += 6
    layer = sl.load(Path(__file__).parent / "saved/version_2_layer.npz")
    assert sl.assign(layer, new[::-1]).member.tolist() == [True, False, False, False]


def test_damaged_and_newer_files(tmp_path, monkeypatch):
    sl.save(sl.find(X, random_state=0), path := tmp_path / "result")
    whole = path.read_bytes()
    for length in range(0, len(whole), 211):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="truncated"):
            sl.load(path)
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", 99)
        sl.save(None, path)
    with pytest.raises(ValueError, match="version 99.*upgrade"):
        sl.load(path)


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def fill_disk(file, **arrays):
        file.write(b"half")
        raise OSError("disk full")

    sl.save([], path := tmp_path / "result")
    monkeypatch.setattr(np, "savez_compressed", fill_disk)
    with pytest.raises(OSError, match="disk full"):
        sl.save(None, path)
    assert sl.load(path) == [] and list(tmp_path.iterdir()) == [path]
