"""Output is replaced whole or not at all, and the command survives its surroundings."""

import json
import os
import shutil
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
    assert run() == 0 and len(contents(tmp_path / "out")) == 5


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


def test_a_later_process_compiles_nothing(tmp_path):
    script = (
        "import sys, numpy as np; from sae_lit.biclique import pack; "
        "print(pack(np.eye(2, dtype=bool))[0], 'numba.np.linalg' in sys.modules)"
    )
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "capture_output": True, "text": True}
    first, later = (subprocess.run([sys.executable, "-c", script], **options) for _ in range(2))
    assert "compiling" in first.stderr and not later.stderr and later.stdout.strip() == "[[1 2]] False"


def test_an_upgrade_of_one_file_renews_the_kernels_of_another(tmp_path):
    package, caches = tmp_path / "sae_lit", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(sl.__file__).parent, package, ignore=caches)
    head = "from sae_lit.foundations.compiling import kernel\n"
    (package / "outer.py").write_text(head + "from sae_lit.inner import g\n@kernel\ndef f(): return g()")
    for value in 1, 22:
        (package / "inner.py").write_text(head + f"@kernel\ndef g(): return {value}")
        command = [sys.executable, "-c", "from sae_lit.outer import f; print(f())"]
        assert int(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout) == value


@pytest.mark.parametrize("trouble", ["empty index", "empty code", "full disk"])
def test_a_broken_cache_only_costs_a_compilation(trouble, tmp_path):
    script = "from sae_lit.foundations.compiling import random_word; print(random_word(0, 1))"
    if trouble == "full disk":
        script = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0));" + script
    options = {
        "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "check": True,
    }
    first = subprocess.run([sys.executable, "-c", script], **options).stdout
    for path in tmp_path.rglob("*.nbi" if trouble == "empty index" else "*.nbc"):
        path.write_bytes(b"")
    assert (
        int(subprocess.run([sys.executable, "-c", script], **options).stdout)
        == int(first)
        == 0xE220A8397B1DCDAF
    )
