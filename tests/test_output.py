"""Output is replaced whole or not at all, and the command survives its surroundings."""

import json
import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sae_lit as sl
from sae_lit.interface import command_line, report

COMMAND = Path(sys.executable).with_name("sae-lit")


@pytest.fixture
def run(tmp_path):
    np.savetxt(tmp_path / "data.csv", np.outer([1, 2, 3, 4], [7, 2, 5]), delimiter=",")
    return lambda tol="0.1": command_line.main(
        ["find", str(tmp_path / "data.csv"), "--tol", tol, "--out", str(tmp_path / "out")]
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_save_respects_what_is_there(tmp_path):
    sl.save([], path := tmp_path / "result")
    path.chmod(0o600)
    sl.save(None, path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    path.chmod(0o444)
    with pytest.raises(PermissionError):
        sl.save([], path)
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(OSError, match="left alone"):
        sl.save([], pipe)
    assert sl.load(path) is None and pipe.is_fifo()


def test_a_read_only_folder_fails_before_the_search(run, tmp_path, monkeypatch, capsys):
    (tmp_path / "out").mkdir(0o555)
    monkeypatch.delattr(command_line, "find_many")
    assert run() == 2 and "out: it is read-only" in capsys.readouterr().err


@pytest.mark.parametrize("name", report.REPORT_FILES)
def test_only_a_report_is_replaced(name, run, tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / name).write_text("mine")
    assert run() == 2 and contents(out) == {name: b"mine"}


def test_an_incomplete_report_is_replaced(run, tmp_path):
    assert run() == 0
    (tmp_path / "out/members.csv").unlink()
    assert run() == 0 and len(contents(tmp_path / "out")) == 6


def test_an_interrupted_report_leaves_the_old_one(run, tmp_path, monkeypatch):
    def interrupt(*args, **options):
        raise KeyboardInterrupt

    assert run() == 0
    before = contents(tmp_path / "out")
    monkeypatch.setattr(report, "page_of", interrupt)
    assert run("0.2") == 130 and contents(tmp_path / "out") == before


def test_cells_are_written_in_parts_with_their_size_stated(run, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(report, "_PART_CELLS", 3)
    monkeypatch.setattr(report, "_MANY_CELLS", 10)
    assert run() == 0 and "cells.csv: 12 lines, about" in capsys.readouterr().err
    cells = pd.read_csv(tmp_path / "out/cells.csv").drop(columns="pattern")
    pd.testing.assert_frame_equal(cells, sl.load(tmp_path / "out/result.npz")[0].to_frame(), check_dtype=False)


@pytest.mark.parametrize("name", ["-", "/dev/stdin"])
def test_a_pipe_loses_nothing(name):
    text = pd.DataFrame(np.random.default_rng(0).random((400, 10))).to_csv(header=False, index=False)
    done = subprocess.run(
        [COMMAND, "find", name, "--json", "--tol", "2"], input=text, capture_output=True, text=True
    )
    assert json.loads(done.stdout)["shape"] == [400, 10]


@pytest.mark.parametrize("moment", ["numpy", "numba", "compiling"])
def test_ctrl_c_exits_with_130(moment, tmp_path):
    np.save(tmp_path / "data.npy", np.random.default_rng(0).random((50, 50)))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPROFILEIMPORTTIME": "1"}
    with subprocess.Popen(
        [COMMAND, "find", tmp_path / "data.npy"],
        stderr=subprocess.PIPE,
        text=True,
        env=environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if moment in line and "foundations" not in line)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read() and process.wait() == 130
